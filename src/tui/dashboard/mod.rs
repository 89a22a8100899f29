//! The screen of a running job.

mod gauges;
mod orders;
mod speed;
mod state;
mod table;
#[cfg(test)]
mod tests;
mod view;

use std::time::Duration;

use holzar::{Event, FileReport, Stage};

use super::files::File;
use super::keys::Key;
use super::term::{OpenPolicy, Pace, Screen, Terminal};
use super::widgets::Canvas;
use crate::console::job::Running;
use orders::{Measured, Orders};
use state::{Dashboard, Request};

/// Shows `job` until it ends or is cancelled, and with `stay` until the user has seen enough.
/// If the terminal fails, this returns early and the job runs on.
pub fn show(terminal: Terminal, policy: OpenPolicy, job: &mut Running, stay: bool) {
    let mut live = DashboardScreen {
        dashboard: Dashboard::new(job.verb, &job.subject),
        orders: Orders::default(),
        job,
        stay,
    };
    let _ = terminal.show(&mut live, policy);
    job.control.report_files(false);
    job.control.resume();
}

/// The dashboard's state, joined to the job that it shows.
struct DashboardScreen<'a> {
    dashboard: Dashboard,
    orders: Orders,
    job: &'a mut Running,
    stay: bool,
}

impl DashboardScreen<'_> {
    fn take_report(&mut self, report: FileReport) {
        let table = &mut self.dashboard.table;
        if let Some(file) = table.known(report.id) {
            (file.size, file.coded_bits) = (report.size, report.coded_bits);
            (file.duplicate, file.transform) = (report.duplicate, report.transform);
            return file.set_stored_entropy(report.entropy);
        }
        let mut file = File::new(&report.path, report.size, report.coded_bits, report.entropy);
        (file.duplicate, file.transform) = (report.duplicate, report.transform);
        let slot = table.add(report.id, file);
        if let Some(source) = report.source {
            self.orders.offer(slot, source);
            self.dashboard.has_sources = true;
        }
    }
}

impl Screen for DashboardScreen<'_> {
    fn advance(&mut self, visible: bool) -> Pace {
        let over = self.job.wait(Duration::ZERO);
        let progress = self.job.control.progress();
        let stays = self.stay && visible && progress.stage == Stage::Done;
        if self.job.control.is_cancelled() || (over && !stays) {
            return Pace::Closed;
        }
        if !visible {
            // Nobody could press the key again.
            self.job.control.resume();
        }
        for event in self.job.events() {
            match event {
                Event::File(report) => self.take_report(report),
                Event::Warning(warning) => self.dashboard.warnings.push(warning.to_string()),
                _ => {}
            }
        }
        if self.dashboard.wants_other_orders() {
            for Measured { slot, entropy } in self.orders.measure() {
                self.dashboard.table.add_orders(slot, entropy);
            }
        }
        let unmeasured = self.orders.unmeasured();
        self.dashboard
            .observe(progress, self.job.control.is_paused(), unmeasured);
        match over && !self.dashboard.is_measuring() {
            true => Pace::Still,
            false => Pace::Moving,
        }
    }

    fn key(&mut self, key: Key) {
        let control = &self.job.control;
        match self.dashboard.key(key) {
            Some(Request::Pause) if control.is_paused() => control.resume(),
            Some(Request::Pause) => control.pause(),
            Some(Request::Cancel) => control.cancel(),
            Some(Request::Close) => self.stay = false,
            None => {}
        }
    }

    fn draw(&mut self, canvas: &mut Canvas<'_>) {
        view::draw(&mut self.dashboard, canvas);
    }
}
