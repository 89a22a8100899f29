//! Keeps a job's clock and counters, and adds them up for whoever watches.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::{Activity, Meter, Progress, Stage, Worker};
use crate::codec::Stats;
use crate::machine::lock;

/// About how long a suffix sort takes for each byte. It only shapes the progress shown.
const SORT_SECONDS_PER_BYTE: f32 = 30e-9;

#[derive(Default)]
pub struct Tracker(Mutex<State>);

#[derive(Default)]
struct State {
    /// The progress that finished blocks account for. Its `workers` stay empty.
    finished: Progress,
    tasks: Vec<TaskState>,
    started: Option<Instant>,
    paused_at: Option<Instant>,
    /// The counts of each storage on another machine.
    meters: Vec<Arc<Meter>>,
}

/// How far a worker has come with its block.
#[derive(Clone, Copy, Default)]
pub struct TaskState {
    pub worker: Worker,
    /// The bytes of files that the whole block stands for.
    pub weight: u64,
    pub files: u64,
    pub plain_bytes: u64,
    pub coded_bytes: u64,
    pub stats: Stats,
    /// During a sort: when it began, and the share that will be done after it.
    pub sort: Option<(Instant, f32)>,
}

impl TaskState {
    /// The worker, with the share of a running sort estimated.
    fn worker_at(&self, now: Instant) -> Worker {
        let mut worker = self.worker;
        if let Some((since, next)) = self.sort {
            let expected = SORT_SECONDS_PER_BYTE * worker.block_len.max(1) as f32;
            let spent = now.duration_since(since).as_secs_f32();
            worker.done += (next - worker.done) * (1.0 - (-spent / expected).exp());
        }
        worker
    }

    /// Adds the counts of the worker's block to `progress`, with `bytes` as its share of the work done.
    fn add_to(&self, progress: &mut Progress, bytes: u64) {
        progress.bytes += bytes;
        progress.files += self.files;
        progress.plain_bytes += self.plain_bytes;
        progress.coded_bytes += self.coded_bytes;
        progress.stats += self.stats;
    }
}

impl Tracker {
    /// Starts the clock and the counts afresh.
    pub fn begin(&self) {
        let mut state = lock(&self.0);
        (state.finished, state.tasks) = Default::default();
        state.started = Some(Instant::now());
    }

    /// Adds the counts of `meter` to the progress from now on.
    pub fn watch(&self, meter: &Arc<Meter>) {
        let meters = &mut lock(&self.0).meters;
        meters.retain(|known| !Arc::ptr_eq(known, meter));
        meters.push(Arc::clone(meter));
    }

    pub fn stop_clock(&self) {
        lock(&self.0).paused_at.get_or_insert_with(Instant::now);
    }

    pub fn resume_clock(&self) {
        let mut state = lock(&self.0);
        if let (Some(paused_at), Some(started)) = (state.paused_at.take(), &mut state.started) {
            *started += paused_at.max(*started).elapsed();
        }
    }

    pub fn enter(&self, stage: Stage) {
        let elapsed = self.progress().elapsed;
        self.update(|progress| (progress.stage, progress.elapsed) = (stage, elapsed));
    }

    /// Enters [`Stage::Working`] with so many idle `workers`.
    pub fn start_work(&self, workers: usize) {
        lock(&self.0).tasks = vec![TaskState::default(); workers];
        self.enter(Stage::Working);
    }

    pub fn set_totals(&self, files: u64, bytes: u64) {
        self.update(|progress| {
            (progress.total_files, progress.total_bytes) = (Some(files), Some(bytes))
        });
    }

    /// Lets `change` update the job's counts of finished work.
    pub fn update(&self, change: impl FnOnce(&mut Progress)) {
        change(&mut lock(&self.0).finished);
    }

    /// Shows an idle worker as busy with `block`, which has `len` bytes and stands for `weight` bytes of files.
    pub fn start_task(&self, block: u64, len: u64, weight: u64, activity: Activity) -> Task<'_> {
        let tasks = &mut lock(&self.0).tasks;
        let is_idle = |task: &TaskState| task.worker.activity == Activity::Idle;
        let slot = tasks.iter().position(is_idle).unwrap_or_else(|| {
            tasks.push(TaskState::default());
            tasks.len() - 1
        });
        let worker = Worker {
            activity,
            block,
            block_len: len,
            done: 0.0,
        };
        tasks[slot] = TaskState {
            worker,
            weight,
            ..TaskState::default()
        };
        Task {
            tracker: self,
            slot,
        }
    }

    pub fn progress(&self) -> Progress {
        let mut state = lock(&self.0);
        let now = state.paused_at.unwrap_or_else(Instant::now);
        let mut progress = state.finished.clone();
        if progress.stage != Stage::Done {
            progress.elapsed = now.duration_since(state.started.unwrap_or(now));
        }
        for task in &state.tasks {
            let worker = task.worker_at(now);
            let bytes = task.weight as f64 * f64::from(worker.done);
            task.add_to(&mut progress, bytes as u64);
            progress.workers.push(worker);
        }
        progress.traffic = (state.meters.iter().map(|meter| meter.read())).reduce(|a, b| a + b);
        progress.fraction = match (progress.stage, progress.total_bytes) {
            (Stage::Done, _) => Some(1.0),
            (_, None) => None,
            (Stage::Scanning | Stage::Ordering, _) => Some(0.0),
            (_, Some(total)) => {
                let share = progress.bytes as f64 / total.max(1) as f64;
                Some(share.min(0.99).max(progress.fraction.unwrap_or(0.0)))
            }
        };
        state.finished.fraction = progress.fraction;
        progress
    }
}

/// A worker's unfinished block.
pub struct Task<'a> {
    tracker: &'a Tracker,
    slot: usize,
}

impl Task<'_> {
    pub fn update(&self, change: impl FnOnce(&mut TaskState)) {
        lock(&self.tracker.0).tasks.get_mut(self.slot).map(change);
    }

    /// Counts the block as finished, and the worker as idle.
    pub fn finish(self) {
        let mut state = lock(&self.tracker.0);
        if let Some(task) = state.tasks.get_mut(self.slot).map(std::mem::take) {
            task.add_to(&mut state.finished, task.weight);
        }
    }
}
