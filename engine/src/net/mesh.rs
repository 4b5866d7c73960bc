//! One party's two connections: exchanges, signs of life, and giving up.

use std::io::ErrorKind;
use std::net::Shutdown;
use std::time::{Duration, Instant};

use jos_kernels::Buffer;

use super::channel::{Channel, pause, wait};
use super::peer::{ABORT, MESSAGE, Message, NoTraffic, PING, Peer, Traffic};
use crate::run::Slot;
use crate::{Cancel, Error, Result, Role};

/// A party that is at work sends each peer something this often, so silence points at the culprit.
const PING_INTERVAL: Duration = Duration::from_millis(100);
/// How long a party that leaves waits for its last words to arrive.
const LINGER: Duration = Duration::from_millis(500);

pub(crate) struct Mesh {
    pub role: Role,
    pub(super) peers: [Peer; 2],
    timeout: Duration,
    moved_at: Instant,
    pub cancel: Cancel,
    /// Chunks are numbered across passes, so that a frame of the next pass is seen to be early.
    pub(super) next_chunk: u32,
    /// The buffers of chunks that are not in flight.
    pub(super) spare: Vec<(Slot, [Buffer; 2])>,
    /// Why the connections are no longer usable.
    failure: Option<Error>,
}

impl Mesh {
    pub(super) fn new(
        role: Role,
        [first, second]: [Channel; 2],
        timeout: Duration,
        cancel: Cancel,
    ) -> Mesh {
        let peers = [Peer::new(role.peers()[0], 0, first), Peer::new(role.peers()[1], 1, second)];
        Mesh {
            role,
            peers,
            timeout,
            cancel,
            moved_at: Instant::now(),
            next_chunk: 0,
            spare: Vec::new(),
            failure: None,
        }
    }

    /// Starts the clocks of a new job: between jobs, parties are silent.
    pub fn begin(&mut self) -> Result<()> {
        self.peers.iter_mut().for_each(|peer| peer.last_heard = Instant::now());
        self.failure.as_ref().map_or(Ok(()), |error| {
            Err(Error::run(format!("this party stopped earlier, and must connect again: {error}")))
        })
    }

    /// Moves what can be moved, and fails if a peer that is still `needed` is gone or silent.
    /// Unless `is_busy` or something moved, it then sleeps until something can.
    pub(super) fn pump(
        &mut self,
        traffic: &mut dyn Traffic,
        is_busy: bool,
        needed: impl Fn(&Peer) -> bool,
    ) -> Result<()> {
        self.cancel.check()?;
        let mut moved = false;
        for peer in &mut self.peers {
            if peer.has_sent_all()
                && peer.last_spoken.elapsed() > PING_INTERVAL
                && peer.read_error.is_none()
            {
                peer.signal(PING, Message::default());
            }
            moved |= peer.pump(traffic);
        }
        if let Some(error) = self.peers.iter().find_map(Peer::last_words) {
            return Err(error);
        }
        for peer in self.peers.iter().filter(|peer| needed(peer)) {
            match peer.read_error.as_ref().or(peer.write_error.as_ref()) {
                Some(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    return Err(Error::run(format!(
                        "{} closed the connection before the job was done",
                        peer.role
                    )));
                }
                Some(error) => {
                    return Err(Error::run(format!(
                        "the connection to {} failed: {error}",
                        peer.role
                    )));
                }
                None if peer.last_heard.elapsed() > self.timeout => {
                    let seconds = self.timeout.as_secs_f64();
                    return Err(Error::run(format!(
                        "timed out: {} was silent for {seconds} s. Check that host, or raise the timeout",
                        peer.role
                    )));
                }
                None => {}
            }
        }
        if moved || is_busy {
            self.moved_at = Instant::now();
        } else {
            pause(self.moved_at, self.peers.iter().filter_map(Peer::interest), PING_INTERVAL / 2);
        }
        Ok(())
    }

