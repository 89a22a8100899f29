//! The plain display: warnings as they come, and a line of progress that a terminal has
//! overwritten and a log gets now and then.

use std::io::{self, IsTerminal};
use std::time::Duration;

use holzar::{Progress, Stage};

use super::streams::{say, tell};
use crate::console::job::{Running, Verb};
use crate::console::units::{counted, size, traffic_in_words};
use crate::program::{foreground_width, is_asking};

const TICK: Duration = Duration::from_millis(100);
/// A job that ends sooner shows only its summary.
pub const QUIET_START: Duration = Duration::from_millis(300);
/// The first and the longest gap between a log's lines of progress. The gaps double in between.
const LOG_GAP: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(60));

/// Shows `job` until it ends or is cancelled.
pub fn show(job: &mut Running, with_progress: bool) {
    let mut drawn = 0;
    let mut next_log = LOG_GAP.0;
    let is_log = !io::stderr().is_terminal();
    loop {
        let over = job.wait(Duration::ZERO) || job.wait(TICK);
        if is_asking() && !over {
            drawn = 0;
            continue;
        }
        job.events();
        let progress = job.control.progress();
        let wanted = with_progress && !over && progress.elapsed >= QUIET_START;
        let width = if wanted { foreground_width() } else { 0 };
        if drawn > 0 && (width == 0 || !job.unprinted.is_empty()) {
            draw("", std::mem::take(&mut drawn));
        }
        print_lines(job);
        if over {
            return;
        }
        if wanted && is_log && progress.elapsed >= next_log {
            say(line(job.verb, &progress));
            next_log = progress.elapsed + next_log.min(LOG_GAP.1);
        }
        if width > 1 {
            let mut line = line(job.verb, &progress);
            line.truncate(width - 1);
            draw(&line, drawn.min(width - 1));
            drawn = line.len();
        }
    }
}

/// Prints the warnings and names that are not yet in the scrollback.
pub fn print_lines(job: &mut Running) {
    job.events();
    // A line at a time, so that a log which is shared with others holds whole lines.
    let lines = std::mem::take(&mut job.unprinted);
    lines.split_inclusive('\n').for_each(tell);
}

/// Overwrites `old_len` characters with `line`, using no escape code.
fn draw(line: &str, old_len: usize) {
    tell(&format!("\r{line:old_len$}\r"));
}

/// A job's `progress` as one line of ASCII.
fn line(verb: Verb, progress: &Progress) -> String {
    let files = counted(progress.total_files.unwrap_or(progress.files), "file");
    let doing = match progress.stage {
        Stage::Scanning => return format!("scanning: {files}"),
        Stage::Ordering => return format!("ordering {files}"),
        _ => verb.participle(),
    };
    let speed = size((progress.bytes as f64 / progress.elapsed.as_secs_f64()) as u64);
    let done = size(progress.bytes);
    let line = match (progress.fraction, progress.total_bytes) {
        (Some(fraction), Some(total)) => {
            format!(
                "{doing}: {:.1}%, {done} of {}, {speed}/s",
                100.0 * fraction,
                size(total)
            )
        }
        _ => format!("{doing}: {done}, {speed}/s"),
    };
    let moved = progress
        .traffic
        .iter()
        .flat_map(|traffic| traffic_in_words(traffic, size));
    moved.fold(line, |line, (value, words)| {
        format!("{line}, {value}{words}")
    })
}
