//! One party's lanes between passes: exchanges, signs of life, and giving up.

use std::io;
use std::net::{Shutdown, SocketAddr};
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use super::channel::{Channel, pause, wait};
use super::lane::{Lane, TENDING_INTERVAL};
use super::peer::{ABORT, MESSAGE, Message, NoTraffic, Peer};
use super::progress::Progress;
use crate::{Cancel, Error, Result, Role};

/// How long a party that leaves waits for its last words to arrive.
const LINGER: Duration = Duration::from_millis(500);

pub(crate) struct Mesh {
    pub role: Role,
    /// Exchanges take the first.
    pub(super) lanes: Vec<Lane>,
    pub(super) timeout: Duration,
    pub cancel: Cancel,
    progress: Arc<Progress>,
    /// Why the connections are no longer usable.
    failure: Option<Error>,
}

impl Mesh {
    pub(super) fn new(
        role: Role,
        lanes: Vec<[Channel; 2]>,
        timeout: Duration,
        cancel: Cancel,
    ) -> Mesh {
        let progress = Arc::new(Progress::new());
        let mut mesh = Mesh { role, lanes: Vec::new(), timeout, cancel, progress, failure: None };
        lanes.into_iter().for_each(|channels| mesh.add_lane(channels));
        mesh
    }

    pub(super) fn add_lane(&mut self, channels: [Channel; 2]) {
        self.lanes.push(Lane::new(self.role, channels, self.progress.clone()));
    }

    pub fn lanes(&self) -> usize {
        self.lanes.len()
    }

    pub(super) fn dialled_address(&self) -> io::Result<SocketAddr> {
        self.lanes[0].peers[0].channel.socket().peer_addr()
    }

    fn peers(&mut self) -> impl Iterator<Item = &mut Peer> {
        self.lanes.iter_mut().flat_map(|lane| &mut lane.peers)
    }

    /// Starts the clocks of a new job.
    pub fn begin(&mut self) -> Result<()> {
        let now = Instant::now();
        self.peers().for_each(|peer| peer.last_heard = now);
        self.progress.note_own(now);
        self.failure.as_ref().map_or(Ok(()), |error| {
            Err(Error::run(format!("this party stopped earlier, and must connect again: {error}")))
        })
    }

    /// Sends and takes in signs of life between jobs.
    pub fn keep_alive(&mut self) {
        if self.failure.is_none() {
            // A peer's last words are kept, and stop the next job.
            self.lanes.iter_mut().for_each(|lane| drop(lane.pump(&mut NoTraffic)));
        }
    }

    /// Moves what can be moved on the first lane, says whether anything was, and tends the others.
    fn pump(&mut self) -> Result<bool> {
        self.cancel.check()?;
        let (moved, now) = (self.lanes[0].pump(&mut NoTraffic)?, Instant::now());
        self.lanes[1..].iter_mut().try_for_each(|lane| lane.tend(now)).map(|()| moved)
    }

    /// Sends each peer a message, and returns theirs.
    pub fn exchange(&mut self, messages: [Message; 2]) -> Result<[Message; 2]> {
        let peers = self.lanes[0].peers.iter_mut();
        peers.zip(messages).for_each(|(peer, message)| peer.signal(MESSAGE, message));
        self.converse(|_| true).map_err(|error| self.give_up(error))?;
        Ok(self.lanes[0].peers.each_mut().map(Peer::take_message))
    }

    /// Sends one peer a message, which it must [`Mesh::hear`].
    pub fn tell(&mut self, peer: Role, message: Message) -> Result<()> {
        self.lanes[0].peers[self.role.side_of(peer)].signal(MESSAGE, message);
        self.converse(|_| false).map_err(|error| self.give_up(error))
    }

    pub fn hear(&mut self, peer: Role) -> Result<Message> {
        self.converse(|role| role == peer).map_err(|error| self.give_up(error))?;
        Ok(self.lanes[0].peers[self.role.side_of(peer)].take_message())
    }

