//! Three connected parties in one process, on a link that can be slowed down.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::channel::{Channel, wait};
use super::handshake::Handshake;
use super::tls::Tls;
use super::{Cluster, Key, Mesh};
use crate::{Cancel, Error, Result, Role};

const TIMEOUT: Duration = Duration::from_secs(120);
const RELAY_BYTES: usize = 64 << 10;
/// Pieces under way in one direction: enough for 100 ms at 10 Gbit/s.
const RELAY_PIECES: usize = 2048;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Shape {
    pub round_trip: Duration,
    pub bits_per_second: Option<f64>,
}

/// When one direction of a link, which all lanes share, has sent all that it was given.
type FreeAt = Arc<Mutex<Instant>>;

pub(super) fn socket_pair() -> io::Result<[TcpStream; 2]> {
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
fn relay(mut from: TcpStream, mut to: TcpStream, shape: Shape, link: FreeAt) -> io::Result<()> {
    to.set_nodelay(true)?;
    let (sender, under_way) = std::sync::mpsc::sync_channel::<(Instant, Vec<u8>)>(RELAY_PIECES);
    std::thread::Builder::new().spawn(move || {
        let mut buffer = vec![0; RELAY_BYTES];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            let seconds = shape.bits_per_second.map_or(0.0, |rate| 8.0 * count as f64 / rate);
            let free_at = {
                let mut free_at = link.lock().expect("no relay panics");
                *free_at = free_at.max(Instant::now()) + Duration::from_secs_f64(seconds);
                *free_at
            };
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

fn shaped_pair(shape: Shape, [there, back]: [FreeAt; 2]) -> io::Result<[TcpStream; 2]> {
    let [near, first] = socket_pair()?;
    if shape == Shape::default() {
        return Ok([near, first]);
    }
    let [second, far] = socket_pair()?;
    relay(first.try_clone()?, second.try_clone()?, shape, there)?;
    relay(second, first, shape, back)?;
    Ok([near, far])
}

/// The two ends of a connection, the dialling one first, once each has heard the other.
pub(super) fn join(sockets: [TcpStream; 2], tls: Option<[&Tls; 2]>) -> io::Result<[Channel; 2]> {
    let mut ends = Vec::new();
    for (end, socket) in sockets.into_iter().enumerate() {
        let session = tls.map(|tls| tls[end].session(end == 0)).transpose()?;
        ends.push(Handshake::start(socket, session, &[1])?);
    }
    while ends[0].advance::<1>()?.is_none() | ends[1].advance::<1>()?.is_none() {
        wait(
            ends.iter().filter_map(|end| end.channel.interest(true, false)),
            Duration::from_millis(1),
        );
    }
    Ok([ends.remove(0).channel, ends.remove(0).channel])
}

pub(crate) fn loopback(
    encrypted: bool,
    lanes: usize,
    shape: Shape,
    cancel: &Cancel,
) -> Result<[Mesh; 3]> {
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
    let links = [(); 3].map(|()| [(); 2].map(|()| Arc::new(Mutex::new(Instant::now()))));
    let connect = |dialling: Role| {
        let ends = [dialling, dialling.peers()[0]];
        let tls = encrypted.then(|| ends.map(|role| &tls[role as usize]));
        shaped_pair(shape, links[dialling as usize].clone())
            .and_then(|sockets| join(sockets, tls))
            .map_err(|error| Error::run(format!("cannot connect on loopback: {error}")))
    };
    let mut parties: [Vec<[Channel; 2]>; 3] = Default::default();
    for _ in 0..lanes {
        let [evh_to_kh, kh_to_evh] = connect(Role::Evh)?;
        let [kh_to_helper, helper_to_kh] = connect(Role::Kh)?;
        let [helper_to_evh, evh_to_helper] = connect(Role::Helper)?;
        let lane =
            [[evh_to_kh, evh_to_helper], [kh_to_helper, kh_to_evh], [helper_to_evh, helper_to_kh]];
        parties.iter_mut().zip(lane).for_each(|(lanes, channels)| lanes.push(channels));
    }
    Ok(Role::ALL.map(|role| {
        Mesh::new(role, std::mem::take(&mut parties[role as usize]), TIMEOUT, cancel.clone())
    }))
}
