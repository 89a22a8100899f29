//! The key that a copy is written under.

use super::job::Job;
use crate::archive::Archive;
use crate::error::{Error, Result, from_key_fault};
use crate::format::encryption::SetKey;
use crate::keys::{Holders, KeyInfo, KnownKey, Opener, Secret};
use crate::warning::Warning;

/// Fails unless the job's options for keys suit its source.
pub fn check(job: &Job<'_>) -> Result<()> {
    let cause = match (job.options.rekey, &job.options.encryption) {
        (true, _) if !job.from.frames.is_secret() => {
            "the source is not encrypted, so it has no master key to replace"
        }
        (false, Some(_)) => "only a copy with a new master key can have other keys",
        _ => return Ok(()),
    };
    Err(Error::Invalid(cause.to_owned()))
}

/// The key for a destination that has nothing yet, if the source is encrypted.
pub fn for_new(job: &Job<'_>) -> Result<Option<SetKey>> {
    let (memory, holders) = (
        job.from.budget.memory,
        job.options.rekey.then(|| job.from.holders()),
    );
    let key = match (holders.flatten(), &job.options.encryption) {
        (None, _) => return Ok(job.from.frames.set_key()),
        (_, Some(encryption)) => SetKey::new(encryption, memory).map_err(from_key_fault)?,
        (Some(holders), None) => for_same_holders(job, holders)?,
    };
    Ok(Some(key))
}

fn for_same_holders(job: &Job<'_>, holders: Holders) -> Result<SetKey> {
    let master = Secret::random().map_err(Error::io("cannot get random bytes"))?;
    let key = KnownKey {
        file: Vec::new(),
        master: master.into(),
        opener: Opener::None,
    };
    let (new, lacking) = (holders.for_key(key, job.from.budget.memory)).map_err(from_key_fault)?;
    if lacking > 0 {
        job.control.warn(Warning::notice(format!(
            "{lacking} of the source's passphrases will not open the copy, since only the one that was given is known; \
             `holzar key add` adds others"
        )));
    }
    for recipient in new.list().into_iter().filter_map(|key| key.recipient) {
        let notice = format!("the copy is for {}", recipient.abridged());
        job.control.warn(Warning::notice(notice));
    }
    new.wrap().map(SetKey::from).map_err(from_key_fault)
}

/// The key of the destination `to`, which it keeps. Tells if its holders are not the source's.
pub fn of_old(job: &Job<'_>, to: &Archive) -> Result<Option<SetKey>> {
    let (ours, theirs) = (job.from.frames.set_key(), to.frames.set_key());
    if job.options.rekey && ours.as_ref().map(SetKey::id) == theirs.as_ref().map(SetKey::id) {
        let cause = "the destination has the source's master key: copy to a new place";
        return Err(Error::Limit(cause.to_owned()));
    }
    // A passphrase has another id in each key frame.
    let holders = |archive: &Archive| {
        let public = |key: KeyInfo| (key.kind, key.recipient.and(key.id));
        let mut all = Vec::from_iter(archive.keys().into_iter().map(public));
        all.sort();
        all
    };
    if job.options.encryption.is_some() || holders(job.from) != holders(to) {
        let notice = "the destination keeps the keys that it has, which may be others; `holzar key` lists and changes them";
        job.control.warn(Warning::notice(notice));
    }
    Ok(theirs)
}
