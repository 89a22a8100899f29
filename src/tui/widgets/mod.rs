//! The parts that the screens are made of. None of them touches the terminal or reads a clock.

mod canvas;
pub mod chrome;
pub mod list;
pub mod plot;
pub mod text;
pub mod theme;

pub use canvas::{Canvas, split_bottom, split_left, split_top};
pub use theme::Theme;

/// From this many columns on, the plot and a list stand side by side.
pub const SIDE_BY_SIDE: u16 = 72;
