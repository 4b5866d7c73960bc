//! A byte stream to one peer, with or without TLS, that never blocks.

use std::io::{self, ErrorKind, IoSlice, IoSliceMut, Read, Write};
use std::net::TcpStream;
use std::ops::Range;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::records::{MAX_RECORD, Records};

/// Without TLS, a read goes straight to its place, and takes up to this many further bytes along: the next
/// header, or many small frames.
const READ_AHEAD_BYTES: usize = 4 << 10;
/// TLS records go to and from the kernel this many bytes at a time, which stay in cache meanwhile.
const RECORD_BYTES: usize = 128 << 10;

pub(super) struct Channel {
    socket: TcpStream,
    pub records: Option<Box<Records>>,
    inbound: Vec<u8>,
    /// What in `inbound` is ready to be read, and after it what is not decrypted yet.
    plain: Range<usize>,
    sealed: Range<usize>,
    /// The latest read left nothing in the socket, which spares the next one its system call.
    is_drained: bool,
    /// Bytes that wait for the kernel, from `flushed` on.
    outbound: Vec<u8>,
    flushed: usize,
}

/// `None` where the call would have blocked.
fn unless_blocked<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
            Ok(None)
        }
        result => result.map(Some),
    }
}

fn receive(
    mut socket: &TcpStream,
    is_drained: &mut bool,
    parts: &mut [IoSliceMut],
) -> io::Result<usize> {
    if std::mem::take(is_drained) {
        return Ok(0);
    }
    match unless_blocked(socket.read_vectored(parts))? {
        Some(0) => Err(ErrorKind::UnexpectedEof.into()),
        Some(count) => {
            *is_drained = count < parts.iter().map(|part| part.len()).sum();
            Ok(count)
        }
        None => Ok(0),
    }
}

impl Channel {
    pub fn new(socket: TcpStream) -> io::Result<Channel> {
        socket.set_nonblocking(true)?;
        socket.set_nodelay(true)?;
        Ok(Channel {
            socket,
            records: None,
            inbound: Vec::new(),
            plain: 0..0,
            sealed: 0..0,
            is_drained: false,
            outbound: Vec::new(),
            flushed: 0,
        })
    }

    pub fn socket(&self) -> &TcpStream {
        &self.socket
    }

    /// From here on all is in `records`, of which the first bytes have `arrived` already.
    pub fn secure(&mut self, records: Records, arrived: &[u8]) {
        // What was read ahead is not authenticated yet, so it must not stay among the plain bytes.
        self.inbound = [arrived, &self.inbound[std::mem::take(&mut self.plain)]].concat();
        (self.records, self.sealed) = (Some(records.into()), 0..self.inbound.len());
    }

    /// Reads what has arrived into `buffer`, which is not empty. Zero means nothing yet; the end of the
    /// stream is an error.
    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.plain.is_empty() {
            let Some(records) = &mut self.records else { return self.read_unencrypted(buffer) };
            if let Some((length, data)) = records.open(&mut self.inbound[self.sealed.clone()])? {
                self.plain = self.sealed.start + data.start..self.sealed.start + data.end;
                self.sealed.start += length;
            } else if !self.fetch_records()? {
                return Ok(0);
            }
        }
        let count = buffer.len().min(self.plain.len());
        buffer[..count].copy_from_slice(&self.inbound[self.plain.start..][..count]);
        self.plain.start += count;
        Ok(count)
    }

    fn read_unencrypted(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inbound.resize(READ_AHEAD_BYTES, 0);
        let parts = &mut [IoSliceMut::new(buffer), IoSliceMut::new(&mut self.inbound)];
        let count = receive(&self.socket, &mut self.is_drained, parts)?;
        self.plain = 0..count.saturating_sub(buffer.len());
        Ok(count.min(buffer.len()))
    }

    /// Says whether any more bytes came.
    fn fetch_records(&mut self) -> io::Result<bool> {
        self.inbound.copy_within(self.sealed.clone(), 0);
        let kept = self.sealed.len();
        self.inbound.resize(RECORD_BYTES + MAX_RECORD, 0);
        self.sealed = 0..kept;
        let room = &mut [IoSliceMut::new(&mut self.inbound[kept..])];
        self.sealed.end += receive(&self.socket, &mut self.is_drained, room)?;
        Ok(self.sealed.end > kept)
    }

    /// Takes as many bytes as there is room for.
    pub fn write(&mut self, mut parts: &mut [IoSlice]) -> io::Result<usize> {
        if !self.flush()? {
            return Ok(0);
        }
        let Some(records) = &mut self.records else {
            return Ok(unless_blocked(self.socket.write_vectored(parts))?.unwrap_or(0));
        };
        let mut taken = 0;
        // A short tail rides along, rather than take a system call and a packet of its own.
        while !parts.is_empty() && self.outbound.len() < RECORD_BYTES + MAX_RECORD {
            taken += records.seal(&mut parts, &mut self.outbound)?;
        }
        self.flush().map(|_| taken)
    }

    /// Sends a few `bytes` after all others, whether there is room now or not.
    pub fn queue(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut parts = &mut [IoSlice::new(bytes)][..];
        match &mut self.records {
            None => self.outbound.extend(bytes),
            Some(records) => {
                while !parts.is_empty() {
                    records.seal(&mut parts, &mut self.outbound)?;
                }
            }
        }
        self.flush().map(drop)
    }

    /// Whether all that was written has reached the kernel.
    pub fn flush(&mut self) -> io::Result<bool> {
        while self.flushed < self.outbound.len() {
            match unless_blocked(self.socket.write(&self.outbound[self.flushed..]))? {
                Some(count) => self.flushed += count,
                None => return Ok(false),
            }
        }
        self.outbound.clear();
        self.flushed = 0;
        Ok(true)
    }

    pub fn is_flushed(&self) -> bool {
        self.outbound.is_empty()
    }

    /// What to [`wait`] for, if anything.
    pub fn interest(&self, read: bool, write: bool) -> Option<PollFd<'_>> {
        let mut flags = PollFlags::empty();
        flags.set(PollFlags::IN, read);
        flags.set(PollFlags::OUT, write || !self.is_flushed());
        (!flags.is_empty()).then(|| PollFd::new(self.socket(), flags))
    }
}

/// Whether one of `interests` can go on within `longest`.
fn is_ready(interests: &mut [PollFd], longest: Duration) -> bool {
    let longest = Timespec { tv_sec: longest.as_secs() as _, tv_nsec: longest.subsec_nanos() as _ };
    // An interrupted wait only ends early, and the caller looks at every channel anyway.
    poll(interests, Some(&longest)) != Ok(0)
}

/// Sleeps until one of `interests` can go on, or for `longest`.
pub(super) fn wait<'a>(interests: impl IntoIterator<Item = PollFd<'a>>, longest: Duration) {
    is_ready(&mut Vec::from_iter(interests), longest);
}

/// As [`wait`], but stays awake if something `moved_at` a moment ago: on a fast link, waking takes longer
/// than a peer's answer does.
pub(super) fn pause<'a>(
    moved_at: Instant,
    interests: impl IntoIterator<Item = PollFd<'a>>,
    longest: Duration,
) {
    const STAY_AWAKE: Duration = Duration::from_micros(200);
    let interests = &mut Vec::from_iter(interests);
    while moved_at.elapsed() < STAY_AWAKE {
        std::thread::yield_now();
        if is_ready(interests, Duration::ZERO) {
            return;
        }
    }
    is_ready(interests, longest);
}
