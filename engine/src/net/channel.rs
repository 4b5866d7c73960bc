//! A byte stream to one peer, with or without TLS, that never blocks.

use std::io::{self, BufReader, ErrorKind, IoSlice, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustls::Connection;

/// Small frames and TLS records are taken from the kernel this many bytes at a time.
const READ_BYTES: usize = 128 << 10;
/// TLS records wait for the kernel up to this many bytes.
const WRITE_BYTES: usize = 256 << 10;

pub(super) struct Channel {
    socket: BufReader<TcpStream>,
    tls: Option<Box<Connection>>,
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

impl Channel {
    pub fn new(socket: TcpStream, mut tls: Option<Connection>) -> io::Result<Channel> {
        socket.set_nonblocking(true)?;
        socket.set_nodelay(true)?;
        tls.iter_mut().for_each(|tls| tls.set_buffer_limit(Some(WRITE_BYTES)));
        Ok(Channel { socket: BufReader::with_capacity(READ_BYTES, socket), tls: tls.map(Box::new) })
    }

    pub fn socket(&self) -> &TcpStream {
        self.socket.get_ref()
    }

    /// Reads what has arrived into `buffer`, which is not empty. Zero means nothing yet; the end of the
    /// stream is an error.
    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let received = |read: io::Result<usize>| match unless_blocked(read)? {
            Some(0) => Err(io::Error::from(ErrorKind::UnexpectedEof)),
            count => Ok(count.unwrap_or(0)),
        };
        let Some(tls) = &mut self.tls else { return received(self.socket.read(buffer)) };
        loop {
            let count = received(tls.reader().read(buffer))?;
            if count > 0 || received(tls.read_tls(&mut self.socket))? == 0 {
                return Ok(count);
            }
            if let Err(error) = tls.process_new_packets() {
                // The alert tells the peer why; if it cannot be sent, the error stands all the same.
                let _ = tls.write_tls(self.socket.get_mut());
                return Err(io::Error::new(ErrorKind::InvalidData, error));
            }
        }
    }

    /// Takes as many bytes as there is room for.
    pub fn write(&mut self, parts: &[IoSlice]) -> io::Result<usize> {
        if !self.flush()? {
            return Ok(0);
        }
        let Some(tls) = &mut self.tls else {
            return Ok(unless_blocked(self.socket.get_mut().write_vectored(parts))?.unwrap_or(0));
        };
        let taken = tls.writer().write_vectored(parts)?;
        self.flush().map(|_| taken)
    }

    /// Whether all that was written has reached the kernel.
    pub fn flush(&mut self) -> io::Result<bool> {
        while let Some(tls) = self.tls.as_mut().filter(|tls| tls.wants_write()) {
            if unless_blocked(tls.write_tls(self.socket.get_mut()))?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn is_flushed(&self) -> bool {
        self.tls.as_ref().is_none_or(|tls| !tls.wants_write())
    }

    /// What to [`wait`] for, if anything.
    pub fn interest(&self, read: bool, write: bool) -> Option<PollFd<'_>> {
        let mut flags = PollFlags::empty();
        flags.set(PollFlags::IN, read);
        flags.set(PollFlags::OUT, write || !self.is_flushed());
        (!flags.is_empty()).then(|| PollFd::new(self.socket(), flags))
    }
}

/// Sleeps until one of `interests` can go on, or for `longest`.
pub(super) fn wait<'a>(interests: impl IntoIterator<Item = PollFd<'a>>, longest: Duration) {
    let longest = Timespec { tv_sec: longest.as_secs() as _, tv_nsec: longest.subsec_nanos() as _ };
    // An interrupted wait only ends early, and the caller looks at every channel anyway.
    let _ = poll(&mut interests.into_iter().collect::<Vec<_>>(), Some(&longest));
}

/// As [`wait`], but only yields if something `moved_at` a moment ago. Waking is slow, and where parties
/// share a machine, the kernel tends to put a woken thread on the core of the one that woke it.
pub(super) fn pause<'a>(
    moved_at: Instant,
    interests: impl IntoIterator<Item = PollFd<'a>>,
    longest: Duration,
) {
    const STAY_AWAKE: Duration = Duration::from_millis(1);
    if moved_at.elapsed() < STAY_AWAKE {
        std::thread::yield_now()
    } else {
        wait(interests, longest)
    }
}
