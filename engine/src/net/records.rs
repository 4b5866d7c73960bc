//! TLS 1.3 records, sealed and opened in place (RFC 8446, section 5).
//!
//! `rustls` does the handshake and the key schedule, and hands over the traffic keys, as it does for a
//! kernel's TLS. Its own records copy each byte several times. The cipher here is that of `ring`, which
//! unlike the handshake's provider uses VAES on CPUs without AVX-512.

use std::io;
use std::ops::Range;

use ring::aead::{AES_128_GCM, Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use rustls::client::ClientConnectionData;
use rustls::kernel::KernelConnection;
use rustls::server::ServerConnectionData;
use rustls::{ConnectionTrafficSecrets, Error, ExtractedSecrets, InvalidMessage};

const HEADER: usize = 5;
const TAG: usize = 16;
const MAX_PLAINTEXT: usize = 1 << 14;
/// The longest record that a peer may send.
pub(super) const MAX_RECORD: usize = HEADER + MAX_PLAINTEXT + 256;
/// AES-GCM is good for 2^24.5 full records under one key.
const RECORDS_PER_KEY: u64 = 1 << 23;

const ALERT: u8 = 21;
const HANDSHAKE: u8 = 22;
const DATA: u8 = 23;
const KEY_UPDATE: u8 = 24;
const CLOSE_NOTIFY: u8 = 0;

pub(super) enum KeySchedule {
    Client(KernelConnection<ClientConnectionData>),
    Server(KernelConnection<ServerConnectionData>),
}

struct Direction {
    key: LessSafeKey,
    iv: [u8; 12],
    sequence: u64,
}

pub(super) struct Records {
    schedule: KeySchedule,
    sealing: Direction,
    opening: Direction,
    /// The sending key is replaced when it has sealed this many.
    pub records_per_key: u64,
    is_update_requested: bool,
}

pub(super) fn broken(error: impl Into<Error>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, error.into())
}

impl Direction {
    fn new((sequence, secrets): (u64, ConnectionTrafficSecrets)) -> io::Result<Direction> {
        let (algorithm, key, iv) = match &secrets {
            ConnectionTrafficSecrets::Aes128Gcm { key, iv } => (&AES_128_GCM, key, iv),
            ConnectionTrafficSecrets::Chacha20Poly1305 { key, iv } => (&CHACHA20_POLY1305, key, iv),
            _ => unreachable!("the provider offers no other cipher"),
        };
        let key =
            UnboundKey::new(algorithm, key.as_ref()).map_err(|_| broken(Error::EncryptError))?;
        let iv = iv.as_ref().try_into().map_err(|_| broken(Error::EncryptError))?;
        Ok(Direction { key: LessSafeKey::new(key), iv, sequence })
    }

    fn next_nonce(&mut self) -> Nonce {
        let mut nonce = self.iv;
        nonce[4..].iter_mut().zip(self.sequence.to_be_bytes()).for_each(|(iv, count)| *iv ^= count);
        self.sequence += 1;
        Nonce::assume_unique_for_key(nonce)
    }
}

impl Records {
    pub fn new(secrets: ExtractedSecrets, schedule: KeySchedule) -> io::Result<Records> {
        Ok(Records {
            schedule,
            sealing: Direction::new(secrets.tx)?,
            opening: Direction::new(secrets.rx)?,
            records_per_key: RECORDS_PER_KEY,
            is_update_requested: false,
        })
    }

    /// Appends to `out` one record with the first bytes of `parts`, moves past those, and counts them.
    pub fn seal(&mut self, parts: &mut &mut [io::IoSlice], out: &mut Vec<u8>) -> io::Result<usize> {
        if self.is_update_requested || self.sealing.sequence >= self.records_per_key {
            self.replace_sending_key(out)?;
        }
        let (start, mut taken) = (out.len(), 0);
        out.extend([0; HEADER]);
        for part in parts.iter() {
            let part = &part[..part.len().min(MAX_PLAINTEXT - taken)];
            out.extend_from_slice(part);
            taken += part.len();
            if taken == MAX_PLAINTEXT {
                break;
            }
        }
        io::IoSlice::advance_slices(parts, taken);
        self.finish_record(DATA, start, out).map(|()| taken)
    }

