//! The least time that a link needs for the bytes of a job.

use std::io::{self, IoSlice};
use std::time::Instant;

use super::Mesh;
use super::channel::pause;
use super::lane::{Lane, TENDING_INTERVAL};
use crate::{Error, Result};

const PIECE_BYTES: usize = 128 << 10;

/// Sends and receives `bytes[from][to]` with no computation, spread over the lanes, with a thread for each.
pub(crate) fn move_bytes(mesh: &mut Mesh, bytes: [[u64; 3]; 3]) -> Result<()> {
    let (me, timeout) = (mesh.role as usize, mesh.timeout);
    let pieces = bytes.into_iter().flatten().fold(1, u64::max).div_ceil(PIECE_BYTES as u64);
    let lanes = pieces.min(mesh.lanes.len() as u64);
    let shares = mesh.role.peers().map(|peer| {
        [bytes[me][peer as usize], bytes[peer as usize][me]].map(|all| all.div_ceil(lanes) as usize)
    });
    let work = |lane: &mut Lane| {
        let (mut left, mut moved_at, mut piece) = (
            shares,
            Instant::now(),
            vec![1; shares.into_iter().flatten().fold(1, usize::max).min(PIECE_BYTES)],
        );
        while left != [[0; 2]; 2] || lane.peers.iter().any(|peer| !peer.channel.is_flushed()) {
            let before = left;
            for (peer, [to_send, to_receive]) in lane.peers.iter_mut().zip(&mut left) {
                peer.channel.flush()?;
                if *to_send > 0 {
                    *to_send -= peer
                        .channel
                        .write(&mut [IoSlice::new(&piece[..PIECE_BYTES.min(*to_send)])])?;
                }
                let (wanted, mut received) = (PIECE_BYTES.min(*to_receive), 0);
                while received < wanted
                    && let count @ 1.. = peer.channel.read(&mut piece[received..wanted])?
                {
                    received += count;
                }
                *to_receive -= received;
            }
            if left != before {
                moved_at = Instant::now();
            } else if moved_at.elapsed() > timeout {
                return Err(io::Error::from(io::ErrorKind::TimedOut));
            } else {
                let interests =
                    (lane.peers.iter().zip(left)).filter_map(|(peer, [send, receive])| {
                        peer.channel.interest(receive > 0, send > 0)
                    });
                pause(moved_at, interests, TENDING_INTERVAL / 50);
            }
        }
        Ok(())
    };
    std::thread::scope(|scope| {
        let (first, others) =
            mesh.lanes[..lanes as usize].split_first_mut().expect("a mesh has a lane");
        let others: Vec<_> = others.iter_mut().map(|lane| scope.spawn(|| work(lane))).collect();
        others
            .into_iter()
            .fold(work(first), |all, other| all.and(other.join().expect("no lane panics")))
    })
    .map_err(|error| Error::run(format!("the loopback link failed: {error}")))
}
