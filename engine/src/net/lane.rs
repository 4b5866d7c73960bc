//! One connection to each peer, which one thread at a time has for itself.

use std::io::ErrorKind;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::event::PollFd;

use super::channel::Channel;
use super::peer::{NoTraffic, Peer, Traffic};
use super::pipeline::Spares;
use super::progress::Progress;
use crate::{Error, Result, Role};

/// A party that is at work sends something on each connection this often, so silence points at the culprit.
const PING_INTERVAL: Duration = Duration::from_millis(100);
/// No wait is longer than this, and no lane is left alone for longer.
pub(super) const TENDING_INTERVAL: Duration = Duration::from_millis(50);
/// Each lane takes two of a process's file descriptors, and six in a `Local`.
const MAX_LANES: usize = 64;

/// The lanes between parties that have these numbers of `threads`. The smallest party sets the pace, so
/// each of its threads gets the same number: one, or two if that lets a larger party use more cores.
pub(crate) fn lanes_for(threads: [usize; 3]) -> usize {
    let [least, _, most] = {
        let mut sorted = threads.map(|threads| threads.max(1));
        sorted.sort();
        sorted
    };
    (if most > least { 2 * least } else { least }).min(MAX_LANES)
}

pub(super) struct Lane {
    pub peers: [Peer; 2],
    /// Chunks are numbered across passes, so that a frame of the next pass is seen to be early.
    pub next_chunk: u32,
    pub spares: Spares,
    progress: Arc<Progress>,
    tended_at: Instant,
}

impl Lane {
    pub fn new(role: Role, [first, second]: [Channel; 2], progress: Arc<Progress>) -> Lane {
        let peers = [Peer::new(role.peers()[0], 0, first), Peer::new(role.peers()[1], 1, second)];
        Lane {
            peers,
            next_chunk: 0,
            spares: Spares::default(),
            progress,
            tended_at: Instant::now(),
        }
    }

    /// Moves what can be moved, and says whether anything was. Fails if a peer has given up.
    pub fn pump(&mut self, traffic: &mut dyn Traffic) -> Result<bool> {
        let mut moved = false;
        self.tended_at = Instant::now();
        for peer in &mut self.peers {
            let is_quiet =
                self.tended_at.saturating_duration_since(peer.last_spoken) > PING_INTERVAL;
            if is_quiet && peer.has_sent_all() && peer.read_error.is_none() {
                peer.ping(self.progress.is_recent(self.tended_at));
            }
            moved |= peer.pump(traffic);
            if std::mem::take(&mut peer.has_moved) {
                self.progress.note_own(self.tended_at);
            } else if std::mem::take(&mut peer.is_at_work) {
                self.progress.note_peers(self.tended_at);
            }
        }
        self.peers.iter().find_map(Peer::last_words).map_or(Ok(moved), Err)
    }

    /// Keeps up the signs of life on a lane that has no work.
    pub fn tend(&mut self, now: Instant) -> Result<()> {
        if now.saturating_duration_since(self.tended_at) >= TENDING_INTERVAL {
            self.pump(&mut NoTraffic)?;
        }
        Ok(())
    }

    /// Counts a step that this party has computed.
    pub fn note_progress(&self) {
        self.progress.note_own(Instant::now());
    }

    /// Fails if no party has got any further for `timeout`. This one waits for the peers that are `awaited`.
    pub fn check_progress(&self, timeout: Duration, awaited: impl Fn(&Peer) -> bool) -> Result<()> {
        if !self.progress.has_stalled(self.tended_at, timeout) {
            return Ok(());
        }
        let awaited =
            self.peers.iter().filter(|peer| awaited(peer)).map(|peer| peer.role.to_string());
        let awaited =
            Some(awaited.collect::<Vec<_>>().join(" and ")).filter(|names| !names.is_empty());
        Err(Error::run(format!(
            "timed out: the job made no progress for {} s while waiting for {}, although all are alive. A disk may hang, \
             a frame may be lost, or a party may not have begun this job. Check those hosts, or raise the timeout",
            timeout.as_secs_f64(),
            awaited.as_deref().unwrap_or("the peers")
        )))
    }

    /// Fails if a peer that is still `needed` is gone, or has been silent for `timeout`.
    pub fn check(&self, timeout: Duration, needed: impl Fn(&Peer) -> bool) -> Result<()> {
        for peer in self.peers.iter().filter(|peer| needed(peer)) {
            let role = peer.role;
            let fault = match peer.read_error.as_ref().or(peer.write_error.as_ref()) {
                Some(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    format!("{role} closed the connection before the job was done")
                }
                Some(error) => format!("the connection to {role} failed: {error}"),
                None if self.tended_at.saturating_duration_since(peer.last_heard) > timeout => {
                    let seconds = timeout.as_secs_f64();
                    format!(
                        "timed out: {role} was silent for {seconds} s. Check that host, or raise the timeout"
                    )
                }
                None => continue,
            };
            return Err(Error::run(fault));
        }
        Ok(())
    }

    pub fn interests(&self) -> impl Iterator<Item = PollFd<'_>> {
        self.peers.iter().filter_map(Peer::interest)
    }
}

impl Peer {
    pub fn last_words(&self) -> Option<Error> {
        let reason = self.abort_reason.as_ref()?;
        Some(Error::run(format!("{} stopped: {reason}", self.role)))
    }
}
