//! Messages and progress, on standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Unlike `eprintln!`, survives a closed standard error.
pub fn say(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// A line of results, on standard output.
pub fn print(line: impl Display) -> jos_table::Result<()> {
    writeln!(io::stdout(), "{line}")
        .map_err(|cause| jos_table::Error::writing("standard output", cause))
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| say(format_args!("warning: {warning}")));
}

/// A bar that shows on a terminal only, and leaves no trace.
pub fn progress(activity: &'static str, length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:9} {wide_bar} {percent:>3}%, {eta} left")
        .expect("the template is valid");
    ProgressBar::new(length)
        .with_style(style)
        .with_message(activity)
        .with_finish(ProgressFinish::AndClear)
}

/// Does `work`, and shows meanwhile how far it says that it has got.
pub fn watching<T>(activity: &'static str, shown: &jos::Progress, work: impl FnOnce() -> T) -> T {
    const STEPS: f64 = 1000.0;
    let (bar, (working, done)) = (progress(activity, STEPS as u64), channel::<()>());
    std::thread::scope(|scope| {
        let watch = move || {
            while done.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
                bar.set_position((shown.fraction() * STEPS) as u64);
            }
        };
        // The work does not depend on its bar.
        let _ = io::stderr()
            .is_terminal()
            .then(|| std::thread::Builder::new().spawn_scoped(scope, watch));
        let outcome = work();
        drop(working);
        outcome
    })
}
