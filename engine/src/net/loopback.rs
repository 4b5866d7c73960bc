//! Three connected parties in one process, on a link that can be slowed down.

use std::io::{self, IoSlice, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use super::channel::{pause, wait};
use super::connect::Handshake;
use super::tls::Tls;
use super::{Cluster, Key, Mesh};
use crate::{Cancel, Error, Result, Role};

const TIMEOUT: Duration = Duration::from_secs(120);
const RELAY_BYTES: usize = 64 << 10;
/// Pieces under way in one direction: enough for 100 ms at 10 Gbit/s.
const RELAY_PIECES: usize = 2048;
const FLOOR_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Shape {
    pub round_trip: Duration,
    pub bits_per_second: Option<f64>,
}

fn socket_pair() -> io::Result<[TcpStream; 2]> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let near = TcpStream::connect(listener.local_addr()?)?;
    loop {
        // Another program may have found the port first.
        let (far, from) = listener.accept()?;
        if from == near.local_addr()? {
            return Ok([near, far]);
        }
    }
}

/// Copies bytes as a link of this `shape` would, until either end closes.
fn relay(mut from: TcpStream, mut to: TcpStream, shape: Shape) -> io::Result<()> {
    to.set_nodelay(true)?;
    let (sender, under_way) = std::sync::mpsc::sync_channel::<(Instant, Vec<u8>)>(RELAY_PIECES);
    std::thread::Builder::new().spawn(move || {
        let (mut buffer, mut free_at) = (vec![0; RELAY_BYTES], Instant::now());
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            free_at = free_at.max(Instant::now())
                + shape.bits_per_second.map_or(Duration::ZERO, |rate| {
                    Duration::from_secs_f64(8.0 * count as f64 / rate)
                });
            if sender.send((free_at + shape.round_trip / 2, buffer[..count].to_vec())).is_err() {
                break;
            }
            // A short queue keeps the link full, and a long one would add delay.
            std::thread::sleep(
                free_at.saturating_duration_since(Instant::now() + Duration::from_millis(2)),
            );
        }
    })?;
    std::thread::Builder::new().spawn(move || {
        for (due, bytes) in under_way {
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&bytes)?;
        }
        to.shutdown(Shutdown::Write)
    })?;
    Ok(())
}

fn shaped_pair(shape: Shape) -> io::Result<[TcpStream; 2]> {
    let [near, first] = socket_pair()?;
    if shape == Shape::default() {
        return Ok([near, first]);
    }
    let [second, far] = socket_pair()?;
    relay(first.try_clone()?, second.try_clone()?, shape)?;
    relay(second, first, shape)?;
    Ok([near, far])
}

pub(crate) fn loopback(encrypted: bool, shape: Shape, cancel: &Cancel) -> Result<[Mesh; 3]> {
    let mut tls = Vec::new();
    if encrypted {
        let keys = [Key::generate()?, Key::generate()?, Key::generate()?];
        let cluster =
            Cluster::new([("evh:1", &keys[0]), ("kh:1", &keys[1]), ("helper:1", &keys[2])])?;
        tls = Role::ALL
            .iter()
            .zip(&keys)
            .map(|(&role, key)| Tls::new(role, &cluster, key))
            .collect::<Result<_>>()?;
    }
    let join = |dialling: Role| {
        let roles = [dialling, dialling.peers()[0]];
        let mut ends = Vec::new();
        for (role, socket) in roles.into_iter().zip(shaped_pair(shape)?) {
            let session =
                tls.get(role as usize).map(|tls| tls.session(role == dialling)).transpose()?;
            ends.push((Handshake::start(role, socket, session)?, false));
        }
        while ends.iter().any(|(_, is_done)| !is_done) {
            wait(
                ends.iter().filter_map(|(end, is_done)| end.channel.interest(!is_done, false)),
                Duration::from_millis(1),
            );
            for ((end, is_done), peer) in
                ends.iter_mut().zip([roles[1], roles[0]]).filter(|((_, is_done), _)| !is_done)
            {
                *is_done = end.advance(peer)?.is_some();
            }
        }
        io::Result::Ok(ends.into_iter().map(|(end, _)| Some(end.channel)).collect::<Vec<_>>())
    };
    let mut links = Role::ALL
        .into_iter()
        .map(join)
        .collect::<io::Result<Vec<_>>>()
        .map_err(|error| Error::run(format!("cannot connect on loopback: {error}")))?;
    Ok(Role::ALL.map(|role| {
        let channels = [(role, 0), (role.peers()[1], 1)]
            .map(|(dialling, end)| links[dialling as usize][end].take().expect("each end once"));
        Mesh::new(role, channels, TIMEOUT, cancel.clone())
    }))
}

/// Sends and receives `bytes[from][to]` with no computation: the least time that a link needs for them.
pub(crate) fn move_bytes(mesh: &mut Mesh, bytes: [[u64; 3]; 3]) -> Result<()> {
    let (me, started) = (mesh.role as usize, Instant::now());
    let mut left = mesh
        .peers
        .each_ref()
        .map(|peer| [bytes[me][peer.role as usize], bytes[peer.role as usize][me]]);
    let (source, mut target) = (vec![1; FLOOR_BYTES], vec![0; FLOOR_BYTES]);
    let mut moved_at = started;
    while left != [[0; 2]; 2] || mesh.peers.iter().any(|peer| !peer.channel.is_flushed()) {
        let before = left;
        for (peer, [to_send, to_receive]) in mesh.peers.iter_mut().zip(&mut left) {
            let mut exchange = || {
                let [sending, receiving] =
                    [*to_send, *to_receive].map(|left| left.min(FLOOR_BYTES as u64) as usize);
                peer.channel.flush()?;
                if sending > 0 {
                    *to_send -= peer.channel.write(&[IoSlice::new(&source[..sending])])? as u64;
                }
                let mut received = 0;
                while received < receiving
                    && let count @ 1.. = peer.channel.read(&mut target[received..receiving])?
                {
                    received += count;
                }
                *to_receive -= received as u64;
                io::Result::Ok(())
            };
            exchange().map_err(|error| Error::run(format!("the loopback link failed: {error}")))?;
        }
        if left != before {
            moved_at = Instant::now();
        } else if moved_at.elapsed() > TIMEOUT {
            return Err(Error::run("the loopback link is stuck"));
        } else {
            pause(
                moved_at,
                mesh.peers.iter().zip(left).filter_map(|(peer, [send, receive])| {
                    peer.channel.interest(receive > 0, send > 0)
                }),
                Duration::from_millis(1),
            );
        }
    }
    Ok(())
}
