//! What the command line and the full screens both stand on. It imports neither.

pub mod job;
pub mod locale;
pub mod units;
