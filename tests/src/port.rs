//! Loopback ports for tests that run side by side.

use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Below the ports that systems give to outgoing connections, which could take one at any moment.
const CANDIDATES: Range<u16> = 20_000..32_000;

/// A free TCP port that no other test takes while this value lives.
pub struct Port {
    pub number: u16,
    /// The UDP port of the same number is a lock that holds across processes.
    _lock: UdpSocket,
}

impl Port {
    pub fn reserve() -> Port {
        static TRIED: AtomicUsize = AtomicUsize::new(0);
        let attempt = |_| {
            let turn = 499 * std::process::id() as usize + TRIED.fetch_add(1, Ordering::Relaxed);
            let number = CANDIDATES.start + (turn % CANDIDATES.len()) as u16;
            let lock = UdpSocket::bind((Ipv4Addr::LOCALHOST, number)).ok()?;
            TcpListener::bind((Ipv4Addr::LOCALHOST, number)).ok()?;
            Some(Port { number, _lock: lock })
        };
        CANDIDATES.into_iter().find_map(attempt).expect("a free port")
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.number)
    }
}
