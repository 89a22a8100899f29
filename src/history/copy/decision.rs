//! Decides what a copy has to do to a destination that has snapshots, and whether it may.

use super::job::Job;
use super::sameness::{Pair, is_marked};
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::frame::Frame;
use crate::history::Snapshot;

/// What a copy does to its destination.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Nothing,
    /// The destination has the source's first so many snapshots, and the frames of the others fit after them.
    Append(usize),
    /// The destination is to hold all that the source does, and nothing else.
    Replace,
}

/// What a copy is going to do.
pub struct Decision {
    pub step: Step,
    pub copied: Vec<Snapshot>,
    pub dropped: Vec<Snapshot>,
    /// Whether snapshots that both have differ, as after a `delete`.
    pub is_changed: bool,
    /// Whether the destination goes back to before a signed prune or a new signature of its own.
    pub is_reverted: bool,
}

/// The refusal of a destination that has nothing to do with the source.
pub fn another_archive() -> Error {
    Error::Limit(
        "the destination is another archive, and stays as it is: copy to a new place".to_owned(),
    )
}

/// The `error` in opening a destination, or the refusal that it means.
pub fn unopened(error: Error) -> Error {
    match error {
        Error::Key(_) => Error::Limit(
            "the destination is another archive or has other keys, and stays as it is: \
             copy to a new place, or give it a key of the source with `holzar key add`"
                .to_owned(),
        ),
        Error::NotAnArchive => {
            Error::Limit("the destination is not an archive, and stays as it is".to_owned())
        }
        Error::Damaged(damage) => Error::Damaged(format!("the destination is damaged: {damage}")),
        other => other,
    }
}

impl Decision {
    /// The decision for a destination that has nothing yet.
    pub fn anew(job: &Job<'_>) -> Result<Self> {
        Ok(Self {
            step: Step::Replace,
            copied: job.from.snapshots()?,
            dropped: Vec::new(),
            is_changed: false,
            is_reverted: false,
        })
    }

    /// The decision for the destination `to`. Fails if that would lose anything unasked.
    pub fn to(job: &Job<'_>, to: &Archive) -> Result<Self> {
        if let Some(damage) = to.history.damage.first() {
            return Err(unopened(Error::Damaged(damage.clone())));
        } else if to.members.is_some() || to.frames.is_secret() != job.from.frames.is_secret() {
            return Err(another_archive());
        }
        let (pair, ours, theirs) = (Pair { job, to }, job.from.snapshots()?, to.snapshots()?);
        let has_own_key = to.frames.is_secret() && !pair.share_a_key();
        if has_own_key && !job.options.rekey {
            let cause = "the destination is another archive, or has a master key of its own, and stays as it is: \
                         copy to a new place, or give --rekey again if that has made it";
            return Err(Error::Limit(cause.to_owned()));
        }
        let place = |it: &Snapshot, among: &[Snapshot]| {
            among.binary_search_by_key(&it.number, |it| it.number).ok()
        };
        let only = |some: &[Snapshot], others| {
            Vec::from_iter(
                some.iter()
                    .filter(|it| place(it, others).is_none())
                    .cloned(),
            )
        };
        let (copied, dropped) = (only(&ours, &theirs), only(&theirs, &ours));
        let common = Vec::from_iter(
            (0..theirs.len()).filter_map(|index| Some((place(&theirs[index], &ours)?, index))),
        );
        let origin = |it: &Snapshot| (it.time, it.label.clone(), it.host.clone());
        let is_twin = |&(our, their): &(usize, usize)| origin(&ours[our]) == origin(&theirs[their]);
        let counts = |archive: &Archive, index: usize| {
            (archive.history.snapshots[index].note.as_ref())
                .map(|it| (it.entries, it.files, it.size))
        };
        let are_as_large = |&(our, their): &(usize, usize)| {
            (counts(job.from, our).zip(counts(to, their))).is_none_or(|(a, b)| a == b)
        };

        let (count, are_twins) = (common.len(), common.iter().all(is_twin));
        let is_prefix = are_twins
            && count == ours.len().min(theirs.len())
            && common.iter().all(|(our, their)| our == their)
            && pair.begin_alike(&theirs[..count])?;
        let is_same = match common.last() {
            Some(&(last, _)) if !is_prefix => {
                are_twins && common.iter().all(are_as_large) && pair.have_same_tree(&ours[last])?
            }
            _ => true,
        };
        let is_related = is_same && count > 0
            || pair.are_one_set()
            || pair.share_a_key()
            || common
                .iter()
                .any(|it| is_twin(it) && is_marked(&ours[it.0]));
        // Anyone who has the public keys could have made it, and would read all that is sent there.
        let is_proven = match common.last() {
            _ if !has_own_key => true,
            Some(&(last, _)) => is_same && pair.have_same_tree(&ours[last])?,
            None => false,
        };
        if !is_related || !is_proven {
            return Err(another_archive());
        }
        let is_ahead =
            (dropped.last()).is_some_and(|it| it.number > job.from.history.reserved().into());
        let step = if !are_twins || is_ahead && !(is_same && copied.is_empty()) {
            let cause = "the source and the destination have grown apart, each by snapshots of its own: copy to a new place";
            return Err(Error::Limit(cause.to_owned()));
        } else if is_ahead
            || is_same && copied.is_empty() && dropped.is_empty() && !is_signed_later(job.from, to)?
        {
            Step::Nothing
        } else if is_prefix && dropped.is_empty() && fits_after(job.from, to) {
            Step::Append(count)
        } else if is_same && dropped.is_empty() || job.options.mirror {
            Step::Replace
        } else {
            return Err(unmirrored(&dropped));
        };
        Ok(Self {
            step,
            copied,
            dropped: if step == Step::Replace {
                dropped
            } else {
                Vec::new()
            },
            is_changed: !is_same,
            is_reverted: step == Step::Replace && may_be_signed_apart(job.from, to)?,
        })
    }
}

