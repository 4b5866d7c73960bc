//! Our records against those of `rustls`, and against bytes that were changed on the way.

use std::io::{self, IoSlice, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use rustls::{ClientConnection, StreamOwned};

use crate::net::channel::{Channel, wait};
use crate::net::handshake::Handshake;
use crate::net::loopback::{join, socket_pair};
use crate::net::tls::Tls;
use crate::{Cluster, Key, Role};

/// The EVH's, which dials, and the KH's.
fn configurations() -> [Tls; 2] {
    let keys = [(); 3].map(|()| Key::generate().unwrap());
    let cluster =
        Cluster::new([("evh:1", &keys[0]), ("kh:1", &keys[1]), ("helper:1", &keys[2])]).unwrap();
    [Role::Evh, Role::Kh].map(|role| Tls::new(role, &cluster, &keys[role as usize]).unwrap())
}

fn receive(channel: &mut Channel, len: usize) -> io::Result<Vec<u8>> {
    let (mut bytes, mut done) = (vec![0; len], 0);
    while done < len {
        match channel.read(&mut bytes[done..])? {
            0 => wait(channel.interest(true, false), Duration::from_millis(50)),
            count => done += count,
        }
    }
    Ok(bytes)
}

fn send(channel: &mut Channel, mut bytes: &[u8]) {
    while !bytes.is_empty() || !channel.flush().unwrap() {
        let (first, second) = bytes.split_at(bytes.len() / 3);
        bytes = &bytes[channel.write(&mut [IoSlice::new(first), IoSlice::new(second)]).unwrap()..];
    }
}

#[test]
fn rustls_reads_our_records_and_we_read_its_across_key_updates() {
    let ([evh, kh], [near, far]) = (configurations(), socket_pair().unwrap());
    let lengths = [1, 12, 16_383, 16_384, 16_385, 3, 400_000, 70_000];
    // Zeros at the end of a record are data, not padding.
    let message =
        |len: usize| Vec::from_iter((0..len).map(|i| if i % 7 < 3 { 0 } else { i as u8 }));
    let mut config = (*evh.client).clone();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            config.max_fragment_size = Some(5000);
            let tls = ClientConnection::new(config.into(), "jos".try_into().unwrap()).unwrap();
            let mut stream = StreamOwned::new(tls, near);
            stream.write_all(&[7]).unwrap();
            for len in lengths {
                let mut echo = vec![0; len];
                stream.read_exact(&mut echo).unwrap();
                assert!(echo == message(len));
                stream.conn.refresh_traffic_keys().unwrap();
                stream.write_all(&echo).unwrap();
            }
            stream.conn.send_close_notify();
            stream.flush().unwrap();
        });
        let mut handshake = Handshake::start(far, Some(kh.session(false).unwrap()), &[]).unwrap();
        while handshake.advance().unwrap() != Some([7]) {}
        let channel = &mut handshake.channel;
        channel.records.as_mut().unwrap().records_per_key = 3;
        for len in lengths {
            send(channel, &message(len));
            assert!(receive(channel, len).unwrap() == message(len));
        }
        assert_eq!(receive(channel, 1).unwrap_err().kind(), io::ErrorKind::UnexpectedEof);
    });
}

/// Two records as they are on the wire, a socket that leads to their receiver, and the receiver.
fn intercepted([evh, kh]: &[Tls; 2]) -> ([Vec<u8>; 2], TcpStream, Channel) {
    let [mut sender, receiver] = join(socket_pair().unwrap(), Some([evh, kh])).unwrap();
    let records = [b"first", b"other"].map(|text| {
        let (mut wire, records) = (Vec::new(), sender.records.as_mut().unwrap());
        records.seal(&mut &mut [IoSlice::new(text)][..], &mut wire).unwrap();
        assert!(!wire.windows(5).any(|bytes| bytes == text));
        wire
    });
    (records, sender.socket().try_clone().unwrap(), receiver)
}

#[test]
fn every_changed_byte_and_every_replayed_or_lost_record_is_found() {
    let tls = configurations();
    let deliver = |spoil: &dyn Fn([Vec<u8>; 2]) -> Vec<u8>| {
        let (records, mut socket, mut receiver) = intercepted(&tls);
        socket.write_all(&spoil(records)).unwrap();
        socket.shutdown(std::net::Shutdown::Write).unwrap();
        receive(&mut receiver, 10)
    };
    assert_eq!(deliver(&|records| records.concat()).unwrap(), b"firstother");
    deliver(&|[first, _]| first.repeat(2)).unwrap_err();
    deliver(&|[first, second]| [second, first].concat()).unwrap_err();
    for at in 0..intercepted(&tls).0[0].len() {
        let flip = |records: [Vec<u8>; 2]| {
            let mut wire = records.concat();
            wire[at] ^= 1;
            wire
        };
        deliver(&flip).unwrap_err();
    }
}

#[test]
fn bytes_that_follow_the_handshake_are_never_taken_as_plaintext() {
    let ([evh, kh], [near, far]) = (configurations(), socket_pair().unwrap());
    let mut intruder = near.try_clone().unwrap();
    let mut client = Handshake::start(near, Some(evh.session(true).unwrap()), &[1]).unwrap();
    let mut server = Handshake::start(far, Some(kh.session(false).unwrap()), &[1]).unwrap();
    // The server must find the client's last flight and the intruder's bytes waiting together.
    let until_readable =
        |end: &Handshake| wait(end.channel.interest(true, false), Duration::from_secs(1));
    while client.channel.records.is_none() {
        until_readable(&server);
        server.advance::<1>().unwrap();
        until_readable(&client);
        client.advance::<1>().unwrap();
    }
    intruder.write_all(&[&[23, 3, 3, 0x20, 0][..], &[7; 6000]].concat()).unwrap();
    intruder.shutdown(std::net::Shutdown::Write).unwrap();
    while server.advance::<1>().unwrap().is_none() {}
    receive(&mut server.channel, 1).unwrap_err();
}
