//! Frames to and from one peer.
//!
//! A frame is three little-endian 32-bit numbers (chunk, step, length) and that many bytes. The highest
//! steps mark signals instead of shares.

use std::collections::VecDeque;
use std::io::{self, IoSlice};
use std::time::Instant;

use zeroize::Zeroizing;

use super::channel::Channel;
use crate::Role;
use crate::run::FRAME_HEADER;

/// A sign of life, with no content. Its chunk is 1 if the sender has made progress since shortly before.
pub(super) const PING: u32 = u32::MAX;
/// The sender gives up, and says why.
pub(super) const ABORT: u32 = u32::MAX - 1;
/// The sender's part of an exchange.
pub(super) const MESSAGE: u32 = u32::MAX - 2;
const MAX_SIGNAL_BYTES: usize = 16 << 20;
/// An honest peer is at most one exchange ahead, and one message that needs no answer.
const MAX_MESSAGES: usize = 3;
const FRAMES_PER_WRITE: usize = 256;
/// Reading stops after this many bytes, so that a fast sender cannot starve the other work.
const BYTES_PER_READ: usize = 1 << 20;

pub(crate) type Message = Zeroizing<Vec<u8>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Frame {
    pub chunk: u32,
    pub step: u32,
    pub length: u32,
}

/// What a party's current activity does with frames of shares.
pub(super) trait Traffic {
    /// The bytes of a frame that was queued for this side.
    fn payload(&self, side: usize, frame: Frame) -> &[u8];
    fn sent(&mut self, frame: Frame);
    /// Where an announced frame goes, or `None` if it has to wait. An error if it is not the one due.
    fn space(&mut self, side: usize, frame: Frame) -> io::Result<Option<&mut [u8]>>;
    fn received(&mut self, side: usize, frame: Frame);
}

/// Between passes, frames of shares wait.
pub(super) struct NoTraffic;

impl Traffic for NoTraffic {
    fn payload(&self, _: usize, _: Frame) -> &[u8] {
        unreachable!("a pass sends or drops all its frames")
    }
    fn sent(&mut self, _: Frame) {}
    fn space(&mut self, _: usize, _: Frame) -> io::Result<Option<&mut [u8]>> {
        Ok(None)
    }
    fn received(&mut self, _: usize, _: Frame) {}
}

pub(super) struct Peer {
    pub role: Role,
    side: usize,
    pub channel: Channel,
    /// A frame with its own bytes, or with bytes that the traffic has.
    outgoing: VecDeque<(Frame, Option<Message>)>,
    /// Bytes of the first outgoing frame that are written, and of the incoming one that are read.
    written: usize,
    read: usize,
    incoming: Frame,
    signal: Message,
    /// The incoming frame has to wait, so nothing is being read.
    pub is_held: bool,
    /// Frames of shares are read and thrown away.
    is_abandoned: bool,
    pub messages: VecDeque<Message>,
    pub abort_reason: Option<String>,
    pub read_error: Option<io::Error>,
    pub write_error: Option<io::Error>,
    pub last_heard: Instant,
    pub last_spoken: Instant,
    /// Since these were last cleared: more than signs of life has moved; the peer has told of its progress.
    pub has_moved: bool,
    pub is_at_work: bool,
}