    /// Sends each peer a message, and returns theirs.
    pub fn exchange(&mut self, messages: [Message; 2]) -> Result<[Message; 2]> {
        self.peers
            .iter_mut()
            .zip(messages)
            .for_each(|(peer, message)| peer.signal(MESSAGE, message));
        // A peer that has spoken and left has also heard, or it would have said that it gave up.
        let is_pending = |peer: &Peer| {
            peer.messages.is_empty() || !(peer.has_sent_all() || peer.read_error.is_some())
        };
        while self.peers.iter().any(is_pending) {
            self.pump(&mut NoTraffic, false, is_pending).map_err(|error| self.give_up(error))?;
            if let Some(peer) =
                self.peers.iter().find(|peer| peer.is_held && peer.messages.is_empty())
            {
                return Err(self
                    .give_up(Error::run(format!("{} sent a frame that was not due", peer.role))));
            }
        }
        Ok(self.peers.each_mut().map(|peer| peer.messages.pop_front().expect("not pending")))
    }

    /// Waits until both peers have come this far.
    pub fn barrier(&mut self) -> Result<()> {
        self.exchange(Default::default()).map(drop)
    }

    /// Runs `work`, which may take long, and keeps up the signs of life meanwhile.
    pub fn meanwhile<T: Send>(&mut self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        std::thread::scope(|scope| {
            let (sender, done) = std::sync::mpsc::channel();
            scope.spawn(move || sender.send(work()));
            loop {
                match done.recv_timeout(PING_INTERVAL / 2) {
                    Err(std::sync::mpsc::RecvTimeoutError::Timeout) => {
                        self.pump(&mut NoTraffic, true, |_| false)
                            .map_err(|error| self.give_up(error))?;
                    }
                    result => return result.expect("the work did not panic"),
                }
            }
        })
    }

    /// Gives up between passes.
    pub fn give_up(&mut self, error: Error) -> Error {
        self.abort(&NoTraffic, error)
    }

    /// Tells the peers why this party gives up, and returns the best explanation: a connection that
    /// broke is often the result of a peer giving up first.
    pub(super) fn abort(&mut self, traffic: &dyn Traffic, error: Error) -> Error {
        if self.failure.is_some() {
            return error;
        }
        let was_broken = self
            .peers
            .each_ref()
            .map(|peer| peer.write_error.is_some() && peer.read_error.is_none());
        for peer in &mut self.peers {
            peer.abandon(traffic);
            peer.signal(ABORT, error.to_string().into_bytes().into());
        }
        self.linger();
        let cause = self
            .peers
            .iter()
            .zip(was_broken)
            .find_map(|(peer, was_broken)| peer.last_words().filter(|_| was_broken));
        self.failure.insert(cause.unwrap_or(error)).clone()
    }

    /// Says that nothing more will come.
    pub fn hang_up(&mut self) {
        for peer in self.peers.iter().filter(|peer| peer.has_sent_all()) {
            // It fails only if the connection is closed already.
            let _ = peer.channel.socket().shutdown(Shutdown::Write);
        }
    }

    /// Reads on until the peers close too: closing with unread data resets a connection, which can
    /// destroy what was sent last.
    fn linger(&mut self) {
        let started = Instant::now();
        while self.peers.iter().any(|peer| peer.read_error.is_none()) && started.elapsed() < LINGER
        {
            let moved = self.peers.each_mut().map(|peer| peer.pump(&mut NoTraffic));
            self.hang_up();
            if moved == [false; 2] && self.peers.iter().any(|peer| peer.read_error.is_none()) {
                wait(self.peers.iter().filter_map(Peer::interest), LINGER / 10);
            }
        }
    }
}

impl Peer {
    fn last_words(&self) -> Option<Error> {
        self.abort_reason
            .as_ref()
            .map(|reason| Error::run(format!("{} stopped: {reason}", self.role)))
    }
}

impl Drop for Mesh {
    fn drop(&mut self) {
        if self.failure.is_none() && !std::thread::panicking() {
            self.linger();
        }
    }
}
