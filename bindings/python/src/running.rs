//! Long calls: without the GIL, stopped by Ctrl-C, and with errors as exceptions.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use jos::JobCache;
use pyo3::prelude::*;
use rayon::ThreadPool;

pyo3::import_exception!(jos._errors, InputError);
pyo3::import_exception!(jos._errors, RunError);

const SIGNAL_CHECKS: Duration = Duration::from_millis(50);

pub fn input_error(message: impl ToString) -> PyErr {
    InputError::new_err(message.to_string())
}

pub fn run_error(message: impl ToString) -> PyErr {
    RunError::new_err(message.to_string())
}

pub fn to_python(error: jos::Error) -> PyErr {
    if error.kind() == jos::ErrorKind::Input { input_error(error) } else { run_error(error) }
}

/// What calls leave for the next, since a small job takes less time than starting threads or planning.
/// It is locked only under the GIL, so never across a fork.
static KEPT: Mutex<Option<Kept>> = Mutex::new(None);
const KEPT_POOLS: usize = 4;

struct Kept {
    process: u32,
    /// Pools that no call is using, and the number of threads that each was asked for.
    pools: Vec<(usize, ThreadPool)>,
    jobs: Arc<JobCache>,
}

fn with_kept<T>(_: Python, work: impl FnOnce(&mut Kept) -> T) -> T {
    let (mut kept, process) =
        (KEPT.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
    // A fork's child has none of the threads, and a lock that one of them held stays locked.
    std::mem::forget(kept.take_if(|kept| kept.process != process));
    work(kept.get_or_insert_with(|| Kept { process, pools: Vec::new(), jobs: Arc::default() }))
}

pub fn compiled_jobs(py: Python) -> Arc<JobCache> {
    with_kept(py, |kept| kept.jobs.clone())
}

/// Threads that no other call has meanwhile, since parties in one process would wait for one another's.
pub struct Runner {
    pool: ThreadPool,
    pub cancel: jos::Cancel,
}

impl Runner {
    /// Zero means one for each core.
    pub fn new(threads: usize) -> PyResult<Runner> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        Ok(Runner {
            pool: pool.map_err(|error| run_error(format!("cannot start threads: {error}")))?,
            cancel: jos::Cancel::default(),
        })
    }

    /// Lends `work` a runner, on the threads of an earlier call if those are free.
    pub fn lend<T>(
        py: Python,
        threads: usize,
        work: impl FnOnce(&Runner) -> PyResult<T>,
    ) -> PyResult<T> {
        let idle = with_kept(py, |Kept { pools, .. }| {
            Some(pools.remove(pools.iter().position(|pool| pool.0 == threads)?).1)
        });
        let runner = match idle {
            Some(pool) => Runner { pool, cancel: jos::Cancel::default() },
            None => Runner::new(threads)?,
        };
        let outcome = work(&runner);
        with_kept(py, |Kept { pools, .. }| {
            pools.insert(0, (threads, runner.pool));
            pools.truncate(KEPT_POOLS);
        });
        outcome
    }

    pub fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce() -> jos::Result<T> + Send,
    ) -> PyResult<T> {
        self.run_raising(py, || work().map_err(to_python))
    }

    /// Python handles signals on its main thread alone, so `work` goes to the pool while this one watches.
    pub fn run_raising<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce() -> PyResult<T> + Send,
    ) -> PyResult<T> {
        let ((sender, done), mut outcome) = (channel(), None);
        let done = Mutex::new(done);
        py.detach(|| {
            self.pool.in_place_scope(|scope| {
                scope.spawn(move |_| drop(sender.send(work())));
                while outcome.is_none() {
                    outcome = match done
                        .lock()
                        .expect("only this thread locks it")
                        .recv_timeout(SIGNAL_CHECKS)
                    {
                        Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())
                            .err()
                            .inspect(|_| self.cancel.cancel())
                            .map(Err),
                        result => {
                            Some(result.unwrap_or_else(|_| {
                                Err(run_error("the job ended without a result"))
                            }))
                        }
                    };
                }
            });
        });
        outcome.expect("the loop set it")
    }
}
