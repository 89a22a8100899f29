//! Lays the dashboard out, and draws its lists.

use holzar::escape;
use ratatui::layout::{Margin, Rect};
use ratatui::text::Span;

use super::gauges;
use super::state::{Dashboard, Pane};
use super::table::Sort;
use crate::console::units::count;
use crate::tui::widgets::chrome::{self, Hint};
use crate::tui::widgets::list::{self, heading};
use crate::tui::widgets::plot::{self, Plot};
use crate::tui::widgets::{Canvas, SIDE_BY_SIDE, split_bottom, split_left, split_top, text, theme};

const KEYS: [Hint; 12] = [
    (
        "q  Ctrl-C",
        "cancel and leave nothing behind; when done, close",
    ),
    ("p", "pause, resume"),
    ("Ctrl-Z", "suspend"),
    ("Tab  Shift-Tab", "next pane, previous pane"),
    ("z", "give the pane the whole screen"),
    ("↑ ↓  k j", "move; also PgUp PgDn, Home End, g G"),
    ("← →  h l  s", "sort by another column"),
    ("arrows in plot", "go to the next file in that direction"),
    ("r", "reverse the sort"),
    ("/", "filter by path; Esc clears"),
    ("e  0 to 4", "order of the entropy, H0 to H4"),
    ("?", "this help"),
];

pub fn draw(dashboard: &mut Dashboard, canvas: &mut Canvas<'_>) {
    let (header, rest) = split_top(canvas.area(), 3);
    let (body, footer) = split_bottom(rest, 1);
    gauges::draw_header(dashboard, canvas, header.inner(Margin::new(1, 0)));
    draw_footer(dashboard, canvas, footer.inner(Margin::new(1, 0)));
    if body.height >= 4 {
        draw_body(dashboard, canvas, body);
    }
    if let Some(help) = &mut dashboard.help {
        help.draw(canvas, &KEYS);
    }
}

/// Draws the dashboard's panes. Those without room are left out, and Tab reaches them one at a time.
fn draw_body(dashboard: &mut Dashboard, canvas: &mut Canvas<'_>, mut body: Rect) {
    let focus = dashboard.focus;
    let wide = body.width >= SIDE_BY_SIDE;
    let has_strip = body.height >= 18 && body.width >= 50;
    let warning_rows = match body.height {
        ..12 => 0,
        12..30 => dashboard.warnings.len().min(1),
        _ => dashboard.warnings.len().min(3),
    };
    let has_no_place = match focus {
        Pane::Workers => !has_strip,
        Pane::Warnings => warning_rows == 0,
        Pane::Files | Pane::Plot => false,
    };
    if dashboard.zoomed || has_no_place {
        return draw_pane(dashboard, canvas, body, focus);
    }
    if warning_rows > 0 {
        let (rest, pane) = split_bottom(body, warning_rows as u16 + 2);
        draw_warnings(dashboard, canvas, pane);
        body = rest;
    }
    if has_strip {
        let workers = dashboard.progress.workers.len();
        let rows = workers.clamp(4, usize::from(body.height / 5).max(4)) as u16;
        let (rest, strip) = split_bottom(body, rows + 2);
        draw_strip(dashboard, canvas, strip);
        body = rest;
    }
    if wide {
        let (plot, files) = split_left(body, plot_width(body));
        draw_plot(dashboard, canvas, plot);
        draw_files(dashboard, canvas, files);
    } else if focus == Pane::Plot {
        draw_plot(dashboard, canvas, body);
    } else {
        draw_files(dashboard, canvas, body);
    }
}

fn plot_width(body: Rect) -> u16 {
    body.width - (body.width * 2 / 5).clamp(42, 80)
}

fn draw_pane(dashboard: &mut Dashboard, canvas: &mut Canvas<'_>, area: Rect, pane: Pane) {
    match pane {
        Pane::Files => draw_files(dashboard, canvas, area),
        Pane::Plot => draw_plot(dashboard, canvas, area),
        Pane::Workers => gauges::draw_workers(dashboard, canvas, area),
        Pane::Warnings => draw_warnings(dashboard, canvas, area),
    }
}

fn draw_strip(dashboard: &mut Dashboard, canvas: &mut Canvas<'_>, strip: Rect) {
    let (workers, mut rest) = split_left(strip, strip.width * 3 / 8);
    gauges::draw_workers(dashboard, canvas, workers);
    if dashboard.verb.packs() {
        let tokens_width = (strip.width * 7 / 20).max(rest.width.min(28));
        let (throughput, tokens) = split_left(rest, rest.width - tokens_width);
        if throughput.width < 16 {
            return gauges::draw_tokens(&dashboard.progress, canvas, rest);
        }
        gauges::draw_tokens(&dashboard.progress, canvas, tokens);
        rest = throughput;
    }
    gauges::draw_throughput(dashboard, canvas, rest);
}

