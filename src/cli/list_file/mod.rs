//! Lists of paths and of patterns, as people write them, and as editors, shells and git save them.

mod lines;
mod paths;
mod patterns;

pub use self::paths::List;
pub use self::patterns::{Subject, patterns};
