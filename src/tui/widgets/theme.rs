//! Colours and glyphs.
//!
//! Screens are drawn once, in Unicode and 256 colours, and the finished frame is then reduced to
//! what the terminal can show. No colour sets a background, and all are of middle lightness, so
//! they read on light and dark themes alike.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier, Style};

use crate::console::locale::speaks_utf8;

const fn colour(index: u8) -> Style {
    Style::new().fg(Color::Indexed(index))
}

pub const PLAIN: Style = Style::new().fg(Color::Reset);
pub const BOLD: Style = Style::new().add_modifier(Modifier::BOLD);
pub const SELECTED: Style = PLAIN.add_modifier(Modifier::REVERSED);
pub const BLUE: Style = colour(33);
pub const GREEN: Style = colour(35);
pub const TEAL: Style = colour(37);
pub const PURPLE: Style = colour(135);
pub const SAND: Style = colour(137);
pub const RED: Style = colour(167);
pub const PINK: Style = colour(169);
pub const ORANGE: Style = colour(172);
pub const MUTED: Style = colour(244);
pub const ACCENT: Style = TEAL.add_modifier(Modifier::BOLD);

/// How many colours a terminal shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Palette {
    None,
    Basic,
    Full,
}

/// What a terminal can show.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Theme {
    pub palette: Palette,
    pub unicode: bool,
}

impl Theme {
    /// The theme for these environment variables, or `None` if the terminal has no full screen.
    pub fn detect(variable: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let variable = |name: &str| variable(name).filter(|value| !value.is_empty());
        let term = variable("TERM").unwrap_or_default();
        if ["dumb", "unknown"].contains(&term.as_str()) {
            return None;
        }
        let is_vt = term.starts_with("vt") && !term.starts_with("vte");
        let palette = if is_vt || variable("NO_COLOR").is_some() {
            Palette::None
        } else if ["linux", "ansi"].contains(&term.as_str()) {
            Palette::Basic
        } else {
            Palette::Full
        };
        // The fonts of the Linux console have no Braille.
        let unicode = speaks_utf8(variable) && !is_vt && term != "linux";
        Some(Self { palette, unicode })
    }

    /// Reduces a frame to what the terminal can show.
    pub fn reduce(self, frame: &mut Buffer) {
        if self.unicode && self.palette == Palette::Full {
            return;
        }
        for cell in &mut frame.content {
            if self.palette != Palette::Full && cell.fg != Color::Reset {
                if Some(cell.fg) == MUTED.fg {
                    cell.modifier |= Modifier::DIM;
                }
                cell.fg = match self.palette {
                    Palette::Basic => basic_colour(cell.fg),
                    _ => Color::Reset,
                };
            }
            if !self.unicode && !cell.symbol().is_ascii() {
                cell.set_char(cell.symbol().chars().next().map_or(' ', ascii_for));
            }
        }
    }
}

fn basic_colour(colour: Color) -> Color {
    let pairs = [
        (BLUE, Color::LightBlue),
        (GREEN, Color::Green),
        (TEAL, Color::Cyan),
        (PURPLE, Color::Magenta),
        (PINK, Color::LightMagenta),
        (RED, Color::Red),
        (ORANGE, Color::Yellow),
    ];
    let pair = pairs.iter().find(|(style, _)| style.fg == Some(colour));
    pair.map_or(Color::Reset, |pair| pair.1)
}

fn ascii_for(glyph: char) -> char {
    match glyph {
        '╭' | '╮' | '╰' | '╯' | '└' | '┬' | '┤' => '+',
        '─' | '–' => '-',
        '│' => '|',
        '█' | '▇' | '▆' | '━' | '┃' => '#',
        '▅' | '▄' | '╸' => '=',
        '▓' => '%',
        '▒' => '+',
        '░' | '▃' => ':',
        '▂' | '▁' => '_',
        '·' | '\u{2800}'..='\u{28ff}' => '.',
        '●' => 'o',
        '○' => 'z',
        '■' => 's',
        '▲' | '↑' | '▴' => '^',
        '▼' | '↓' | '▾' => 'v',
        '◆' | '✓' => '*',
        '×' => 'x',
        '…' | '≈' => '~',
        '→' | '≥' | '▸' => '>',
        '←' | '≤' => '<',
        '◉' => '@',
        _ => '?',
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn detect(variables: &str) -> Option<(Palette, bool)> {
        let pairs = || variables.split(' ').filter_map(|pair| pair.split_once('='));
        Theme::detect(|name| Some(pairs().find(|pair| pair.0 == name)?.1.to_owned()))
            .map(|theme| (theme.palette, theme.unicode))
    }

    #[test]
    fn the_environment_picks_the_theme() {
        assert_eq!(detect("TERM=dumb"), None);
        assert_eq!(detect("LANG=de_DE.utf8"), Some((Palette::Full, true)));
        assert_eq!(detect("NO_COLOR= LC_ALL="), Some((Palette::Full, true)));
        assert_eq!(detect("NO_COLOR=1"), Some((Palette::None, true)));
        assert_eq!(detect("TERM=linux"), Some((Palette::Basic, false)));
        assert_eq!(detect("TERM=vt100"), Some((Palette::None, false)));
        assert_eq!(
            detect("LC_ALL=C LANG=C.UTF-8"),
            Some((Palette::Full, false))
        );
    }
}