pub(super) fn violation(what: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

impl Peer {
    pub fn new(role: Role, side: usize, channel: Channel) -> Peer {
        Peer {
            role,
            side,
            channel,
            outgoing: VecDeque::new(),
            written: 0,
            read: 0,
            incoming: bytemuck::Zeroable::zeroed(),
            signal: Message::default(),
            is_held: false,
            is_abandoned: false,
            messages: VecDeque::new(),
            abort_reason: None,
            read_error: None,
            write_error: None,
            last_heard: Instant::now(),
            last_spoken: Instant::now(),
            has_moved: false,
            is_at_work: false,
        }
    }

    pub fn queue(&mut self, frame: Frame) {
        self.outgoing.push_back((frame, None));
    }

    pub fn signal(&mut self, step: u32, content: Message) {
        self.outgoing
            .push_back((Frame { chunk: 0, step, length: content.len() as u32 }, Some(content)));
    }

    pub fn ping(&mut self, has_progressed: bool) {
        let frame = Frame { chunk: has_progressed.into(), step: PING, length: 0 };
        self.outgoing.push_back((frame, Some(Message::default())));
    }

    pub fn take_message(&mut self) -> Message {
        let message = self.messages.pop_front().expect("it was awaited");
        #[cfg(test)]
        crate::run::ledger::note_heard(&message);
        message
    }

    pub fn has_sent_all(&self) -> bool {
        self.outgoing.is_empty() && self.channel.is_flushed()
    }

    pub fn interest(&self) -> Option<rustix::event::PollFd<'_>> {
        self.channel
            .interest(!self.is_held, !self.outgoing.is_empty())
            .filter(|_| self.read_error.is_none())
    }

    /// Drops all frames of shares but the one that is half written, and ignores those that arrive.
    pub fn abandon(&mut self, traffic: &dyn Traffic) {
        self.is_abandoned = true;
        if let Some((frame, own @ None)) = self.outgoing.front_mut().filter(|_| self.written > 0) {
            *own = Some(traffic.payload(self.side, *frame).to_vec().into());
        }
        self.outgoing.retain(|(_, own)| own.is_some());
    }

    /// Writes and reads what it can without blocking, and says whether anything moved.
    pub fn pump(&mut self, traffic: &mut dyn Traffic) -> bool {
        let mut moved = false;
        if self.write_error.is_none() {
            self.write_error = self.write(traffic, &mut moved).err();
        }
        if self.read_error.is_none() {
            self.read_error = self.read(traffic, &mut moved).err();
        }
        moved
    }

    fn write(&mut self, traffic: &mut dyn Traffic, moved: &mut bool) -> io::Result<()> {
        while !self.outgoing.is_empty() {
            let parts = self.outgoing.iter().take(FRAMES_PER_WRITE).flat_map(|(frame, own)| {
                [
                    bytemuck::bytes_of(frame),
                    own.as_ref().map_or_else(|| traffic.payload(self.side, *frame), |own| &own[..]),
                ]
                .map(IoSlice::new)
            });
            let mut parts: Vec<IoSlice> = parts.collect();
            let mut unwritten = &mut parts[..];
            IoSlice::advance_slices(&mut unwritten, self.written);
            let count = self.channel.write(unwritten)?;
            if count == 0 {
                return Ok(());
            }
            self.has_moved |= self.outgoing.iter().any(|(frame, _)| frame.step != PING);
            (*moved, self.written, self.last_spoken) = (true, self.written + count, Instant::now());
            while let Some(size) = self
                .outgoing
                .front()
                .map(|(frame, _)| FRAME_HEADER + frame.length as usize)
                .filter(|&size| size <= self.written)
            {
                self.written -= size;
                if let Some((frame, None)) = self.outgoing.pop_front() {
                    traffic.sent(frame);
                }
            }
        }
        let was_flushed = self.channel.is_flushed();
        *moved |= self.channel.flush()? && !was_flushed;
        Ok(())
    }

    fn read(&mut self, traffic: &mut dyn Traffic, moved: &mut bool) -> io::Result<()> {
        let mut total = 0;
        self.is_held = false;
        while total < BYTES_PER_READ {
            let frame = self.incoming;
            let count = match self.read.checked_sub(FRAME_HEADER) {
                None => self
                    .channel
                    .read(&mut bytemuck::bytes_of_mut(&mut self.incoming)[self.read..])?,
                Some(done) if frame.step >= MESSAGE || self.is_abandoned => {
                    self.read_signal(done)?
                }
                Some(done) => match traffic.space(self.side, frame)? {
                    Some(space) => self.channel.read(&mut space[done..])?,
                    None => {
                        self.is_held = true;
                        0
                    }
                },
            };
            if count == 0 {
                break;
            }
            self.has_moved |= self.read >= FRAME_HEADER
                || self.read + count == FRAME_HEADER && self.incoming.step != PING;
            (*moved, total, self.read) = (true, total + count, self.read + count);
            if self.read == FRAME_HEADER + self.incoming.length as usize {
                self.deliver(traffic)?;
            }
        }
        // While a frame of its waits here, the peer cannot be heard, and is not to blame.
        if total > 0 || self.is_held {
            self.last_heard = Instant::now();
        }
        Ok(())
    }

    /// The content grows as it arrives, whatever length was announced.
    fn read_signal(&mut self, done: usize) -> io::Result<usize> {
        let (mut buffer, length) = (Zeroizing::new([0; 4096]), self.incoming.length as usize);
        let is_kept = self.incoming.step >= MESSAGE;
        if is_kept && length > MAX_SIGNAL_BYTES {
            return Err(violation(format!(
                "it announced a message of {length} bytes, and the limit is {MAX_SIGNAL_BYTES}"
            )));
        }
        let count = self.channel.read(&mut buffer[..(length - done).min(4096)])?;
        self.signal.extend(&buffer[..if is_kept { count } else { 0 }]);
        Ok(count)
    }

    fn deliver(&mut self, traffic: &mut dyn Traffic) -> io::Result<()> {
        self.read = 0;
        let content = std::mem::take(&mut self.signal);
        match self.incoming {
            Frame { step: PING, chunk, .. } => self.is_at_work |= chunk == 1,
            Frame { step: ABORT, .. } => {
                self.abort_reason = Some(
                    String::from_utf8_lossy(&content)
                        .chars()
                        .filter(|c| !c.is_control())
                        .take(1000)
                        .collect(),
                );
            }
            Frame { step: MESSAGE, .. } if self.messages.len() < MAX_MESSAGES => {
                self.messages.push_back(content)
            }
            _ if self.is_abandoned => {}
            Frame { step: MESSAGE, .. } | Frame { length: 0, .. } => {
                return Err(violation("it sent a frame that was not due".to_owned()));
            }
            frame => traffic.received(self.side, frame),
        }
        Ok(())
    }
}
