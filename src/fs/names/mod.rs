//! Names that a destination cannot hold, and the aliases that they are restored under.
//!
//! A name that some file system refuses, or takes for another in its folder, has one alias. That depends only on the
//! names in the folder, and every system holds it. The destination decides just whether the alias is used. So an entry
//! has two possible names on any disk, and a later run finds it without a record.
//!
//! All is pure but `destination`, which finds out what a file system holds.

mod aliases;
mod candidates;
pub mod destination;
mod escape;
mod fold;
mod limits;
mod links;
#[cfg(test)]
mod tests;
mod windows;

pub use self::aliases::Aliases;
pub use self::candidates::{Candidate, candidates};
pub use self::fold::fold_all;
pub use self::links::check_target_for_windows;
pub use self::windows::looks_short;
