//! What surrounds the panes: the line of keys, the line to type in, and the help.

use ratatui::layout::{Margin, Rect};
use ratatui::text::{Line, Span};

use super::{Canvas, split_left, split_top, text, theme};
use crate::tui::keys::Key;

/// A hint for the user: the names of some keys, and what they do.
pub type Hint = (&'static str, &'static str);

/// As many of `items` as fit into `columns`, from the first on, with `gap` between them.
pub fn as_many_as_fit<'a>(
    items: impl IntoIterator<Item = Vec<Span<'a>>>,
    gap: &'a str,
    columns: u16,
) -> Line<'a> {
    let mut line = Line::default();
    for item in items {
        let before = line.spans.len();
        line.spans
            .extend((before > 0).then_some(Span::styled(gap, theme::MUTED)));
        line.spans.extend(item);
        if line.width() > columns.into() {
            line.spans.truncate(before);
            break;
        }
    }
    line
}

/// A figure that stands out, and muted words after it.
pub fn figure(value: String, words: impl Into<String>) -> Vec<Span<'static>> {
    let words = Span::styled(words.into(), theme::MUTED);
    vec![Span::styled(value, theme::BOLD), words]
}

/// The message for a key that asks for entropy at another context length, where the files cannot be read.
pub const ONE_ORDER_ONLY: &str =
    "An archive keeps only H1. Packing files from disk offers all orders.";

/// Draws the command and the archive's name.
pub fn draw_title(canvas: &mut Canvas<'_>, row: Rect, verb: &str, subject: &str) {
    let room = row.width.saturating_sub(verb.len() as u16 + 8);
    let command = Span::styled("holzar", theme::ACCENT) + Span::raw(format!(" {verb} "));
    let subject = Span::styled(text::cut_start(subject, room), theme::BOLD);
    canvas.left(row, command + subject);
}

/// Draws as many hints as fit.
pub fn draw_hints(canvas: &mut Canvas<'_>, row: Rect, hints: &[Hint]) {
    let items = hints.iter().map(|&(keys, action)| {
        let action = Span::styled(format!(" {action}"), theme::MUTED);
        vec![Span::styled(keys, theme::ACCENT), action]
    });
    canvas.left(row, as_many_as_fit(items, "  ", row.width));
}

/// What a key did to a line that is being typed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Typing {
    Changed,
    Accepted,
    Dropped,
    /// The key does not edit a line, so the line is as it was.
    Untouched,
}

/// Applies `key` to a line that is being typed.
pub fn type_into(line: &mut String, key: Key) -> Typing {
    match key {
        Key::Enter => return Typing::Accepted,
        Key::Esc => return Typing::Dropped,
        Key::Char(letter) => line.push(letter),
        Key::Backspace => drop(line.pop()),
        Key::Ctrl('u') => line.clear(),
        Key::Ctrl('w') => {
            let end = line.trim_end_matches([' ', '/']).rfind([' ', '/']);
            line.truncate(end.map_or(0, |end| end + 1));
        }
        _ => return Typing::Untouched,
    }
    Typing::Changed
}

/// Draws a line that is being typed. `accept` says what Enter does.
pub fn draw_prompt(
    canvas: &mut Canvas<'_>,
    row: Rect,
    label: &str,
    typed: &str,
    accept: &'static str,
) {
    let (row, hints) = split_left(row, row.width.saturating_sub(26).max(40));
    draw_hints(canvas, hints, &[("Enter", accept), ("Esc", "drop")]);
    let room = row.width.saturating_sub(text::width(label) + 3);
    let spans = vec![
        Span::styled(format!("{label} "), theme::ACCENT),
        Span::raw(text::cut_start(&holzar::escape(typed.as_bytes()), room)),
        Span::styled(" ", theme::SELECTED),
    ];
    canvas.left(row, spans);
}

/// The lines of every help screen that explain the plot of ratio against entropy.
const READING_THE_PLOT: [&str; 7] = [
    "Entropy Hk is the bits a byte needs, given the k bytes before it.",
    "H1 is the default: H0 cannot tell text from shuffled text, and H2 to",
    "H4 flatter small files, whose contexts mostly occur only once.",
    "Ratio is size over the bits that the coder really spent on the file.",
    "The curve is 8/Hk, what entropy alone would allow. Files above it",
    "gain from repeats, within themselves or in other files.",
    "~ marks an estimate from a sample, and dup a copy of another file.",
];

/// The help, which lies over a screen while it is open.
#[derive(Debug, Clone, Copy, Default)]
pub struct Help {
    scrolled: usize,
}

impl Help {
    /// The help after `key` has scrolled it, or `None` if the key closes it.
    pub fn after(self, key: Key) -> Option<Self> {
        let scrolled = match key.as_motion() {
            Key::Down | Key::PageDown => self.scrolled + 1,
            Key::Up | Key::PageUp => self.scrolled.saturating_sub(1),
            _ => return None,
        };
        Some(Self { scrolled })
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, keys: &[Hint]) {
        let keys = keys.iter().map(|&(keys, action)| {
            Span::styled(format!("{keys:<16}"), theme::ACCENT) + Span::raw(action)
        });
        let mut lines: Vec<_> = keys.chain([Line::default()]).collect();
        lines.extend(READING_THE_PLOT.map(Line::raw));

        let screen = canvas.area();
        // Narrow strips of the screen on either side would only be clutter.
        let beside = screen.width.saturating_sub(74) / 2;
        let margin = Margin::new(
            if beside < 8 { 0 } else { beside },
            screen.height.saturating_sub(lines.len() as u16 + 2) / 2,
        );
        let area = split_top(screen.inner(margin), lines.len() as u16 + 2).0;
        let inside = canvas.pane(area, "help", true).inner(Margin::new(1, 0));
        let hidden = lines.len().saturating_sub(inside.height.into());
        self.scrolled = self.scrolled.min(hidden);
        for (row, line) in inside.rows().zip(lines.drain(self.scrolled..)) {
            canvas.left(row, line);
        }
        let hint = match hidden {
            0 => "any key closes",
            _ => "↑↓ scroll, others close",
        };
        canvas.caption(area, Span::styled(hint, theme::MUTED));
    }
}
