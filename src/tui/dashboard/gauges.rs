//! The parts of the dashboard that show the job as a whole.

use std::time::Duration;

use holzar::{Activity, Progress, Stage, Worker};
use ratatui::layout::{Margin, Rect};
use ratatui::style::Style;
use ratatui::text::Span;

use super::state::{Dashboard, Pane};
use crate::console::job::Verb;
use crate::console::units::{count, counted, size, traffic_in_words};
use crate::tui::widgets::chrome::{self, as_many_as_fit, figure};
use crate::tui::widgets::{Canvas, split_left, split_top, text, theme};

/// Draws the dashboard's title, its gauge and its main figures, a row each.
pub fn draw_header(dashboard: &Dashboard, canvas: &mut Canvas<'_>, area: Rect) {
    let (title, rest) = split_top(area, 1);
    let (gauge, figures) = split_top(rest, 1);
    let progress = &dashboard.progress;
    let (state, style) = match progress.stage {
        _ if dashboard.paused => ("paused".to_owned(), theme::ORANGE),
        Stage::Scanning => ("scanning".to_owned(), theme::TEAL),
        Stage::Ordering => ("ordering".to_owned(), theme::TEAL),
        Stage::Finishing => ("finishing".to_owned(), theme::TEAL),
        Stage::Done => ("done".to_owned(), theme::GREEN),
        _ => (dashboard.verb.participle(), theme::TEAL),
    };
    let mut status = Vec::new();
    if !dashboard.warnings.is_empty() {
        let warnings = counted(dashboard.warnings.len() as u64, "warning");
        status.push(Span::styled(format!(" {warnings} "), theme::ORANGE));
    }
    status.push(Span::styled(format!(" {state} "), style.bold()));
    status.push(Span::raw(text::clock(progress.elapsed)));
    let title = canvas.right(title, status);
    chrome::draw_title(canvas, title, dashboard.verb.name(), &dashboard.subject);

    // Rounded down, so that 100% means complete.
    let percent = progress.fraction.map_or_else(
        || size(progress.bytes),
        |fraction| format!("{:.1}%", (fraction * 1000.0).floor() / 10.0),
    );
    let gauge = canvas.right(gauge, Span::styled(format!(" {percent:>6}"), theme::BOLD));
    canvas.meter(gauge, progress.fraction.unwrap_or(0.0), style);
    if progress.fraction.is_none() {
        canvas.meter(sweep(gauge, progress.elapsed), 1.0, style);
    }

    let (wide, gap) = match figures.width {
        140.. => (true, "   ·   "),
        110.. => (true, " · "),
        _ => (false, "  "),
    };
    let line = as_many_as_fit(key_figures(dashboard, wide), gap, figures.width);
    canvas.left(figures, line);
}

/// The part of a gauge without a total that is lit. It goes to and fro, to show that work goes on.
fn sweep(gauge: Rect, elapsed: Duration) -> Rect {
    const LAP_SECONDS: f32 = 8.0;
    let len = gauge.width / 8;
    let along = 1.0 - (elapsed.as_secs_f32() % LAP_SECONDS * 2.0 / LAP_SECONDS - 1.0).abs();
    let (_, rest) = split_left(gauge, (along * f32::from(gauge.width - len)) as u16);
    split_left(rest, len).0
}

/// Bytes, files, traffic, speed, time left and the archive's size, as far as they are known.
fn key_figures(dashboard: &Dashboard, wide: bool) -> Vec<Vec<Span<'static>>> {
    let (progress, done) = (&dashboard.progress, dashboard.is_done());
    let amount = if wide { size } else { text::short_size };
    let of = if wide { " of " } else { "/" };
    let working = !done && !matches!(progress.stage, Stage::Scanning | Stage::Ordering);
    let share = |part: u64, total: Option<u64>, show: fn(u64) -> String, unit: &str| match total {
        Some(total) if working => figure(show(part), format!("{of}{}{unit}", show(total))),
        _ => figure(show(total.unwrap_or(part)), unit),
    };
    let files = match progress.total_files.unwrap_or(progress.files) {
        1 => " file",
        _ => " files",
    };
    let mut figures = vec![
        share(progress.bytes, progress.total_bytes, amount, ""),
        share(progress.files, progress.total_files, count, files),
    ];
    let moved = (progress.traffic.iter()).flat_map(|traffic| traffic_in_words(traffic, amount));
    figures.extend(moved.map(|(value, words)| figure(value, words)));
    let speed = match done {
        true => Some(progress.bytes as f64 / progress.elapsed.as_secs_f64().max(1e-3)),
        false => dashboard.speed.current(),
    };
    figures.extend(speed.map(|speed| figure(amount(speed as u64), "/s")));
    if let Some(total) = progress.total_bytes.filter(|_| working)
        && let Some(left) = (dashboard.speed).time_for(total.saturating_sub(progress.bytes))
    {
        figures.push(figure(text::clock(left), " left"));
    }
    if progress.coded_bytes > 0 && progress.plain_bytes > 0 {
        let ratio = progress.plain_bytes as f64 / progress.coded_bytes as f64;
        let coded = amount(progress.coded_bytes);
        let (value, words) = match (dashboard.verb, progress.total_bytes) {
            (Verb::Pack | Verb::Add, _) if done => (coded, " packed"),
            (Verb::Pack | Verb::Add, Some(total)) => {
                let projected = amount((total as f64 / ratio) as u64);
                (format!("≈{projected}"), " projected")
            }
            (Verb::Pack | Verb::Add, None) => (coded, " so far"),
            (Verb::Prune | Verb::Delete, _) => (coded, " written"),
            _ => (coded, " read"),
        };
        figures.push(figure(value, words));
        figures.push(figure(text::ratio(ratio), if wide { " ratio" } else { "" }));
    }
    figures
}

