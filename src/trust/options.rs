//! What a job is told to hold an archive against.

use super::key::SigningKey;
use super::seen::{LastSeen, State};
use super::signers::Signers;
use crate::error::{Error, Result};
use crate::job::Control;
use crate::warning::Warning;

/// What an archive is held against. Start from the default, which takes any archive, and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Trust {
    /// Give out nothing that one of these has not signed: anything else is [`Error::Signature`]. The signature and
    /// the catalog are checked on opening, and data as it is read.
    pub signers: Option<Signers>,
    /// What this machine has seen of the archive. One that has gone back from that, or has been replaced, gives
    /// a notice. For a job that signs, has `signers` or has only a public key, it is [`Error::Rollback`].
    pub last_seen: Option<LastSeen>,
    /// Take the archive as it is now for the one to remember, whatever was seen before.
    pub accept_rollback: bool,
}

impl Trust {
    /// This trust, for a job that signs with `key` if there is one. Such a job builds only on what is signed.
    pub(crate) fn for_signing(&self, key: Option<&SigningKey>) -> Self {
        let mut trust = self.clone();
        if let Some(key) = key {
            trust.signers.get_or_insert_default().allow(key);
        }
        trust
    }

    /// Keeps the `state` of an archive, if one is given, unless it shows a `rollback`. One that `is_refused`
    /// is an error, and any other gives the notice.
    pub(crate) fn remember_or_report(
        &self,
        state: Option<State>,
        rollback: Option<String>,
        is_refused: bool,
    ) -> Result<Option<Warning>> {
        match rollback.filter(|_| !self.accept_rollback) {
            Some(rollback) if is_refused => Err(Error::Rollback(rollback)),
            Some(rollback) => Ok(Some(Warning::notice(format!(
                "{rollback}; if that is as it should be, --accept-rollback ends this warning"
            )))),
            None => Ok(state.and_then(|it| self.keep(it)).filter(|_| is_refused)),
        }
    }

    /// Keeps the `state` in which a job has left the archive. If that fails, one that `has_signed` tells `control`.
    pub(crate) fn remember(&self, state: State, has_signed: bool, control: &Control) {
        if let Some(notice) = self.keep(state).filter(|_| has_signed) {
            control.warn(notice);
        }
    }

    /// Keeps `state` as the last that was seen. Gives a notice if that cannot be done.
    fn keep(&self, state: State) -> Option<Warning> {
        let error = self.last_seen.as_ref()?.replace(state).err()?;
        let notice = format!("{error}, so a rollback would not be noticed");
        Some(Warning::notice(notice))
    }
}
