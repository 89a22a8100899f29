//! Recovery records: parity over an archive's raw bytes, as docs/format/recovery.md specifies it.
//!
//! Nothing here knows more of a frame than its head, so it needs no key, and no kind stops it.
//! A [`Protector`] sees the bytes that are written, and says which records to put between them.
//! A [`Repaired`] source shows a damaged archive as it was written, as far as the records reach, and
//! [`Repairs`] turns to that only once a check has failed. A [`Backlog`] does the same for a pipe.

mod backlog;
mod code;
mod encode;
mod group;
mod locate;
mod patchwork;
mod plan;
mod protection;
mod protector;
mod raw;
mod repair_group;
mod repaired;
mod repairs;
mod reprotect;
mod row;
mod strength;
mod survey;
#[cfg(test)]
mod tests;

pub use self::backlog::Backlog;
pub use self::group::{holds_last_frame, is_record, last_records};
pub use self::protection::Protection;
pub use self::protector::Protector;
pub use self::raw::Raw;
pub use self::repair_group::Condition;
pub use self::repaired::Repaired;
pub use self::repairs::Repairs;
pub use self::reprotect::Chain;
pub use self::strength::Recovery;