/// Whether `from`, which has the snapshots of `to`, has been signed since that was copied.
fn is_signed_later(from: &Archive, to: &Archive) -> Result<bool> {
    let edition = |archive: &Archive| Ok::<_, Error>(archive.lineage()?.map(|it| it.edition));
    Ok(edition(from)? > edition(to)?)
}

/// Whether `to` may have been signed anew on its own, since `from` has not been signed anew more often.
fn may_be_signed_apart(from: &Archive, to: &Archive) -> Result<bool> {
    let both = from.lineage()?.zip(to.lineage()?);
    Ok(both.is_some_and(|(from, to)| from.id == to.id && to.edition >= from.edition.max(1)))
}

/// The refusal to let a destination lose the `dropped` snapshots, or to change those that it has.
fn unmirrored(dropped: &[Snapshot]) -> Error {
    let what = match dropped {
        [] => "snapshots that differ from the source's, as after a delete".to_owned(),
        [one] => format!("snapshot {}, which the source no longer has", one.number),
        [first, ..] => format!(
            "{} snapshots from number {} on that the source no longer has",
            dropped.len(),
            first.number
        ),
    };
    Error::Limit(format!(
        "the destination has {what}; --mirror makes it what the source is, and lets that go"
    ))
}

/// Whether `to` has all the data that `from` has at its addresses, so that later snapshots may use any of it.
fn fits_after(from: &Archive, to: &Archive) -> bool {
    let end = to.layout.data_len();
    let blanked = |archive: &Archive| {
        let has_blanks = |block: &&Frame| blanks_in(archive, block) > 0;
        let blocks = archive.layout.blocks.iter().filter(has_blanks);
        Vec::from_iter(blocks.map(|it| (it.head.start, it.head.len, blanks_in(archive, it))))
    };
    let ours = blanked(from);
    let mut earlier = from
        .layout
        .blocks
        .iter()
        .filter(|block| block.head.start < end);
    earlier.all(|block| to.store.seems_sound(block.head.start..block.head.end()))
        && blanked(to)
            .iter()
            .all(|block| ours.binary_search(block).is_ok())
}

/// How many bytes of a `block` of `archive` are zeros in place of data that was pruned.
pub fn blanks_in(archive: &Archive, block: &Frame) -> u32 {
    let in_set = archive.set().and_then(|set| {
        let (volume, frame) = set.volume_at(block.offset)?;
        Some(set.state.volumes[volume].frames[frame].blanks)
    });
    in_set.unwrap_or(0)
}
