//! A TCP relay between two parties, which halts after a set number of bytes.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex};

use crate::DEADLINE;

#[derive(Default)]
struct State {
    /// Bytes that may still pass, in both directions together.
    budget: usize,
    drops_replies: bool,
    muted: Option<usize>,
    sockets: Vec<TcpStream>,
}

#[derive(Clone, Default)]
pub struct Relay(Arc<(Mutex<State>, Condvar)>);

impl Relay {
    /// Relays up to `connections` that come while `target` listens, and refuses any more.
    pub fn start(
        listener: TcpListener,
        target: String,
        budget: usize,
        connections: usize,
    ) -> Relay {
        let relay = Relay::default();
        relay.allow(budget);
        let own = relay.clone();
        std::thread::spawn(move || {
            let join = |near: io::Result<_>| Some([near.ok()?, TcpStream::connect(&target).ok()?]);
            listener.incoming().filter_map(join).take(connections).for_each(|ends| own.carry(ends));
        });
        relay
    }

    fn carry(&self, ends: [TcpStream; 2]) {
        let mut state = self.0.0.lock().unwrap();
        let connection = state.sockets.len() / 2;
        for [from, to] in [[0, 1], [1, 0]] {
            let is_reply = from == 1;
            let [from, to] = [from, to].map(|end| ends[end].try_clone().unwrap());
            let relay = self.clone();
            std::thread::spawn(move || {
                // However one side ends, the other sees the end of the stream.
                let _ = relay.copy(from, &to, connection, is_reply);
                to.shutdown(Shutdown::Write)
            });
        }
        state.sockets.extend(ends);
        self.0.1.notify_all();
    }

    fn copy(
        &self,
        mut from: TcpStream,
        mut to: &TcpStream,
        connection: usize,
        is_reply: bool,
    ) -> io::Result<()> {
        to.set_nodelay(true)?;
        let ((state, changed), mut buffer) = (&*self.0, [0; 16 << 10]);
        while let count @ 1.. = from.read(&mut buffer)? {
            let mut rest = &buffer[..count];
            while !rest.is_empty() {
                let mut state =
                    changed.wait_while(state.lock().unwrap(), |state| state.budget == 0).unwrap();
                if is_reply && state.drops_replies || state.muted == Some(connection) {
                    break;
                }
                let part = rest.split_off(..rest.len().min(state.budget)).unwrap();
                state.budget -= part.len();
                drop(state);
                changed.notify_all();
                to.write_all(part)?;
            }
        }
        Ok(())
    }

    fn allow(&self, budget: usize) {
        self.0.0.lock().unwrap().budget = budget;
        self.0.1.notify_all();
    }

    #[track_caller]
    pub fn wait_until_halted(&self) {
        let (state, changed) = &*self.0;
        let is_open = |state: &mut State| state.budget > 0 || state.sockets.is_empty();
        let waited = changed.wait_timeout_while(state.lock().unwrap(), DEADLINE, is_open).unwrap();
        assert!(!waited.1.timed_out(), "too few bytes came through the relay");
    }

    pub fn resume(&self) {
        self.allow(usize::MAX);
    }

    /// Loses whatever else the dialled party has sent or sends, but for the end of its stream.
    pub fn drop_replies(&self) {
        self.0.0.lock().unwrap().drops_replies = true;
    }

    /// Loses all further bytes of one `connection`.
    pub fn mute(&self, connection: usize) {
        self.0.0.lock().unwrap().muted = Some(connection);
    }

    pub fn connections(&self) -> usize {
        self.0.0.lock().unwrap().sockets.len() / 2
    }

    /// Cuts the connections from number `first` on.
    pub fn cut(&self, first: usize) {
        for socket in &self.0.0.lock().unwrap().sockets[2 * first..] {
            socket.shutdown(Shutdown::Both).unwrap();
        }
        self.resume();
    }
}
