//! One party that keeps its connections.

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Duration;

use jos::{Cluster, Key, Recipient, Work};
use pyo3::prelude::*;

use crate::Source;
use crate::half::Half;
use crate::running::{Runner, input_error, run_error, to_python};

#[pyclass(frozen)]
pub struct Party {
    runner: Runner,
    /// `None` once closed.
    party: Mutex<Option<jos::Party>>,
}

impl Party {
    fn with_party<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut jos::Party) -> jos::Result<T> + Send,
    ) -> PyResult<T> {
        self.runner.run_raising(py, || match self.party.try_lock().as_deref_mut() {
            Ok(Some(party)) => work(party).map_err(to_python),
            Ok(None) => Err(run_error("this party is closed: make a new one")),
            Err(_) => Err(run_error("this party is running another job: run one at a time")),
        })
    }
}

#[pymethods]
impl Party {
    /// `addresses`, where each party is dialled and where it listens, take the place of those in the cluster file.
    #[new]
    fn new(
        py: Python,
        role: &str,
        files: (PathBuf, PathBuf),
        timeout: f64,
        threads: usize,
        addresses: Option<[(String, String); 3]>,
    ) -> PyResult<Party> {
        let timeout = Duration::try_from_secs_f64(timeout)
            .ok()
            .filter(|_| timeout >= 0.5)
            .ok_or_else(|| input_error("the timeout must be at least 0.5 seconds"))?;
        let runner = Runner::new(threads)?;
        let party = runner.run(py, || {
            let (cluster, key) = (Cluster::open(files.0)?, Key::open(files.1)?);
            let cluster = addresses.into_iter().fold(cluster, Cluster::at_addresses);
            jos::Party::builder(role.parse()?, &cluster, &key)
                .timeout(timeout)
                .cancel(&runner.cancel)
                .connect()
        })?;
        Ok(Party { runner, party: Mutex::new(Some(party)) })
    }

    /// This party's half of the result, and the job's warnings.
    fn run(
        &self,
        py: Python,
        job: Source,
        tables: (Vec<Half>, Option<Half>),
        output_and_recipient: (Option<PathBuf>, Option<PathBuf>),
        shard: Option<(u64, u64, bool)>,
        parts: Option<Vec<Half>>,
    ) -> PyResult<(Option<Half>, Vec<String>)> {
        let (output, recipient) = output_and_recipient;
        self.with_party(py, |party| {
            // This party fails with its own error whether the peers hear of it or not.
            let mut declining = |error: &jos::Error| drop(party.decline(&error.to_string()));
            let mut work = job.work(&tables.0).inspect_err(&mut declining)?;
            work = tables.1.iter().map(|half| &half.0).fold(work, Work::against);
            if let Some(file) = recipient {
                work = work.to(Recipient::open(file).inspect_err(declining)?);
            }
            work = output.into_iter().fold(work, Work::output);
            work = shard.into_iter().fold(work, |work, (start, end, is_of_other)| {
                if is_of_other { work.shard_against(start..end) } else { work.shard(start..end) }
            });
            work = parts.into_iter().fold(work, |work, parts| {
                work.merge(&parts.into_iter().map(|half| half.0).collect::<Vec<_>>())
            });
            Ok((party.run(&work)?.map(Half), party.warnings().to_vec()))
        })
    }

    fn keep_galleries(&self, py: Python, bytes: u64) -> PyResult<()> {
        self.with_party(py, |party| {
            party.keep_galleries(bytes);
            Ok(())
        })
    }

    /// Answers the peers' next job with a refusal.
    fn decline(&self, py: Python, reason: String) -> PyResult<()> {
        self.with_party(py, |party| party.decline(&reason))
    }

    /// Tells both peers a public `message`, and returns those of the EVH, the KH and the helper.
    fn announce(&self, py: Python, message: String) -> PyResult<[String; 3]> {
        self.with_party(py, |party| party.announce(&message))
    }

    fn close(&self, py: Python) {
        self.runner.cancel.cancel();
        py.detach(|| drop(self.party.lock().map(|mut party| party.take())));
    }
}
