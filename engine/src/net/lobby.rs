//! Callers whose handshakes are not over. Room is limited, and strangers must not push a peer out.

use std::collections::{HashMap, VecDeque};
use std::io::{self, ErrorKind};
use std::net::{IpAddr, TcpListener, TcpStream};
use std::time::Instant;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::handshake::{HANDSHAKE_TIME, Handshake};

/// A caller that has said nothing costs only a socket. A peer speaks within half a round trip at most.
const MAX_SILENT: usize = 640;
/// A caller that has spoken has a TLS session. All lanes of a peer fit, and as many strangers.
const MAX_SPEAKING: usize = 128;
/// No more are taken in at once, so that none is pushed out before it has had its turn.
const ARRIVALS: usize = 64;

struct Silent {
    socket: TcpStream,
    from: IpAddr,
    came: Instant,
}

/// The oldest come first.
#[derive(Default)]
pub(super) struct Lobby {
    silent: VecDeque<Silent>,
    pub speaking: VecDeque<Handshake>,
}

/// Drops callers until `room` are left: each time the oldest from the address that has the most.
fn make_room<T>(callers: &mut VecDeque<T>, room: usize, address: impl Fn(&T) -> IpAddr) {
    if callers.len() <= room {
        return;
    }
    let mut counts = HashMap::<IpAddr, usize>::new();
    callers.iter().for_each(|caller| *counts.entry(address(caller)).or_default() += 1);
    while callers.len() > room {
        let most = counts.values().copied().max();
        let at = callers.iter().position(|caller| Some(counts[&address(caller)]) == most);
        let gone = at.and_then(|at| callers.remove(at)).expect("some address has the most");
        counts.entry(address(&gone)).and_modify(|count| *count -= 1);
    }
}

impl Lobby {
    /// Takes in new callers, and lets `greet` begin a handshake with each that has spoken or hung up.
    pub fn admit(
        &mut self,
        listener: &TcpListener,
        greet: impl Fn(TcpStream) -> io::Result<Handshake>,
    ) {
        make_room(&mut self.speaking, MAX_SPEAKING, |caller| caller.from.ip());
        let mut room = MAX_SILENT;
        for _ in 0..ARRIVALS {
            match listener.accept() {
                Ok((socket, from)) => {
                    self.silent.push_back(Silent { socket, from: from.ip(), came: Instant::now() })
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                // The process may have no more sockets, and needs some to dial.
                Err(_) => room = self.silent.len() * 3 / 4,
            }
        }
        let mut interests: Vec<PollFd> = self.silent_interests().collect();
        // If it fails, no caller is ready, and all are asked again.
        let _ = poll(&mut interests, Some(&Timespec::default()));
        let have_spoken: Vec<bool> = interests.iter().map(|it| !it.revents().is_empty()).collect();
        for (caller, has_spoken) in std::mem::take(&mut self.silent).into_iter().zip(have_spoken) {
            if has_spoken {
                self.speaking.extend(greet(caller.socket));
            } else if caller.came.elapsed() < HANDSHAKE_TIME {
                self.silent.push_back(caller);
            }
        }
        make_room(&mut self.silent, room, |caller| caller.from);
    }

    fn silent_interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        self.silent.iter().map(|caller| PollFd::new(&caller.socket, PollFlags::IN))
    }

    /// What to wait for.
    pub fn interests<'a>(&'a self, listener: &'a TcpListener) -> impl Iterator<Item = PollFd<'a>> {
        let speaking =
            self.speaking.iter().filter_map(|caller| caller.channel.interest(true, false));
        self.silent_interests().chain(speaking).chain([PollFd::new(listener, PollFlags::IN)])
    }
}
