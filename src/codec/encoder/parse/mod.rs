//! Chooses the factors of a text, epoch by epoch.

mod entry;
mod gaps;
mod graph;
mod lane;
mod lanes;
mod lazy;
mod links;
mod matches;
mod open;
mod optimal;
mod path;
mod prices;
mod section;
mod seeds;
mod sources;

pub use gaps::{Gap, Repeat, SPAN, find_repeats, memory as gaps_memory, sections};
pub use lane::Lane;
pub use lanes::Lanes;
pub use lazy::Lazy;
pub use section::Section;
