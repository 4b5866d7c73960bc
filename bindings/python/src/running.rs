//! Long calls: without the GIL, stopped by Ctrl-C, and with errors as exceptions.

use std::sync::Mutex;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::prelude::*;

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

/// Threads of its own, since a shared pool would not survive a fork, and since parties in one process
/// would wait for one another's threads.
pub struct Runner {
    pool: rayon::ThreadPool,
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
