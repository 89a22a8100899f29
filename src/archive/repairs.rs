//! When reading turns to the recovery records, and what it says of that.

use crate::error::Error;
use crate::format::decoder::FrameDecoder;
use crate::format::layout::Layout;
use crate::format::recovery::{Condition, Repairs, is_record};
use crate::fs::errors::is_of_medium;
use crate::job::resources::Budget;
use crate::warning::Warning;

/// The most memory that a repair takes with the default recovery records, the cache of earlier repairs included.
const USUAL_MEMORY: u64 = 64 << 20;

/// The notice that a reader has repaired something.
pub fn repaired() -> Warning {
    let notice = "the archive is damaged, and what was read was repaired in memory; \
        `holzar repair` repairs the archive itself";
    Warning::notice(notice)
}

/// Whether `error` may be damage that the recovery records can repair.
pub fn may_be_damage(error: &Error) -> bool {
    match error {
        Error::Io { source, .. } => is_of_medium(source),
        _ => matches!(error, Error::Damaged(_) | Error::NotAnArchive),
    }
}

/// The `error` that damage has caused, or the lack of memory that has kept it from being repaired.
pub fn true_cause(error: Error, repairs: &Repairs, budget: Budget) -> Error {
    match repairs.lacking_memory() {
        lacking @ 1.. if may_be_damage(&error) => Error::Memory {
            needed: budget.memory + lacking,
            allowed: budget.memory,
        },
        _ => error,
    }
}

/// The budget for decoding, with room set aside for repairs if the archive has records. `shared` is taken
/// already. That costs workers at most: no job is refused for a repair that it may never need.
pub fn set_aside(repairs: &Repairs, budget: Budget, shared: u64, layout: &Layout) -> Budget {
    let each = layout.blocks.iter().map(FrameDecoder::memory).max();
    let spare = budget.left_by(1, shared, each.unwrap_or(0));
    repairs.allow(spare);
    let wanted = record_lens(layout)
        .max()
        .map_or(0, |longest| USUAL_MEMORY + 6 * longest);
    Budget {
        set_aside: wanted.min(spare / 2),
        ..budget
    }
}

/// The length of each recovery record in `layout`.
pub fn record_lens(layout: &Layout) -> impl Iterator<Item = u64> {
    let heads = layout.skippable.iter().map(|(_, head)| head);
    (heads.filter(|head| is_record(head.kind))).map(|head| head.frame_len())
}

/// Tells of what was repaired so far, or of why nothing could be.
pub fn notice(repairs: &Repairs) -> Option<Warning> {
    if (repairs.conditions()).any(|one| matches!(one, Condition::Repairable { .. })) {
        return Some(repaired());
    }
    let lacking = repairs.lacking_memory().div_ceil(1 << 20);
    let notice =
        format!("using the recovery records takes {lacking} MiB more memory than is allowed");
    (lacking > 0).then(|| Warning::notice(notice))
}
