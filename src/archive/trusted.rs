//! Holds an archive against trusted signers, and tells of its seals and signatures.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Archive;
use super::history::unless_damaged;
use crate::error::{Error, Result, from_fault};
use crate::format::frame::kind;
use crate::format::hashes::Hash;
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::signature::{Chain, Checks, Lineage, Seal, SignedPart};
use crate::format::snapshot::name::SnapshotName;
use crate::job::Control;
use crate::trust::{Signature, Trust};
use crate::warning::{Warning, WarningKind};

/// The reader that gives out only what the signers of `trust` have signed, and its checks. Without signers, that
/// is `frames` as it is. Fails unless they have signed the snapshot with this `name`, or the newest.
pub(super) fn guarded(
    frames: FrameReader,
    layout: &Layout,
    trust: &Trust,
    name: Option<&SnapshotName>,
) -> Result<(FrameReader, Option<Arc<Checks>>)> {
    let Some(signers) = &trust.signers else {
        return Ok((frames, None));
    };
    if let Some(damage) = layout.damage.first() {
        return Err(not_whole(damage));
    }
    let judge = |statement: &[u8], signature: &[u8]| signers.judge(statement, signature);
    let chain = Chain::follow(&frames, layout, judge).map_err(from_fault)?;
    let Some((&newest, sealed)) = chain.sealed.last_key_value() else {
        let reason = chain.unsigned.values().next_back();
        let reason = reason.map_or("is not signed", String::as_str);
        return Err(Error::Signature(format!("it {reason}")));
    };
    let wanted = match name {
        Some(&SnapshotName::Number(number)) => u32::try_from(number).ok(),
        Some(name) if !name.is_latest() => None,
        _ => chain.unsigned.keys().next_back().copied().max(Some(newest)),
    };
    if let Some((key, reason)) = wanted.and_then(|key| chain.unsigned.get_key_value(&key)) {
        return Err(Error::Signature(format!(
            "snapshot {key} {reason}; the newest that a trusted key has signed is {}",
            sealed.seal.number
        )));
    }
    let checks = Arc::new(Checks::new(chain, frames.clone(), layout));
    Ok((frames.guarded(checks.clone()), Some(checks)))
}

/// The warnings about the snapshots that `checks` leave out. Fails if a catalog's `warnings` tell of a loss, since
/// a part of a tree was never signed.
pub(super) fn tell_of_unsigned(checks: &Checks, warnings: &[Warning]) -> Result<Vec<Warning>> {
    if let Some(loss) = warnings.iter().find(|warning| warning.is_loss()) {
        return Err(not_whole(&loss.message));
    }
    let left_out = |(key, reason)| {
        let message = format!("snapshot {key} {reason}, and is left out");
        Warning::general(WarningKind::Skipped, message)
    };
    Ok(checks.chain.unsigned.iter().map(left_out).collect())
}

/// The error for an archive that has this `damage` where its signature must be checked.
fn not_whole(damage: &str) -> Error {
    Error::Damaged(format!("{damage}, so its signature cannot be checked"))
}

impl Archive {
    /// The signature that covers the shown snapshot, if there is one. It has been checked only if the archive was
    /// opened with [`Trust::signers`], and then has a [`signer`](Signature::signer).
    pub fn signature(&self) -> Result<Option<Signature>> {
        let (parts, key) = (SignedPart::all_of(&self.layout), self.key_at(self.shown));
        let sealed = (self.history.checks.as_ref()).and_then(|it| it.chain.sealed.get(&key));
        let mut later = parts.range(sealed.map_or(key, |it| it.signed_in)..);
        let Some((_, part)) = later.find(|(_, part)| part.frame(kind::SIGNATURE).is_some()) else {
            return Ok(None);
        };
        let signature = unless_damaged(part.signature(&self.frames))?.flatten();
        let signer = sealed.map(|it| it.signer.clone());
        Ok((self.seal_of(part)?.zip(signature))
            .and_then(|(seal, signature)| Signature::new(&seal, &signature, signer)))
    }

    fn key_at(&self, index: usize) -> u32 {
        self.history.snapshots[index].key
    }

    /// Whether any snapshot has a seal, good or not.
    pub(crate) fn is_signed(&self) -> bool {
        (self.layout.skippable.iter()).any(|(_, head)| head.kind == kind::SEAL)
    }

    /// The seal of a snapshot's `part`, unless this version cannot read it.
    fn seal_of(&self, part: &SignedPart) -> Result<Option<Seal>> {
        match unless_damaged(part.seal(&self.frames)) {
            Err(Error::Newer(_)) => Ok(None),
            seal => seal.map(Option::flatten),
        }
    }

    /// The parts of all snapshots, if the archive is signed.
    fn signed_parts(&self) -> BTreeMap<u32, SignedPart> {
        match self.is_signed() {
            true => SignedPart::all_of(&self.layout),
            false => BTreeMap::new(),
        }
    }

    /// The archive's lineage, if its first snapshot is signed.
    pub(crate) fn lineage(&self) -> Result<Option<Lineage>> {
        let first = self.signed_parts().into_values().next();
        let seal = first.map(|part| self.seal_of(&part)).transpose()?;
        Ok(seal.flatten().and_then(|seal| seal.lineage()))
    }

    /// What names the seal of the snapshot at `index`, if that has one.
    pub(crate) fn link_of(&self, index: usize) -> Result<Option<Hash>> {
        let key = self.key_at(index);
        if let Some(sealed) =
            (self.history.checks.as_ref()).and_then(|it| it.chain.sealed.get(&key))
        {
            return Ok(Some(sealed.part.link(&sealed.seal)));
        }
        let Some(part) = self.signed_parts().remove(&key) else {
            return Ok(None);
        };
        Ok(self.seal_of(&part)?.map(|seal| part.link(&seal)))
    }

    /// Tells `control` of a rollback, before a job builds on the archive. Fails if that was opened with signers,
    /// and has a snapshot which they have not signed.
    pub(crate) fn admit_writer(&self, control: &Control) -> Result<()> {
        (self.rollback.iter()).for_each(|notice| control.warn(notice.clone()));
        self.last_unsigned().map_or(Ok(()), |(key, reason)| {
            Err(Error::Signature(format!("snapshot {key} {reason}")))
        })
    }

    /// The key of the newest snapshot that the signers have not signed, and why it does not count.
    pub(super) fn last_unsigned(&self) -> Option<(&u32, &String)> {
        self.history
            .checks
            .as_ref()?
            .chain
            .unsigned
            .last_key_value()
    }
}
