//! Setting up a party.

use std::fmt;
use std::time::Duration;

use super::Server;
use super::custody::Custody;
use crate::{Cancel, Cluster, Key, Party, Result, Role, net};

/// Settings for a [`Party`] that is about to connect. [`Party::builder`] makes one.
pub struct Connector<'a> {
    role: Role,
    cluster: &'a Cluster,
    key: &'a Key,
    timeout: Duration,
    cancel: Cancel,
    notify: Box<dyn FnMut(&str) + Send + 'a>,
}

impl Party {
    /// Settings for `role` in `cluster`, with that role's `key`.
    pub fn builder<'a>(role: Role, cluster: &'a Cluster, key: &'a Key) -> Connector<'a> {
        Connector {
            role,
            cluster,
            key,
            timeout: Duration::from_secs(60),
            cancel: Cancel::default(),
            notify: Box::new(|_| {}),
        }
    }
}

impl<'a> Connector<'a> {
    /// How long to wait for the peers to come, and later for one that is silent or stuck. The default is a minute.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> Connector<'a> {
        Connector { timeout, ..self }
    }

    /// Lets `cancel` stop the wait for the peers, and every job of the party.
    #[must_use]
    pub fn cancel(self, cancel: &Cancel) -> Connector<'a> {
        Connector { cancel: cancel.clone(), ..self }
    }

    /// Calls `notify` with a line for the operator: whom the party waits for, and whom it turned away.
    #[must_use]
    pub fn notices(self, notify: impl FnMut(&str) + Send + 'a) -> Connector<'a> {
        Connector { notify: Box::new(notify), ..self }
    }

    /// Waits for both peers, and joins them over TLS 1.3 with the certificates that the cluster pins.
    ///
    /// The party's jobs will use at most as many threads as the current rayon pool has now.
    pub fn connect(mut self) -> Result<Party> {
        let simd = crate::run::chosen_simd()?;
        let mesh = net::connect(
            self.role,
            self.cluster,
            self.key,
            rayon::current_num_threads(),
            self.timeout,
            &self.cancel,
            &mut self.notify,
        )?;
        let custody = Custody { key: self.key.clone(), cluster: self.cluster.id() };
        Party::of(Server::on(mesh, simd, Some(custody))?)
    }
}

impl fmt::Debug for Connector<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Connector")
            .field("role", &self.role)
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}
