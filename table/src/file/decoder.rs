//! A thread for libraries that panic on some damaged files. There, a panic is an error of the input.

use std::sync::Once;
use std::thread::{self, JoinHandle};

const NAME: &str = "decoder";

pub type Failure = Box<dyn std::error::Error + Send + Sync>;

pub struct Decoder<T>(JoinHandle<Result<T, Failure>>);

impl<T: Send + 'static> Decoder<T> {
    pub fn start(work: impl FnOnce() -> Result<T, Failure> + Send + 'static) -> Decoder<T> {
        static QUIET: Once = Once::new();
        QUIET.call_once(|| {
            let report = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                if thread::current().name() != Some(NAME) {
                    report(panic);
                }
            }));
        });
        Decoder(
            thread::Builder::new().name(NAME.to_owned()).spawn(work).expect("a thread can start"),
        )
    }

    /// A failure that is one of our own stays as it is, and `damaged` words the others.
    pub fn outcome(self, damaged: impl FnOnce(Failure) -> crate::Error) -> crate::Result<T> {
        let outcome = self.0.join().unwrap_or_else(|_| Err("its structure makes no sense".into()));
        outcome.map_err(|failure| failure.downcast().map_or_else(damaged, |own| *own))
    }
}
