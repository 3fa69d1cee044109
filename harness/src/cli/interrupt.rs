//! Ctrl-C, and its like.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use super::{Error, Exit};

/// Sets `flag` and wakes this thread at the first signal. A second one ends the process.
pub(super) fn watch(flag: Arc<AtomicBool>) -> Result<(), Error> {
    let failed = |error| Error::NoJudgement(format!("cannot watch for Ctrl-C: {error}"));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().map_err(failed)?;
    let (mut first, mut second) = {
        let _context = runtime.enter();
        signals().map_err(failed)?
    };
    let main = thread::current();
    thread::spawn(move || {
        loop {
            runtime.block_on(async {
                tokio::select! { _ = first.recv() => {}, _ = second.recv() => {} }
            });
            if flag.swap(true, Ordering::Relaxed) {
                std::process::exit(Exit::NoJudgement as i32);
            }
            main.unpark();
        }
    });
    Ok(())
}

#[cfg(unix)]
fn signals() -> std::io::Result<(tokio::signal::unix::Signal, tokio::signal::unix::Signal)> {
    use tokio::signal::unix::{SignalKind, signal};
    Ok((signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?))
}

#[cfg(windows)]
fn signals() -> std::io::Result<(tokio::signal::windows::CtrlC, tokio::signal::windows::CtrlBreak)> {
    Ok((tokio::signal::windows::ctrl_c()?, tokio::signal::windows::ctrl_break()?))
}
