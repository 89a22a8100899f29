//! Starts a job's threads, and does with fewer where the system refuses some.

use std::io;
use std::panic::resume_unwind;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};
use crate::machine::lock;

/// A pool of so many `workers`, or of fewer if the system refuses some.
pub(crate) fn pool(mut workers: usize) -> Result<ThreadPool> {
    patiently(|| {
        let pool = ThreadPoolBuilder::new().num_threads(workers).build();
        workers = workers.div_ceil(2);
        pool.map_err(io::Error::other)
    })
}

/// Tries to `start` threads a few times, since those that have just ended count for a moment more.
fn patiently<T>(mut start: impl FnMut() -> io::Result<T>) -> Result<T> {
    let mut pauses = (0..9).map(|tries| Duration::from_millis(1 << tries));
    loop {
        match (start(), pauses.next()) {
            (Err(_), Some(pause)) => std::thread::sleep(pause),
            (started, _) => return started.map_err(Error::io("cannot start a thread")),
        }
    }
}

/// Starts a scoped thread, or says why not.
pub(crate) fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope std::thread::Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> Result<impl FnOnce() -> T> {
    let work = Arc::new(Mutex::new(Some(work)));
    let thread = patiently(|| {
        let work = Arc::clone(&work);
        std::thread::Builder::new().spawn_scoped(scope, move || {
            let work = lock(&work).take();
            work.expect("only the thread that did start takes the work")()
        })
    })?;
    Ok(|| thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
}