fn draw_plot(dashboard: &Dashboard, canvas: &mut Canvas<'_>, pane: Rect) {
    let table = &dashboard.table;
    let plot = Plot {
        files: table.passing(),
        order: table.order(),
        lit: table.selected().map_or(&[], std::slice::from_ref),
        when_empty: why_empty(dashboard),
    };
    plot.draw(canvas, pane, dashboard.focus == Pane::Plot);
    if dashboard.is_measuring() {
        let remark = format!(" {} to measure ", count(dashboard.unmeasured as u64));
        let row = split_top(pane.inner(Margin::new(1, 1)), 1).0;
        canvas.right(row, Span::styled(remark, theme::ORANGE));
    }
}

fn why_empty(dashboard: &Dashboard) -> &'static str {
    match (dashboard.table.total(), dashboard.table.passing().len()) {
        (0, _) if dashboard.is_done() => "no file holds data",
        (0, _) => "waiting for the first file",
        (_, 0) => "no file matches",
        _ => "",
    }
}

fn draw_files(dashboard: &mut Dashboard, canvas: &mut Canvas<'_>, pane: Rect) {
    let when_empty = why_empty(dashboard);
    let table = &mut dashboard.table;
    let (len, order) = (table.passing().len(), table.order());
    let title = match table.filter() {
        "" => "files".to_owned(),
        filter => format!("files with {}", escape(filter.as_bytes())),
    };
    let inside = canvas.pane(pane, &title, dashboard.focus == Pane::Files);
    let (head, rows) = split_top(inside, 1);
    let entropy = format!("H{order}");
    let titles = ["name", "size", &entropy, "coded", "ratio"];
    let mut headings = (titles.into_iter().zip(Sort::ALL))
        .map(|(title, column)| heading(title, table.direction_of(column)));
    let name = headings.next().unwrap_or_default();
    let head = list::draw_figures(canvas, head, headings);
    canvas.left(split_left(head, 2).1, name);

    let window = table.cursor.window(len, rows.height);
    for (row, index) in rows.rows().zip(window) {
        let Some(file) = table.row(index) else { break };
        let figures = [
            Span::raw(text::short_size(file.size)),
            Span::raw(text::entropy_of(file, order)),
            Span::raw(text::short_size(file.coded())),
            Span::raw(text::ratio_of(file)),
        ];
        let (mark, name) = split_left(list::draw_figures(canvas, row, figures.into_iter()), 2);
        canvas.left(mark, plot::mark(file));
        let name = list::draw_tag(canvas, name, file.transform);
        canvas.left(name, list::path_line(&escape(&file.path), name.width));
        if index == table.cursor.row {
            canvas.restyle(split_left(row, 1).1, theme::SELECTED);
        }
    }
    table.cursor.draw_thumb(canvas, rows, len);
    match table.selected() {
        Some(file) => list::draw_place(canvas, pane, &escape(&file.path), table.cursor.row, len),
        None => canvas.centre(rows, Span::styled(when_empty, theme::MUTED)),
    }
}

fn draw_warnings(dashboard: &mut Dashboard, canvas: &mut Canvas<'_>, pane: Rect) {
    let focused = dashboard.focus == Pane::Warnings;
    let inside = canvas.pane(pane, "warnings", focused);
    let (warnings, cursor) = (&dashboard.warnings, &mut dashboard.warning_cursor);
    let window = cursor.window(warnings.len(), inside.height);
    for (row, index) in inside.inner(Margin::new(1, 0)).rows().zip(window) {
        let style = match focused && index == cursor.row {
            true => theme::SELECTED,
            false => theme::ORANGE,
        };
        // The cause stands last, after a path of any length.
        let warning = text::cut_start(&warnings[index], row.width);
        canvas.left(row, Span::styled(warning, style));
    }
    cursor.draw_thumb(canvas, inside, warnings.len());
    list::draw_place(canvas, pane, "", cursor.row, warnings.len());
}

fn draw_footer(dashboard: &Dashboard, canvas: &mut Canvas<'_>, row: Rect) {
    if dashboard.typing {
        return chrome::draw_prompt(canvas, row, "filter:", dashboard.table.filter(), "keep");
    }
    if let Some(remark) = dashboard.remark {
        return canvas.left(row, Span::styled(remark, theme::ORANGE));
    }
    let mut hints = vec![("?", "help")];
    hints.extend_from_slice(match (dashboard.is_done(), dashboard.paused) {
        (true, _) => &[("q", "close")],
        (_, true) => &[("q", "cancel"), ("p", "resume")],
        _ => &[("q", "cancel"), ("p", "pause")],
    });
    hints.extend([("Tab", "pane"), ("/", "filter"), ("s", "sort")]);
    hints.extend(dashboard.verb.packs().then_some(("e", "H0-H4")));
    hints.extend([("z", "zoom"), ("r", "reverse"), ("↑↓", "move")]);
    chrome::draw_hints(canvas, row, &hints);
}