pub fn draw_workers(dashboard: &mut Dashboard, canvas: &mut Canvas<'_>, pane: Rect) {
    let workers = &dashboard.progress.workers;
    let focused = dashboard.focus == Pane::Workers;
    let inside = canvas.pane(pane, "workers", focused);
    let cursor = &mut dashboard.worker_cursor;
    let window = cursor.window(workers.len(), inside.height);
    for (row, index) in inside.inner(Margin::new(1, 0)).rows().zip(window) {
        let number = format!("{:>1$}", index + 1, workers.len().ilog10() as usize + 1);
        let style = match focused && index == cursor.row {
            true => theme::SELECTED,
            false => theme::MUTED,
        };
        let (label, row) = split_left(row, number.len() as u16 + 1);
        canvas.left(label, Span::styled(number, style));
        draw_worker(canvas, row, &workers[index]);
    }
    cursor.draw_thumb(canvas, inside, workers.len());
    if workers.len() > inside.height.into() {
        let busy = workers.iter().filter(|w| w.activity != Activity::Idle);
        let remark = format!("{} of {} busy", busy.count(), workers.len());
        canvas.caption(pane, Span::styled(remark, theme::MUTED));
    }
}

fn draw_worker(canvas: &mut Canvas<'_>, row: Rect, worker: &Worker) {
    let (doing, style) = match worker.activity {
        Activity::Idle => return canvas.left(row, Span::styled("idle", theme::MUTED)),
        Activity::Measuring => ("measuring", theme::ORANGE),
        Activity::Sorting => ("sorting", theme::PURPLE),
        Activity::Parsing => ("parsing", theme::BLUE),
        Activity::Mixing => ("mixing", theme::PINK),
        Activity::Verifying => ("verifying", theme::GREEN),
        Activity::Decoding => ("decoding", theme::BLUE),
        _ => ("working", theme::BLUE),
    };
    let (label, mut row) = split_left(row, 10);
    canvas.left(label, Span::styled(doing, style));
    if row.width >= 28 {
        let len = text::short_size(worker.block_len);
        let block = format!("block {:<3}{len:>5}", worker.block);
        let (label, rest) = split_left(row, 16);
        canvas.left(label, Span::styled(block, theme::MUTED));
        row = rest;
    }
    let row = canvas.right(row, format!("{:4.0}%", (worker.done * 100.0).floor()));
    canvas.meter(row, worker.done.into(), style);
}

pub fn draw_throughput(dashboard: &Dashboard, canvas: &mut Canvas<'_>, pane: Rect) {
    const LEVELS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let inside = canvas.pane(pane, "throughput", false);
    let inside = inside.inner(Margin::new(1, 0));
    let history = dashboard.speed.history().take(inside.width.into());
    let history: Vec<f64> = history.collect();
    let peak = history.iter().copied().fold(0.0, f64::max);
    // Duplicates pass in an instant, and one such spike would flatten all the rest.
    let mut sorted = history.clone();
    sorted.sort_by(f64::total_cmp);
    let top = (sorted.get(sorted.len() * 3 / 4)).map_or(peak, |usual| peak.min(usual * 2.0));
    for (column, speed) in inside.columns().rev().zip(history) {
        let eighths = (speed / top.max(1.0) * f64::from(inside.height) * 8.0).ceil() as usize;
        for (level, cell) in column.rows().rev().enumerate() {
            if let Some(filled) = eighths.max(1).checked_sub(level * 8 + 1) {
                canvas.glyph(cell.x, cell.y, LEVELS[filled.min(7)], theme::TEAL);
            }
        }
    }
    if peak > 0.0 {
        let remark = format!("peak {}/s", size(peak as u64));
        canvas.caption(pane, Span::styled(remark, theme::MUTED));
    }
}

/// Draws the share of the input that each kind of token covers.
pub fn draw_tokens(progress: &Progress, canvas: &mut Canvas<'_>, pane: Rect) {
    let stats = &progress.stats;
    let kinds: [(_, _, Style); 4] = [
        ("literal", stats.literal, theme::ORANGE),
        ("HOLZ", stats.holz, theme::GREEN),
        ("distance", stats.distance, theme::BLUE),
        ("repeat", stats.repeat, theme::PURPLE),
    ];
    let inside = canvas.pane(pane, "bytes by token", false);
    let total: u64 = kinds.iter().map(|kind| kind.1.bytes).sum();
    if total == 0 {
        let words = match progress.stage {
            Stage::Done => "no tokens",
            _ => "none yet",
        };
        return canvas.centre(inside, Span::styled(words, theme::MUTED));
    }
    for (row, (name, tally, style)) in inside.inner(Margin::new(1, 0)).rows().zip(kinds) {
        let share = tally.bytes as f64 / total as f64;
        let (label, mut row) = split_left(row, 9);
        canvas.left(label, name);
        if row.width >= 30 {
            let mean = tally.bytes as f64 / tally.count.max(1) as f64;
            let decimals = usize::from(mean < 99.95);
            let mean = match tally.count {
                0 => " ".repeat(13),
                _ => format!("{mean:6.decimals$} B each"),
            };
            row = canvas.right(row, Span::styled(mean, theme::MUTED));
        }
        let row = canvas.right(row, format!("{:4.0}%", share * 100.0));
        canvas.meter(row, share, style);
    }
}
