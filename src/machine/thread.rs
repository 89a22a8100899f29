//! More threads, where they can be had. If the system grants none, the caller does all the work.

use std::panic::resume_unwind;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use super::mutex::lock;

/// Does each of `jobs`, in order of starting, on one thread for each of `workers`.
/// The caller's own thread takes the first worker.
pub fn share<W: Send, J>(
    workers: &mut [W],
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(&mut W, J) + Sync,
) {
    let jobs = Mutex::new(jobs);
    let next = || lock(&jobs).next();
    let run = |worker: &mut W| std::iter::from_fn(next).for_each(|job| work(worker, job));
    thread::scope(|scope| {
        let mut workers = workers.iter_mut();
        let own = workers.next();
        for worker in workers {
            let _ = thread::Builder::new().spawn_scoped(scope, || run(worker));
        }
        own.map(run);
    });
}

type Work<T> = Box<dyn FnOnce() -> T + Send>;

/// Work that goes on beside its owner, or else waits until its result is asked for.
pub struct Task<T> {
    work: Arc<Mutex<Option<Work<T>>>>,
    thread: Option<JoinHandle<Option<T>>>,
}

fn run<T>(work: &Mutex<Option<Work<T>>>) -> Option<T> {
    let work = lock(work).take();
    work.map(|work| work())
}

impl<T: Send + 'static> Task<T> {
    /// Starts `work` on a new thread if `on_thread`, and else keeps it for [`finish`](Self::finish).
    pub fn start(on_thread: bool, work: impl FnOnce() -> T + Send + 'static) -> Self {
        let work = Arc::new(Mutex::new(Some(Box::new(work) as Work<T>)));
        let shared = Arc::clone(&work);
        let spawn = || thread::Builder::new().spawn(move || run(&shared)).ok();
        let thread = on_thread.then(spawn).flatten();
        Self { work, thread }
    }

    /// Waits for the work's result. If no thread has taken the work up yet, the caller does it.
    pub fn finish(self) -> T {
        let join =
            |thread: JoinHandle<_>| thread.join().unwrap_or_else(|panic| resume_unwind(panic));
        let result = run(&self.work).or_else(|| self.thread.and_then(join));
        result.expect("either the caller or the thread took the work")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_job_is_done_once() {
        for threads in [1, 3] {
            let mut sums = vec![0; threads];
            share(&mut sums, 1..=100, |sum, job| *sum += job);
            assert_eq!(sums.iter().sum::<u32>(), 5050);
        }
    }

    #[test]
    fn a_task_gives_its_result_with_or_without_help() {
        assert_eq!(
            [false, true].map(|on_thread| Task::start(on_thread, || 7).finish()),
            [7, 7]
        );
    }
}