    /// Sends all messages, and waits for one from each peer that `is_awaited`.
    fn converse(&mut self, is_awaited: impl Fn(Role) -> bool) -> Result<()> {
        let is_unheard = |peer: &Peer| is_awaited(peer.role) && peer.messages.is_empty();
        // A peer that has spoken and left has also heard, or it would have said that it gave up.
        let is_pending =
            |peer: &Peer| is_unheard(peer) || !(peer.has_sent_all() || peer.read_error.is_some());
        let mut moved_at = Instant::now();
        while self.lanes[0].peers.iter().any(is_pending) {
            let (moved, first) = (self.pump()?, &self.lanes[0]);
            first.check(self.timeout, is_pending)?;
            first.check_progress(self.timeout, is_pending)?;
            if let Some(peer) = first.peers.iter().find(|peer| peer.is_held && is_unheard(peer)) {
                return Err(Error::run(format!("{} sent a frame that was not due", peer.role)));
            } else if moved {
                moved_at = Instant::now();
            } else {
                pause(moved_at, first.interests(), TENDING_INTERVAL);
            }
        }
        Ok(())
    }

    /// Waits until both peers have come this far.
    pub fn barrier(&mut self) -> Result<()> {
        self.exchange(Default::default()).map(drop)
    }

    /// Runs `work`, which may take long but will end, and tells the peers meanwhile that it goes on.
    pub fn meanwhile<T: Send>(&mut self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        self.beside(work, true)
    }

    /// The same for `work` that may hang, as a disk can. That is no progress, so the peers time out.
    pub fn while_waiting<T: Send>(&mut self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        self.beside(work, false)
    }

    fn beside<T: Send>(
        &mut self,
        work: impl FnOnce() -> Result<T> + Send,
        is_progress: bool,
    ) -> Result<T> {
        std::thread::scope(|scope| {
            let (sender, done) = channel();
            scope.spawn(move || sender.send(work()));
            loop {
                match done.recv_timeout(TENDING_INTERVAL) {
                    Err(RecvTimeoutError::Timeout) => {
                        if is_progress {
                            self.progress.note_own(Instant::now());
                        }
                        self.pump().map_err(|error| self.give_up(error))?;
                    }
                    result => return result.expect("the work did not panic"),
                }
            }
        })
    }

    pub fn give_up_on_nonsense(&mut self, peer: Role) -> Error {
        self.give_up(Error::run(format!("{peer} sent a message that makes no sense")))
    }

    /// Tells the peers on every lane why this party gives up, and returns the best explanation: a
    /// connection that broke is often the result of a peer giving up first.
    pub fn give_up(&mut self, error: Error) -> Error {
        if self.failure.is_some() {
            return error;
        }
        let mut was_broken = [false; 3];
        for peer in self.peers() {
            let is_closed = |error: &io::Error| error.kind() != io::ErrorKind::InvalidData;
            was_broken[peer.role as usize] |= peer.abort_reason.is_none()
                && peer.read_error.as_ref().map_or(peer.write_error.is_some(), is_closed);
            peer.abandon(&NoTraffic);
            peer.signal(ABORT, error.to_string().into_bytes().into());
        }
        self.linger();
        let mut suspects = self.peers().filter(|peer| was_broken[peer.role as usize]);
        let cause = suspects.find_map(|peer| peer.last_words());
        drop(suspects);
        self.failure.insert(cause.unwrap_or(error)).clone()
    }

    /// Says that nothing more will come.
    pub fn hang_up(&mut self) {
        for peer in self.peers().filter(|peer| peer.has_sent_all()) {
            // It fails only if the connection is closed already.
            let _ = peer.channel.socket().shutdown(Shutdown::Write);
        }
    }

    /// Reads on until the peers close too: closing with unread data resets a connection, which can
    /// destroy what was sent last.
    fn linger(&mut self) {
        let started = Instant::now();
        let is_open = |mesh: &mut Mesh| mesh.peers().any(|peer| peer.read_error.is_none());
        while is_open(self) && started.elapsed() < LINGER {
            let moved = self.peers().fold(false, |moved, peer| moved | peer.pump(&mut NoTraffic));
            self.hang_up();
            if !moved && is_open(self) {
                wait(self.lanes.iter().flat_map(Lane::interests), LINGER / 10);
            }
        }
    }
}

impl Drop for Mesh {
    fn drop(&mut self) {
        if self.failure.is_none() && !std::thread::panicking() {
            self.linger();
        }
    }
}
