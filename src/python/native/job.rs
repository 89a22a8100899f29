//! Runs the library's long calls on a thread, while the caller's own hears signals and reports progress.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use holzar::{Control, Event, Warning};
use pyo3::prelude::*;

use crate::errors::HolzarError;
use crate::process::ProcessBound;

/// How often a waiting caller looks for signals and reports progress.
const TICK: Duration = Duration::from_millis(100);
/// How long a cancelled job is waited for, so that it has given up its locks when the exception arrives.
/// Its unfinished files are gone at once.
const GRACE: Duration = Duration::from_secs(2);

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Work on a thread of its own. If the task is dropped, that runs to its end unheard.
pub struct Task<T> {
    thread: JoinHandle<T>,
    /// Is hung up on when the work ends. The mutex only makes it `Sync`.
    ended: Mutex<Receiver<()>>,
}

impl<T: Send + 'static> Task<T> {
    pub fn start(work: impl FnOnce() -> T + Send + 'static) -> PyResult<Self> {
        let (running, ended) = mpsc::channel();
        let thread = thread::Builder::new().spawn(move || {
            let _running = running;
            work()
        })?;
        let ended = Mutex::new(ended);
        Ok(Self { thread, ended })
    }

    fn ends_within(&self, py: Python<'_>, time: Duration) -> bool {
        py.detach(|| lock(&self.ended).recv_timeout(time) != Err(RecvTimeoutError::Timeout))
    }

    /// Waits for the work's end, unless `tick` or a signal's handler raises first.
    fn wait(&self, py: Python<'_>, tick: impl Fn() -> PyResult<()>) -> PyResult<()> {
        while !self.ends_within(py, TICK) {
            py.check_signals()?;
            tick()?;
        }
        Ok(())
    }

    /// The work's result, unless a signal's handler raises first.
    pub fn finish(self, py: Python<'_>) -> PyResult<T> {
        self.wait(py, || Ok(()))?;
        let joined = py.detach(|| self.thread.join());
        Ok(joined.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

/// A warning of the library, as Python gets it.
#[derive(IntoPyObject)]
pub struct Report {
    is_loss: bool,
    path: Option<Vec<u8>>,
    text: String,
}

impl From<&Warning> for Report {
    fn from(warning: &Warning) -> Self {
        Self {
            is_loss: warning.is_loss(),
            path: warning.path.clone(),
            text: warning.to_string(),
        }
    }
}

/// Steers one job, and keeps its warnings.
#[pyclass(frozen, module = "holzar._native")]
pub struct Job {
    control: ProcessBound<Control>,
    reports: Arc<Mutex<Vec<Report>>>,
    progress: Option<Py<PyAny>>,
}

#[pymethods]
impl Job {
    #[new]
    fn new(progress: Option<Py<PyAny>>) -> Self {
        let reports = Arc::<Mutex<Vec<Report>>>::default();
        let heard = Arc::clone(&reports);
        let control = ProcessBound::new(Control::with_listener(move |event| {
            if let Event::Warning(warning) = event {
                lock(&heard).push((&warning).into());
            }
        }));
        Self {
            control,
            reports,
            progress,
        }
    }

    /// The warnings since the last call.
    fn take_reports(&self) -> PyResult<Vec<Report>> {
        self.control.get()?;
        Ok(std::mem::take(&mut lock(&self.reports)))
    }
}

impl Job {
    /// Does `work`. If a signal's handler or the progress function raises, the job is cancelled for good.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Control) -> PyResult<T> + Send + 'static,
    ) -> PyResult<T> {
        let control = self.control.get()?;
        if control.is_cancelled() {
            return Err(HolzarError::new_err("it has been interrupted"));
        }
        let shared = control.clone();
        let task = Task::start(move || work(&shared))?;
        if let Err(raised) = task.wait(py, || self.report(py, control)) {
            py.detach(|| control.cancel());
            task.ends_within(py, GRACE);
            return Err(raised);
        }
        let result = task.finish(py)??;
        self.report(py, control).map(|()| result)
    }

    fn report(&self, py: Python<'_>, control: &Control) -> PyResult<()> {
        let Some(progress) = &self.progress else {
            return Ok(());
        };
        let now = py.detach(|| control.progress());
        let figures = (now.files, now.total_files, now.bytes, now.total_bytes);
        progress.call1(py, figures).map(drop)
    }
}