    fn replace_sending_key(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        let start = out.len();
        out.extend([[0; HEADER], [KEY_UPDATE, 0, 0, 1, 0]].as_flattened());
        self.finish_record(HANDSHAKE, start, out)?;
        let next = match &mut self.schedule {
            KeySchedule::Client(schedule) => schedule.update_tx_secret(),
            KeySchedule::Server(schedule) => schedule.update_tx_secret(),
        };
        (self.sealing, self.is_update_requested) = (Direction::new(next.map_err(broken)?)?, false);
        Ok(())
    }

    /// Encrypts the record at `start`, which has room for its header and then its content.
    fn finish_record(&mut self, kind: u8, start: usize, out: &mut Vec<u8>) -> io::Result<()> {
        out.push(kind);
        let (header, content) = out[start..].split_at_mut(HEADER);
        let [high, low] = ((content.len() + TAG) as u16).to_be_bytes();
        header.copy_from_slice(&[DATA, 3, 3, high, low]);
        let nonce = self.sealing.next_nonce();
        let tag = self.sealing.key.seal_in_place_separate_tag(nonce, Aad::from(&*header), content);
        out.extend(tag.map_err(|_| broken(Error::EncryptError))?.as_ref());
        Ok(())
    }

    /// Decrypts the record at the start of `bytes`, if it is whole. Returns its length, and where its
    /// data now lies; a record may have none.
    pub fn open(&mut self, bytes: &mut [u8]) -> io::Result<Option<(usize, Range<usize>)>> {
        let Some((header, rest)) = bytes.split_first_chunk_mut::<HEADER>() else { return Ok(None) };
        let length = usize::from(u16::from_be_bytes([header[3], header[4]]));
        if header[0] != DATA {
            return Err(broken(InvalidMessage::InvalidContentType));
        } else if HEADER + length > MAX_RECORD {
            return Err(broken(Error::PeerSentOversizedRecord));
        }
        let Some(sealed) = rest.get_mut(..length) else { return Ok(None) };
        let nonce = self.opening.next_nonce();
        let opened = self.opening.key.open_in_place(nonce, Aad::from(&*header), sealed);
        let opened = opened.map_err(|_| broken(Error::DecryptError))?;
        // Zeros may pad a record, after the byte that says what kind it is.
        let end = opened.iter().rposition(|&byte| byte != 0).unwrap_or(0);
        let data_bytes = match (opened.get(end), &opened[..end]) {
            (Some(&DATA), data) => data.len(),
            (Some(&HANDSHAKE), &[KEY_UPDATE, 0, 0, 1, request @ (0 | 1)]) => {
                self.is_update_requested |= request == 1;
                self.replace_receiving_key().map(|()| 0)?
            }
            (Some(&ALERT), &[_, CLOSE_NOTIFY]) => return Err(io::ErrorKind::UnexpectedEof.into()),
            (Some(&ALERT), &[_, alert]) => return Err(broken(Error::AlertReceived(alert.into()))),
            _ => {
                return Err(broken(InvalidMessage::UnexpectedMessage(
                    "a record after the handshake",
                )));
            }
        };
        Ok(Some((HEADER + length, HEADER..HEADER + data_bytes)))
    }

    fn replace_receiving_key(&mut self) -> io::Result<()> {
        let next = match &mut self.schedule {
            KeySchedule::Client(schedule) => schedule.update_rx_secret(),
            KeySchedule::Server(schedule) => schedule.update_rx_secret(),
        };
        self.opening = Direction::new(next.map_err(broken)?)?;
        Ok(())
    }
}
