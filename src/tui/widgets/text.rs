//! Names and numbers in few columns.

use std::time::Duration;

use ratatui::buffer::CellWidth;
use ratatui::style::Style;
use ratatui::text::Span;

use crate::tui::files::File;

/// What stands where a figure does not apply or is not known.
pub const NOTHING: &str = "–";

/// The columns that `text` takes.
pub fn width(text: &str) -> u16 {
    let widths = characters(text).into_iter().map(|piece| piece.cell_width());
    widths.fold(0, u16::saturating_add)
}

/// `text`, with its end replaced by an ellipsis if it takes more than `columns`.
pub fn cut_end(text: &str, columns: u16) -> String {
    fitting(characters(text), columns).concat()
}

/// `text`, with its start replaced by an ellipsis if it takes more than `columns`.
pub fn cut_start(text: &str, columns: u16) -> String {
    let mut pieces = characters(text);
    pieces.reverse();
    fitting(pieces, columns).into_iter().rev().collect()
}

/// The characters of `text` as a reader sees them, each with its accents.
fn characters(text: &str) -> Vec<String> {
    Span::raw(text)
        .styled_graphemes(Style::new())
        .map(|grapheme| grapheme.symbol.to_owned())
        .collect()
}

/// The first of `pieces` that fit into `columns`, with an ellipsis in place of any others.
fn fitting(mut pieces: Vec<String>, columns: u16) -> Vec<String> {
    let columns = usize::from(columns);
    let width = |piece: &String| usize::from(piece.cell_width());
    let mut total: usize = pieces.iter().map(width).sum();
    if total > columns {
        while total >= columns
            && let Some(last) = pieces.pop()
        {
            total -= width(&last);
        }
        pieces.extend((columns > 0).then(|| "…".to_owned()));
    }
    pieces
}

/// A size in at most five columns, in units of 1,024: `812`, `4.2K`, `119M`.
pub fn short_size(bytes: u64) -> String {
    let mut value = bytes as f64;
    for unit in ["", "K", "M", "G", "T", "P", "E"] {
        if value < 999.5 {
            let decimals = usize::from(value < 9.95 && !unit.is_empty());
            return format!("{value:.decimals$}{unit}");
        }
        value /= 1024.0;
    }
    NOTHING.to_owned()
}

/// A ratio in at most five columns: `3.14×`, `27.2×`, `999×`, `12k×`.
pub fn ratio(ratio: f64) -> String {
    match ratio {
        ..9.995 => format!("{ratio:.2}×"),
        ..99.95 => format!("{ratio:.1}×"),
        ..999.5 => format!("{ratio:.0}×"),
        ..999_500.0 => format!("{:.0}k×", ratio / 1000.0),
        999_500.0.. => "≥1M×".to_owned(),
        _ => NOTHING.to_owned(),
    }
}

/// A file's compression ratio as text, or `dup` if it is a copy of another file.
pub fn ratio_of(file: &File) -> String {
    match file.ratio() {
        Some(_) if file.duplicate => "dup".to_owned(),
        Some(f32::INFINITY) => "free".to_owned(),
        Some(value) => ratio(value.into()),
        None => NOTHING.to_owned(),
    }
}

/// A file's entropy, with `~` before an estimate.
pub fn entropy_of(file: &File, order: usize) -> String {
    match file.entropy[order].filter(|_| file.size > 0) {
        Some(bits) if file.estimate => format!("~{bits:.2}"),
        Some(bits) => format!("{bits:.2}"),
        None => NOTHING.to_owned(),
    }
}

/// A time as a clock shows it: `0:07`, `12:30`, `1:02:03`.
pub fn clock(time: Duration) -> String {
    let seconds = time.as_secs();
    match (seconds / 3600, seconds / 60 % 60, seconds % 60) {
        (0, minutes, seconds) => format!("{minutes}:{seconds:02}"),
        (hours, minutes, seconds) => format!("{hours}:{minutes:02}:{seconds:02}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_cut_between_characters_at_every_width() {
        let name = "日本語e\u{301}👩‍🔬-ü.txt";
        for columns in 0..=width(name) + 1 {
            let (head, tail) = (cut_end(name, columns), cut_start(name, columns));
            assert!(width(&head) <= columns && width(&tail) <= columns);
            assert!(name.starts_with(head.trim_end_matches('…')));
            assert!(name.ends_with(tail.trim_start_matches('…')));
            assert_eq!(head.contains('👩'), head.contains('🔬'));
            assert_eq!(tail.contains('e'), tail.contains('\u{301}'));
            assert_eq!(head == name, columns >= width(name));
        }
    }

    #[test]
    fn figures_keep_to_five_columns() {
        let sizes = [0, 999, 1000, 10_189, 1_023_500, u64::MAX].map(short_size);
        assert_eq!(sizes, ["0", "999", "1.0K", "10K", "1.0M", "16E"]);
        let ratios = [0.5, 9.996, 99.96, 999.6, 1e9, f64::NAN].map(ratio);
        assert_eq!(ratios, ["0.50×", "10.0×", "100×", "1k×", "≥1M×", "–"]);
    }
}
