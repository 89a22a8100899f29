//! Draws the browser.

use holzar::analysis::Entropy;
use holzar::{Kind, escape};
use ratatui::layout::{Margin, Rect};
use ratatui::style::Style;
use ratatui::text::Span;

use super::state::{Browser, Prompt, Sort};
use super::tree::{Row, Totals, Tree};
use crate::console::units::{count, counted, size};
use crate::tui::widgets::chrome::{self, Hint, as_many_as_fit, figure};
use crate::tui::widgets::list::{self, heading};
use crate::tui::widgets::plot::{self, Plot};
use crate::tui::widgets::{Canvas, SIDE_BY_SIDE, split_bottom, split_left, split_top, text, theme};

const KEYS: [Hint; 14] = [
    ("↑ ↓  k j", "move; also PgUp PgDn, Home End, g G"),
    ("→  l  Enter", "open a folder, or preview a file"),
    ("←  h  Esc", "go back"),
    ("/", "search all paths"),
    ("o", "go to the folder of a file that was found"),
    ("Space  a  u", "mark this row, all rows, nothing"),
    ("x", "extract what is marked, or else this row"),
    ("s  r", "sort by the next column, reverse"),
    ("Tab", "switch between the tree and the plot"),
    ("arrows in plot", "go to the next file in that direction"),
    ("z", "give the pane the whole screen"),
    ("[  ]", "go to the snapshot before, or after"),
    ("q", "quit"),
    ("?", "this help"),
];

/// The least terminal width for a preview beside the tree. In less, it would cut most lines in half.
const PREVIEW_BESIDE: u16 = 120;

pub fn draw(browser: &mut Browser, canvas: &mut Canvas<'_>) {
    let (header, rest) = split_top(canvas.area(), 1);
    let (body, footer) = split_bottom(rest, 1);
    draw_header(browser, canvas, header.inner(Margin::new(1, 0)));
    draw_footer(browser, canvas, footer.inner(Margin::new(1, 0)));
    let both_need = match browser.preview {
        Some(_) => PREVIEW_BESIDE,
        None => SIDE_BY_SIDE,
    };
    if body.width >= both_need && !browser.zoomed {
        let (left, right) = split_left(body, (body.width * 9 / 20).clamp(42, 80));
        draw_listing(browser, canvas, left);
        draw_beside(browser, canvas, right);
    } else if browser.in_plot || browser.preview.is_some() {
        draw_beside(browser, canvas, body);
    } else {
        draw_listing(browser, canvas, body);
    }
    if let Some(help) = &mut browser.help {
        help.draw(canvas, &KEYS);
    }
}

fn draw_header(browser: &Browser, canvas: &mut Canvas<'_>, row: Rect) {
    let (whole, len) = (browser.whole, browser.archive_len);
    let figures = [
        figure(size(len), format!(" from {}", size(whole.size))),
        figure(text::ratio(whole.size as f64 / len as f64), ""),
        vec![Span::styled(counted(whole.files, "file"), theme::MUTED)],
    ];
    let accented = |words| vec![Span::styled(words, theme::ACCENT)];
    let figures = browser.snapshot.iter().map(accented).chain(figures);
    let title = text::width(&browser.subject).min(row.width / 3) + 16;
    let figures = as_many_as_fit(figures, " · ", row.width.saturating_sub(title));
    let rest = canvas.right(row, figures);
    chrome::draw_title(canvas, rest, "browse", &browser.subject);
}

/// Draws the pane beside the listing: the preview if one is open, and else the plot.
fn draw_beside(browser: &mut Browser, canvas: &mut Canvas<'_>, pane: Rect) {
    let files = &browser.tree.files;
    if let Some(preview) = &mut browser.preview {
        return preview.draw(canvas, pane, &files[preview.entry]);
    }
    let plot = Plot {
        files: browser.listing.entries().map(|entry| &files[entry]),
        order: Entropy::STORED_ORDER,
        lit: browser.lit(),
        when_empty: "no file here holds data",
    };
    plot.draw(canvas, pane, browser.in_plot);
}

