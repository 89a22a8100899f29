//! The full screens: the dashboard of a running job, and the browser of an archive.
//!
//! Each has a state that keys and reports change, a view that draws it, and a thin part that ties
//! the two to the library and to the event loop in [`term`].

pub mod browser;
pub mod dashboard;
mod files;
mod keys;
mod term;
#[cfg(test)]
mod testing;
mod widgets;

pub use term::{OpenPolicy, Terminal};
