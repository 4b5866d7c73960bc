//! Finding the two peers. Each party dials the next one and is dialled by the one before, in any order.

use std::io::{self, ErrorKind};
use std::net::{TcpListener, TcpStream, ToSocketAddrs};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::channel::{Channel, wait};
use super::handshake::{HANDSHAKE_TIME, Handshake};
use super::lobby::Lobby;
use super::tls::{Tls, explain};
use super::widen::widen;
use super::{Cluster, Key, Mesh, PROTOCOL_VERSION};
use crate::{Cancel, Error, Result, Role};

/// Parties that start together should meet at once, so waits begin short, and grow up to these.
const TICK: Duration = Duration::from_millis(5);
const REDIAL: Duration = Duration::from_millis(50);
const REDIAL_AFTER_REFUSAL: Duration = Duration::from_millis(500);
/// A party that has met another version stays this long, so that the third learns of it too.
const STAY_AFTER_MISMATCH: Duration = Duration::from_secs(3);
/// Callers that are turned away after this many get no notice of their own.
const MAX_NOTICES: usize = 50;

/// Both sides of a first connection send `JOS`, their role and their protocol version.
fn greet(role: Role, socket: TcpStream, tls: &Tls, is_dialling: bool) -> io::Result<Handshake> {
    let greeting = [&b"JOS"[..], &[role as u8], &PROTOCOL_VERSION.to_le_bytes()].concat();
    Handshake::start(socket, Some(tls.session(is_dialling)?), &greeting)
}

/// The peer's protocol version, once its greeting is in.
fn greeting(handshake: &mut Handshake, expected: Role) -> io::Result<Option<u32>> {
    match handshake.advance::<8>()? {
        Some([b'J', b'O', b'S', role, version @ ..]) if role == expected as u8 => {
            Ok(Some(u32::from_le_bytes(version)))
        }
        Some(_) => Err(io::Error::other(format!("it did not greet as {expected}"))),
        None => Ok(None),
    }
}

fn dial(address: &str) -> io::Result<TcpStream> {
    let mut last = io::Error::new(ErrorKind::NotFound, "the name has no address");
    for candidate in address.to_socket_addrs()? {
        match TcpStream::connect_timeout(&candidate, HANDSHAKE_TIME / 2) {
            Ok(socket) => return Ok(socket),
            Err(error) => last = error,
        }
    }
    Err(last)
}

/// The state of the call to the next party. Name lookups block, so each attempt has a thread.
enum Call {
    Due(Instant),
    Dialling(JoinHandle<io::Result<TcpStream>>),
    Greeting(Box<Handshake>),
}

struct Search<'a> {
    role: Role,
    cluster: &'a Cluster,
    tls: Tls,
    listener: TcpListener,
    call: Call,
    lobby: Lobby,
    /// For each peer, its channel once it is there, and why it is not yet.
    found: [Option<Channel>; 2],
    obstacles: [Option<String>; 2],
    /// When a peer first showed another protocol version, and what to say of it.
    mismatch: Option<(Instant, Error)>,
    notify: &'a mut dyn FnMut(&str),
    notices: usize,
    started: Instant,
}

pub(crate) fn connect(
    role: Role,
    cluster: &Cluster,
    key: &Key,
    threads: usize,
    timeout: Duration,
    cancel: &Cancel,
    notify: &mut dyn FnMut(&str),
) -> Result<Mesh> {
    let (tls, own, started) =
        (Tls::new(role, cluster, key)?, &cluster.members[role as usize], Instant::now());
    let address = own.listen.as_ref().unwrap_or(&own.address);
    let listener = TcpListener::bind(address).and_then(|listener| listener.set_nonblocking(true).map(|()| listener)).map_err(|error| {
        let way_out = if error.kind() == ErrorKind::AddrInUse { "end the program that has this port" } else { "set `listen` in its entry to an address of this host" };
        Error::run(format!("{role} cannot listen on {address}: {error}. Either {way_out}, or change the cluster file"))
    })?;
    // A host's own name often stands for a loopback address there, which the operator should see.
    let address = listener.local_addr().map_or_else(|_| address.clone(), |bound| bound.to_string());
    let mut search = Search {
        role,
        cluster,
        tls,
        listener,
        call: Call::Due(started),
        lobby: Lobby::default(),
        found: [None, None],
        obstacles: [None, None],
        mismatch: None,
        notify,
        notices: 0,
        started,
    };
    let mut announced = String::new();
    loop {
        search.drop_the_departed();
        search.call_next();
        search.answer_callers();
        let are_found = search.found.iter().all(Option::is_some);
        let is_late = started.elapsed() > timeout;
        let has_stayed = |(since, _): &mut (Instant, Error)| {
            are_found || is_late || since.elapsed() > STAY_AFTER_MISMATCH
        };
        if let Some((_, error)) = search.mismatch.take_if(has_stayed) {
            return Err(error);
        } else if are_found {
            break;
        }
        cancel.check()?;
        if is_late {
            let seconds = timeout.as_secs_f64();
            return Err(Error::run(format!(
                "{role} timed out after {seconds} s waiting for {}. Start all three parties with one cluster file, or raise the timeout",
                search.missing(true)
            )));
        }
        let missing = search.missing(false);
        if missing != announced {
            (search.notify)(&format!("{role} on {address} is waiting for {missing}"));
            announced = missing;
        }
        let calling =
            if let Call::Greeting(handshake) = &search.call { Some(&**handshake) } else { None };
        let calling = calling.and_then(|handshake| handshake.channel.interest(true, false));
        wait(
            search.lobby.interests(&search.listener).chain(calling),
            TICK.min(started.elapsed() / 32),
        );
    }
    drop(search.lobby);
    let found = search.found.map(|found| found.expect("both are there"));
    let mut mesh = Mesh::new(role, vec![found], timeout, cancel.clone());
    widen(&mut mesh, threads, &search.tls, &search.listener, search.notify)?;
    Ok(mesh)
}

