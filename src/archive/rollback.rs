//! Holds an archive against what this machine has seen of it.

use super::Archive;
use super::history::History;
use crate::error::Result;
use crate::format::handover::ArchiveId;
use crate::trust::{Fingerprint, State, Trust};
use crate::warning::Warning;

impl Archive {
    fn fingerprint_of(&self, index: usize) -> Result<Fingerprint> {
        let note = self.history.snapshots[index].note.clone();
        Ok(Fingerprint::of(
            &note.unwrap_or_default(),
            self.link_of(index)?,
        ))
    }

    /// What stands for the archive's master key, if it is encrypted.
    pub(crate) fn key_id(&self) -> Option<ArchiveId> {
        self.frames.set_key().map(|key| key.id())
    }

    /// How far the archive has come, and which archive it is.
    pub(crate) fn state(&self) -> Result<State> {
        let newest = self.history.newest();
        let (number, fingerprint) = (
            self.history.snapshots[newest].number(),
            self.fingerprint_of(newest)?,
        );
        Ok(State::new(
            number,
            fingerprint,
            self.key_id(),
            self.lineage()?,
        ))
    }

    /// Holds the archive against what `trust` has last seen of it, and has it remembered. Gives any notice.
    pub(super) fn check_rollback(&self, trust: &Trust) -> Result<Option<Warning>> {
        let (History { snapshots, .. }, Some(last_seen)) = (&*self.history, &trust.last_seen)
        else {
            return Ok(None);
        };
        let newest = snapshots.last().and_then(|it| it.note.as_ref());
        let has_history = newest.is_some_and(|note| note.time.is_some()) || self.is_signed();
        if last_seen.state().is_none() && !has_history {
            return Ok(None);
        }
        // Damage has warnings of its own, and may hide snapshots until it is repaired. It changes no key.
        if !self.history.damage.is_empty() {
            let rollback = last_seen
                .state()
                .and_then(|it| it.rollback_to(self.key_id(), None));
            return trust.remember_or_report(None, rollback, trust.signers.is_some());
        }
        let (mut state, mut rollback) = (self.state()?, None);
        // Snapshots that are left out for want of a signature are not gone, and have been reported.
        let unsigned = self.last_unsigned().map(|(&key, _)| key);
        state.number = state.number.max(unsigned.unwrap_or(0));
        if let Some(seen) = last_seen.state() {
            let index = snapshots.iter().position(|it| it.number() == seen.number);
            let fingerprint = index.map(|index| self.fingerprint_of(index)).transpose()?;
            let is_left_out = (self.history.checks.as_ref())
                .is_some_and(|it| it.chain.unsigned.contains_key(&seen.number));
            rollback = state.rollback_from(
                seen,
                fingerprint.or(is_left_out.then_some(seen.fingerprint)),
            );
        }
        trust.remember_or_report(
            Some(state).filter(|_| unsigned.is_none()),
            rollback,
            trust.signers.is_some(),
        )
    }
}