fn draw_listing(browser: &mut Browser, canvas: &mut Canvas<'_>, pane: Rect) {
    let (tree, listing) = (&browser.tree, &mut browser.listing);
    let (total, len) = (Totals::of(&listing.rows), listing.rows.len());
    let title = match &listing.search {
        Some(text) => format!("paths with {}", escape(text.as_bytes())),
        None => format!("{}/", escape(tree.path(&listing.folder))),
    };
    let focused = !browser.in_plot && browser.preview.is_none();
    let inside = canvas.pane(pane, &title, focused);
    let (head, rows) = split_top(inside, 1);

    let descending = |sort| (sort != Sort::Name) != browser.reversed;
    let title = |title, sort| heading(title, (sort == browser.sort).then(|| descending(sort)));
    let figures = [
        heading("files", None),
        title("size", Sort::Size),
        title("ratio", Sort::Ratio),
    ];
    let cells = Cells::of(canvas, head, figures);
    canvas.right(cells.coded, title("coded", Sort::Coded));
    canvas.left(split_left(cells.name, 2).1, title("name", Sort::Name));

    let largest = listing.rows.iter().map(|row| row.totals);
    let largest = largest.max_by_key(|totals| totals.coded_bits);
    let window = listing.cursor.window(len, rows.height);
    for (line, index) in rows.rows().zip(window) {
        let row = &listing.rows[index];
        let cells = draw_row(tree, canvas, line, row);
        let percent = match row.totals.coded_bits {
            0 => String::new(),
            _ => percent(row.totals.share_of(total)),
        };
        canvas.right(cells.percent, Span::styled(percent, theme::MUTED));
        let share = row.totals.share_of(largest.unwrap_or(total));
        canvas.meter(cells.bar, share, theme::TEAL);
        if index == listing.cursor.row {
            canvas.restyle(line, theme::SELECTED);
        }
    }
    listing.cursor.draw_thumb(canvas, rows, len);
    let Some(selected) = listing.selected() else {
        return canvas.centre(rows, Span::styled("nothing here", theme::MUTED));
    };
    let remark = match listing.search {
        Some(_) => escape(tree.path(selected)).into_owned(),
        None => {
            let coded = text::short_size(total.coded());
            let share = total.share_of(browser.whole);
            format!("{coded} coded, {} of all", percent(share))
        }
    };
    list::draw_place(canvas, pane, &remark, listing.cursor.row, len);
}

fn percent(share: f64) -> String {
    match share > 0.0 && share <= 0.005 {
        true => "<1%".to_owned(),
        false => format!("{:.0}%", share * 100.0),
    }
}

/// Where each column lies in one line of the listing.
struct Cells {
    mark: Rect,
    coded: Rect,
    percent: Rect,
    bar: Rect,
    name: Rect,
}

impl Cells {
    /// Draws as many of `figures` as fit at the right of `line`, and lays out the other cells.
    fn of(canvas: &mut Canvas<'_>, line: Rect, figures: [Span<'_>; 3]) -> Self {
        let (bar, percent, left_out) = match line.width {
            ..36 => (0, 0, 3),
            36..46 => (6, 0, 2),
            46..64 => (8, 5, 1),
            _ => (12, 5, 0),
        };
        let rest = list::draw_figures(canvas, line, figures.into_iter().skip(left_out));
        let (mark, rest) = split_left(rest, 1);
        let (coded, rest) = split_left(rest, 6);
        let (percent, rest) = split_left(rest, percent);
        let (bar, rest) = split_left(split_left(rest, bar.min(1)).1, bar);
        let name = split_left(rest, 1).1;
        Self {
            mark,
            coded,
            percent,
            bar,
            name,
        }
    }
}

