//! Checks what needs no key and no decoding: an archive's stored bytes and its recovery records.

use crate::archive::RawArchive;
use crate::archive::repairs::record_lens;
use crate::error::{Result, damage_in, from_fault};
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::recovery::{Condition, Repairs};
use crate::job::{Control, Stage};
use crate::storage::set::Set;
use crate::warning::Warning;

impl RawArchive {
    /// Checks the stored bytes of an encrypted archive, and gives the number of warnings that told of
    /// damage. That finds accidents, but no forgery: anyone can make these checksums right. Of an
    /// archive in the clear it checks only the chain, the skippable frames and the recovery records.
    pub fn test(&self, control: &Control) -> Result<u64> {
        control.begin();
        self.warnings()
            .into_iter()
            .for_each(|warning| control.warn(warning));
        let tracker = control.tracker();
        tracker.update(|progress| progress.total_bytes = Some(self.size()));
        tracker.enter(Stage::Working);
        let memory = self.budget.left_by(1, 0, 0);
        if let Some(set) = Set::of(&self.frames) {
            set.check_files(false, control, |len| {
                tracker.update(|progress| progress.bytes += len)
            })?;
        }
        check_records(&self.repairs, &self.layout, memory, control)?;
        check_stored_bytes(&self.frames, &self.layout, control, |len| {
            tracker.update(|progress| progress.bytes += len as u64);
        })?;
        judge_damage(&self.repairs, control.losses() == 0, control);
        tracker.enter(Stage::Done);
        Ok(control.losses())
    }
}

/// Warns of damage to the bytes that decoding does not check. `count` is told of each so many.
pub fn check_stored_bytes(
    frames: &FrameReader,
    layout: &Layout,
    control: &Control,
    count: impl Fn(usize),
) -> Result<()> {
    let warn = |damage: String| control.warn(Warning::damaged(damage));
    let mut skippable = layout.skippable.iter().chain(&layout.untrusted);
    if let Err(fault) =
        skippable.try_for_each(|&(offset, head)| frames.check_skippable(offset, head))
    {
        warn(format!(
            "a skippable frame is damaged ({})",
            damage_in(fault)?
        ));
    }
    for &(offset, head) in layout.envelope.iter().flat_map(|envelope| &envelope.frames) {
        let checked = frames.check_stored(offset, head, |len| {
            count(len);
            control.proceed().is_ok()
        });
        control.proceed()?;
        if let Err(fault) = checked {
            warn(format!(
                "encrypted frame {} is damaged ({})",
                head.start,
                damage_in(fault)?
            ));
        }
    }
    Ok(())
}

/// Begins a test: makes all recovery records anew and compares them, if that fits in `memory`. From
/// then on, reading repairs whatever can be repaired.
pub fn check_records(
    repairs: &Repairs,
    layout: &Layout,
    memory: u64,
    control: &Control,
) -> Result<()> {
    let stored: u64 = record_lens(layout).sum();
    if stored == 0 {
        return Ok(());
    }
    let repaired = repairs.repaired_within(memory).map_err(from_fault)?;
    for checked in repaired.iter().flat_map(|repaired| repaired.check()) {
        checked.map_err(from_fault)?;
        control.proceed()?;
    }
    let valid = repairs
        .protection()
        .map_err(from_fault)?
        .map_or(0, |protection| protection.bytes);
    if stored > valid && layout.damage.is_empty() {
        let damage =
            "some recovery records are damaged or not valid; `holzar protect` makes them anew";
        control.warn(Warning::damaged(damage));
    }
    Ok(())
}

/// Warns of the damage that a test found. If all `is_whole` once repaired, gives the bytes of parity left over.
pub fn judge_damage(repairs: &Repairs, is_whole: bool, control: &Control) -> Option<u64> {
    let (margin, message) = match repairs.conditions().min()? {
        Condition::Sound => return None,
        _ if !is_whole => (None, "the damage is more than the recovery records can repair".into()),
        Condition::Repairable { margin } => (
            Some(margin),
            format!("the archive is damaged, and can be repaired, with a margin of {} KiB of parity", margin >> 10),
        ),
        Condition::WrongParity => (
            Some(0),
            "the parity is wrong for the data, though its checksums are right; that can be repaired".into(),
        ),
        Condition::Beyond => (
            None,
            "the recovery records do not match the data; `holzar protect` makes them anew".into(),
        ),
    };
    control.warn(Warning::damaged(message));
    margin
}
