//! How each class of file looks.

use holzar::Class;
use ratatui::style::Style;
use ratatui::text::Span;

use crate::tui::files::File;
use crate::tui::widgets::theme;

/// The plot symbol and colour of each class of file. The first also serves classes that are not listed.
pub const LOOKS: [(Class, char, Style); 7] = [
    (Class::Other, '×', theme::SAND),
    (Class::Code, '●', theme::BLUE),
    (Class::Text, '■', theme::GREEN),
    (Class::Data, '◆', theme::ORANGE),
    (Class::Binary, '▲', theme::PURPLE),
    (Class::Media, '▼', theme::PINK),
    (Class::Compressed, '○', theme::RED),
];

/// The index in [`LOOKS`] of `file`'s class.
pub fn look_of(file: &File) -> usize {
    let found = LOOKS.iter().position(|look| look.0 == file.class);
    found.unwrap_or(0)
}

/// The symbol that stands for `file` in the plot, with a space after it.
pub fn mark(file: &File) -> Span<'static> {
    let (_, glyph, style) = LOOKS[look_of(file)];
    Span::styled(format!("{glyph} "), style)
}
