//! Chooses the factors of a text, epoch by epoch.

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
mod sources;

pub use lane::Lane;
pub use lanes::Lanes;
pub use lazy::Lazy;
pub use section::Section;