fn draw_row(tree: &Tree, canvas: &mut Canvas<'_>, line: Rect, row: &Row) -> Cells {
    let (file, totals) = (&tree.files[row.entries.start], row.totals);
    let mut name = escape(tree.name(row)).into_owned();
    let (symbol, files, ratio) = match tree.kinds[row.entries.start] {
        _ if row.is_folder => {
            name.push('/');
            let ratio = match totals.ratio() {
                f64::INFINITY => "free".to_owned(),
                ratio => text::ratio(ratio),
            };
            (Span::raw("▸ "), count(totals.files), ratio)
        }
        Kind::File => (plot::mark(file), String::new(), text::ratio_of(file)),
        Kind::Symlink => (Span::raw("→ "), String::new(), "link".to_owned()),
        _ => (Span::raw("· "), String::new(), text::NOTHING.to_owned()),
    };
    let files = match files.len() {
        ..7 => files,
        _ => format!("{}k", totals.files / 1000),
    };
    let figures = [
        Span::styled(files, theme::MUTED),
        Span::raw(text::short_size(totals.size)),
        Span::raw(ratio),
    ];
    let cells = Cells::of(canvas, line, figures);
    if let Some(is_all) = tree.mark_of(row) {
        let mark = if is_all { "✓" } else { "+" };
        canvas.left(cells.mark, Span::styled(mark, theme::ORANGE.bold()));
    }
    canvas.right(cells.coded, text::short_size(totals.coded()));
    let (place, rest) = split_left(cells.name, 2);
    canvas.left(place, symbol);
    let rest = list::draw_tag(canvas, rest, file.transform.filter(|_| !row.is_folder));
    let weight = if row.is_folder {
        theme::BOLD
    } else {
        Style::new()
    };
    canvas.left(rest, list::path_line(&name, rest.width).style(weight));
    cells
}

fn draw_footer(browser: &Browser, canvas: &mut Canvas<'_>, mut row: Rect) {
    let marked = browser.tree.marked_totals();
    if let Some(prompt) = &browser.prompt {
        let search = browser.listing.search.as_deref().unwrap_or_default();
        return match prompt {
            Prompt::Search => chrome::draw_prompt(canvas, row, "search:", search, "keep"),
            Prompt::Destination(folder) => {
                let accept = if folder.is_empty() { "here" } else { "extract" };
                chrome::draw_prompt(canvas, row, "extract into folder:", folder, accept);
            }
        };
    }
    if let Some(share) = browser.extracting {
        let (label, rest) = split_left(row, 11);
        canvas.left(label, Span::styled("extracting", theme::ACCENT));
        let rest = canvas.right(rest, format!("{:4.0}%  Esc stops", (share * 100.0).floor()));
        return canvas.meter(rest, share, theme::TEAL);
    }
    if let Some(remark) = &browser.remark {
        // The cause of an error stands last.
        let remark = text::cut_start(remark, row.width);
        return canvas.left(row, Span::styled(remark, theme::ORANGE));
    }
    if marked.files > 0 {
        let size = text::short_size(marked.size);
        let words = format!(" {} marked, {size}", count(marked.files));
        row = canvas.right(row, Span::styled(words, theme::ORANGE));
    }
    let mut hints = vec![("?", "help"), ("q", "quit")];
    hints.extend(browser.snapshot.as_ref().map(|_| ("[ ]", "snapshot")));
    if browser.preview.is_some() {
        hints.extend([("←", "back"), ("↑↓", "scroll"), ("x", "extract")]);
    } else {
        hints.extend([("Enter", "open"), ("Space", "mark"), ("x", "extract")]);
        hints.push(match browser.is_searching() {
            true => ("o", "its folder"),
            false => ("/", "search"),
        });
        hints.extend([("←", "back"), ("s", "sort"), ("Tab", "pane")]);
    }
    hints.push(("z", "zoom"));
    chrome::draw_hints(canvas, row, &hints);
}
