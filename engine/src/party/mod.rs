//! One party on a network: agreeing on a job with the other two, then running it.

mod agree;
mod connector;
mod custody;
mod offer;
mod server;
mod session;
#[cfg(test)]
mod tests;
mod work;

use std::fmt;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::bytes::put_text;
use crate::job::available_memory;
use crate::{Error, Half, Result, Role, Stats};
use agree::refusal;
pub use connector::Connector;
pub(crate) use server::Server;
pub use work::Work;
pub(crate) use work::{Holding, Portion, Source};

/// Between jobs, each connection carries a few bytes this often, so that no NAT or proxy forgets it.
const KEEP_ALIVE: Duration = Duration::from_millis(500);

/// Unless it is told otherwise, a party has this part of the free memory for second tables,
const GALLERY_SHARE: u64 = 4;
/// or this many bytes if the system does not say what is free.
const ASSUMED_MEMORY: u64 = 2 << 30;

/// One of the three parties. It keeps its connections alive, and runs job after job.
///
/// All three must run the same jobs in the same order. After an [`ErrorKind::Input`](crate::ErrorKind)
/// that stopped a job before it began, they are ready for the next; after any other they must connect again.
pub struct Party {
    role: Role,
    /// Between jobs, a thread of its own tends it, until the sender is dropped.
    server: Arc<Mutex<Server>>,
    _keeper: Sender<()>,
    stats: Stats,
    warnings: Vec<String>,
}

impl Party {
    fn of(mut server: Server) -> Result<Party> {
        server
            .shelf
            .set_limit(available_memory().map_or(ASSUMED_MEMORY, |bytes| bytes / GALLERY_SHARE));
        let (role, server, (keeper, dropped)) =
            (server.mesh.role, Arc::new(Mutex::new(server)), channel());
        let idle = Arc::downgrade(&server);
        let keep_alive = move || {
            while dropped.recv_timeout(KEEP_ALIVE) == Err(RecvTimeoutError::Timeout)
                && let Some(idle) = idle.upgrade()
            {
                if let Ok(mut server) = idle.try_lock() {
                    server.mesh.keep_alive();
                }
            }
        };
        (std::thread::Builder::new().spawn(keep_alive))
            .map_err(|error| Error::run(format!("cannot start a thread: {error}")))?;
        Ok(Party { role, server, _keeper: keeper, stats: Stats::default(), warnings: Vec::new() })
    }

    pub(crate) fn server(&self) -> MutexGuard<'_, Server> {
        self.server.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Which of the three this is.
    pub fn role(&self) -> Role {
        self.role
    }

    /// Sets the bytes in which it keeps second tables, once it has prepared their codes and vectors for a job. Later jobs against
    /// the same table then skip that work. The default is a quarter of the memory that was free when it connected.
    ///
    /// A table is kept only if all three parties have room for it, and those that were unused for longest make that room.
    pub fn keep_galleries(&mut self, bytes: u64) {
        self.server().shelf.set_limit(bytes);
    }

    /// What the latest job cost this party: its own frames only.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// The [`Job::warnings`](crate::Job::warnings) of the latest job.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Answers the peers' next job with a refusal, so that they stop at once and can tell why.
    pub fn decline(&mut self, reason: &str) -> Result<()> {
        let mesh = &mut self.server().mesh;
        mesh.begin()?;
        mesh.exchange([(); 2].map(|()| refusal(reason))).map(drop)
    }

    /// Tells both peers a public `message`, and returns those of the EVH, the KH and the helper. All three
    /// must call it, between the same two jobs.
    pub fn announce(&mut self, message: &str) -> Result<[String; 3]> {
        let (role, mut server) = (self.role, self.server());
        server.mesh.begin()?;
        let (_, theirs) = server.confer(
            Ok(message),
            |message, _, out| put_text(out, message),
            |_, bytes| bytes.text(),
        )?;
        Ok(Role::ALL
            .map(|of| if of == role { message } else { &theirs[role.side_of(of)] }.to_owned()))
    }

    /// Runs one job with the two peers. Before any data moves, each holder unseals its inputs and heeds
    /// their terms, and the three check that they have the same job and matching inputs, and draw fresh seeds.
    ///
    /// Returns this party's half of the result, or `None` for the helper.
    pub fn run(&mut self, work: &Work) -> Result<Option<Half>> {
        let mut server = self.server.lock().unwrap_or_else(PoisonError::into_inner);
        let result = server.run(work);
        self.stats = server.stats;
        self.warnings.clone_from(&server.warnings);
        result
    }
}

impl fmt::Debug for Party {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Party").field("role", &self.role).finish_non_exhaustive()
    }
}
