//! A new connection, until TLS is up and the peer's first words are in.

use std::io;
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use rustls::client::UnbufferedClientConnection;
use rustls::server::UnbufferedServerConnection;
use rustls::unbuffered::{ConnectionState, EncodeError, UnbufferedStatus};

use super::channel::Channel;
use super::records::{KeySchedule, Records, broken};

pub(super) const HANDSHAKE_TIME: Duration = Duration::from_secs(10);
/// More than any honest handshake has under way.
const MAX_HANDSHAKE_BYTES: usize = 128 << 10;

pub(super) enum Session {
    Client(Box<UnbufferedClientConnection>),
    Server(Box<UnbufferedServerConnection>),
}

/// TLS holds back what either side says until the other is authenticated. So to hear a peer is also to
/// know that it has accepted our certificate.
pub(super) struct Handshake {
    pub channel: Channel,
    pub from: SocketAddr,
    started: Instant,
    /// Until its handshake is done.
    session: Option<Session>,
    unprocessed: Vec<u8>,
    unsaid: Vec<u8>,
    heard: Vec<u8>,
}

enum Progress {
    Made,
    NeedsBytes,
    /// The handshake may be over.
    Open,
}

impl Handshake {
    /// Says `greeting` as soon as that is safe.
    pub fn start(
        socket: TcpStream,
        session: Option<Session>,
        greeting: &[u8],
    ) -> io::Result<Handshake> {
        let mut handshake = Handshake {
            from: socket.peer_addr()?,
            channel: Channel::new(socket)?,
            started: Instant::now(),
            session,
            unprocessed: Vec::new(),
            unsaid: greeting.to_vec(),
            heard: Vec::new(),
        };
        handshake.negotiate().map(|()| handshake)
    }

    /// The peer's first `N` bytes, once they are in.
    pub fn advance<const N: usize>(&mut self) -> io::Result<Option<[u8; N]>> {
        let mut buffer = [0; 4096];
        while self.heard.len() < N {
            let wanted = if self.session.is_some() { buffer.len() } else { N - self.heard.len() };
            let count = self.channel.read(&mut buffer[..wanted])?;
            match self.session {
                _ if count == 0 => break,
                Some(_) => self.unprocessed.extend(&buffer[..count]),
                None => self.heard.extend(&buffer[..count]),
            }
            self.negotiate()?;
        }
        self.channel.flush()?;
        if self.heard.len() > N || self.unprocessed.len() > MAX_HANDSHAKE_BYTES {
            Err(io::Error::other("it said more than a greeting"))
        } else if self.heard.len() < N && self.started.elapsed() > HANDSHAKE_TIME {
            Err(io::Error::other("it did not finish the handshake"))
        } else {
            Ok(self.heard[..].try_into().ok())
        }
    }

    /// Takes TLS as far as the bytes at hand allow.
    fn negotiate(&mut self) -> io::Result<()> {
        while self.session.is_some() {
            match self.step() {
                Ok(Progress::Made) => {}
                Ok(Progress::Open) if self.finish()? => {}
                Ok(_) => return Ok(()),
                Err(error) => {
                    // The alert tells the peer why; if it cannot be sent, the error stands all the same.
                    self.unprocessed.clear();
                    let _ = self.step();
                    return Err(error);
                }
            }
        }
        if self.unsaid.is_empty() {
            Ok(())
        } else {
            self.channel.queue(&std::mem::take(&mut self.unsaid))
        }
    }

    fn step(&mut self) -> io::Result<Progress> {
        let Handshake { session, unprocessed, channel, heard, .. } = self;
        let (progress, discard) = match session.as_mut().expect("the handshake is under way") {
            Session::Client(tls) => act(tls.process_tls_records(unprocessed), channel, heard),
            Session::Server(tls) => act(tls.process_tls_records(unprocessed), channel, heard),
        };
        unprocessed.drain(..discard);
        progress
    }

    /// Hands the keys to the channel, if the peer is authenticated.
    fn finish(&mut self) -> io::Result<bool> {
        let is_done = |session: &mut Session| match session {
            Session::Client(tls) => !tls.is_handshaking(),
            Session::Server(tls) => !tls.is_handshaking(),
        };
        let keys = match self.session.take_if(is_done) {
            None => return Ok(false),
            Some(Session::Client(tls)) => (tls.dangerous_into_kernel_connection())
                .map(|(secrets, schedule)| (secrets, KeySchedule::Client(schedule))),
            Some(Session::Server(tls)) => (tls.dangerous_into_kernel_connection())
                .map(|(secrets, schedule)| (secrets, KeySchedule::Server(schedule))),
        };
        let (secrets, schedule) = keys.map_err(broken)?;
        self.channel
            .secure(Records::new(secrets, schedule)?, &std::mem::take(&mut self.unprocessed));
        Ok(true)
    }
}

/// Does what `rustls` asks for, and returns with that how many bytes it is done with.
fn act<Side>(
    UnbufferedStatus { mut discard, state }: UnbufferedStatus<Side>,
    channel: &mut Channel,
    heard: &mut Vec<u8>,
) -> (io::Result<Progress>, usize) {
    let progress = state.map_err(broken).and_then(|state| match state {
        ConnectionState::EncodeTlsData(mut flight) => {
            let mut bytes = Vec::new();
            if let Err(EncodeError::InsufficientSize(size)) = flight.encode(&mut bytes) {
                bytes.resize(size.required_size, 0);
                flight.encode(&mut bytes).map_err(io::Error::other)?;
            }
            channel.queue(&bytes).map(|()| Progress::Made)
        }
        ConnectionState::TransmitTlsData(flight) => {
            flight.done();
            Ok(Progress::Made)
        }
        ConnectionState::ReadTraffic(mut traffic) => {
            while let Some(record) = traffic.next_record() {
                let record = record.map_err(broken)?;
                discard += record.discard;
                heard.extend(record.payload);
            }
            Ok(Progress::Made)
        }
        ConnectionState::BlockedHandshake => Ok(Progress::NeedsBytes),
        ConnectionState::WriteTraffic(_) => Ok(Progress::Open),
        _ => Err(io::ErrorKind::UnexpectedEof.into()),
    });
    (progress, discard)
}