impl Search<'_> {
    fn meet(&mut self, side: usize, channel: Channel, version: u32) {
        let (role, peer) = (self.role, self.role.peers()[side]);
        if version != PROTOCOL_VERSION && self.mismatch.is_none() {
            let error = Error::input(format!(
                "{peer} speaks protocol version {version}, and {role} version {PROTOCOL_VERSION}: install the same jos on all three"
            ));
            self.mismatch = Some((Instant::now(), error));
        }
        self.found[side] = Some(channel);
    }

    fn missing(&self, with_obstacles: bool) -> String {
        let describe = |side: usize| {
            let peer = self.role.peers()[side];
            let obstacle = self.obstacles[side]
                .as_ref()
                .filter(|_| with_obstacles)
                .map_or(String::new(), |obstacle| format!(" ({obstacle})"));
            format!("{peer} at {}{obstacle}", self.cluster.members[peer as usize].address)
        };
        (0..2)
            .filter(|&side| self.found[side].is_none())
            .map(describe)
            .collect::<Vec<_>>()
            .join(" and ")
    }

    /// A peer that left while the other was awaited may start again.
    fn drop_the_departed(&mut self) {
        for found in &mut self.found {
            found.take_if(|channel| {
                channel
                    .socket()
                    .peek(&mut [0])
                    .map_or_else(|error| error.kind() != ErrorKind::WouldBlock, |count| count == 0)
            });
        }
    }

    fn call_next(&mut self) {
        let (peer, now) = (self.role.peers()[0], Instant::now());
        let address = &self.cluster.members[peer as usize].address;
        let next = match std::mem::replace(&mut self.call, Call::Due(now)) {
            Call::Due(at) if at <= now && self.found[0].is_none() => {
                let address = address.clone();
                std::thread::Builder::new().spawn(move || dial(&address)).map(Call::Dialling)
            }
            Call::Dialling(attempt) if attempt.is_finished() => {
                let socket = attempt.join().expect("dialling does not panic");
                socket
                    .and_then(|socket| greet(self.role, socket, &self.tls, true))
                    .map(|handshake| Call::Greeting(handshake.into()))
            }
            Call::Greeting(mut handshake) => match greeting(&mut handshake, peer) {
                Ok(None) => Ok(Call::Greeting(handshake)),
                Ok(Some(version)) => {
                    self.meet(0, handshake.channel, version);
                    Ok(Call::Due(now))
                }
                Err(error) => {
                    let obstacle = explain(&error);
                    if self.obstacles[0].as_ref() != Some(&obstacle) {
                        (self.notify)(&format!("cannot join {peer} at {address}: {obstacle}"));
                    }
                    self.obstacles[0] = Some(obstacle);
                    Ok(Call::Due(now + REDIAL_AFTER_REFUSAL))
                }
            },
            waiting => Ok(waiting),
        };
        self.call = next.unwrap_or_else(|error| {
            // A failed handshake says more than the closed port that follows it.
            self.obstacles[0].get_or_insert(error.to_string());
            Call::Due(now + REDIAL.min(self.started.elapsed() / 8))
        });
    }

    fn answer_callers(&mut self) {
        self.lobby.admit(&self.listener, |socket| greet(self.role, socket, &self.tls, false));
        for mut caller in std::mem::take(&mut self.lobby.speaking) {
            match greeting(&mut caller, self.role.peers()[1]) {
                Ok(None) => self.lobby.speaking.push_back(caller),
                Ok(Some(version)) => self.meet(1, caller.channel, version),
                Err(error) => {
                    let notice = format!("turned away {}: {}", caller.from, explain(&error));
                    self.notices += 1;
                    if self.notices <= MAX_NOTICES {
                        (self.notify)(&notice);
                    }
                    self.obstacles[1] = Some(notice);
                }
            }
        }
    }
}
