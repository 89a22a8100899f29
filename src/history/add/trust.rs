//! What an add has to do with signatures, and with what this machine has seen of the archive.

use super::options::AddOptions;
use super::past::Past;
use super::recall::Recall;
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::handover::ArchiveId;
use crate::format::hashes::Hash;
use crate::format::signature::{Lineage, Place};
use crate::format::snapshot::note::Note;
use crate::job::Control;
use crate::pack::PackOptions;
use crate::trust::{Fingerprint, Signing, State};
use crate::warning::Warning;

/// Fails unless a snapshot may be added after those of the `past`, and tells what is odd about that.
pub fn admit(past: &Past<'_>, options: &AddOptions, control: &Control) -> Result<()> {
    let (trust, handover) = (&options.trust, past.handover());
    let seen = trust.last_seen.as_ref().and_then(|it| it.state());
    match (past.archive, handover, seen.filter(|_| !trust.accept_rollback)) {
        (Some(archive), ..) => archive.admit_writer(control)?,
        (_, Some(_), _) if trust.signers.is_some() => {
            let cause = "with only a public key no signature can be checked, so signers are of no use";
            return Err(Error::Invalid(cause.to_owned()));
        }
        (_, Some(handover), Some(seen)) if let Some(rollback) = seen.rollback_to(Some(handover.archive), Some(handover.number)) => {
            return Err(Error::Rollback(rollback));
        }
        (None, None, Some(State { number, .. })) => control.warn(Warning::notice(format!(
            "the archive of which this machine has seen snapshot {number} is gone, and a new one is begun"
        ))),
        _ => {}
    }
    let is_signed = past.archive.is_some_and(Archive::is_signed)
        || handover.is_some_and(|it| it.link.is_some());
    if is_signed && options.pack.sign.is_none() {
        let notice =
            "the archive is signed, and this snapshot will not be; `holzar sign` makes up for that";
        control.warn(Warning::notice(notice));
    }
    Ok(())
}

/// What ties a new snapshot to those before it.
pub struct Continuity<'a> {
    pub signing: Option<Signing<'a>>,
    /// What stands for the archive's master key, if it is encrypted.
    pub key: Option<ArchiveId>,
    lineage: Option<Lineage>,
}

impl<'a> Continuity<'a> {
    /// The continuity of a snapshot after those of the `past`, which is made with these `options`.
    pub fn of(past: &Past<'_>, options: &'a PackOptions) -> Result<Self> {
        let (old, handover) = (past.archive, past.handover());
        let start = |key| {
            let link = old.map(|old| old.link_of(old.history.newest()));
            let recalled = || past.recall.map_or(Place::First(None), Recall::place);
            let place = link
                .transpose()?
                .flatten()
                .map_or_else(recalled, Place::After);
            Ok::<_, Error>(Signing::new(key, place, options.reproducible.is_some()))
        };
        Ok(Self {
            signing: options.sign.as_ref().map(start).transpose()?,
            key: (old.and_then(Archive::key_id)).or(handover.map(|it| it.archive)),
            lineage: old.map(Archive::lineage).transpose()?.flatten(),
        })
    }

    /// What names the new snapshot's seal, once that is written.
    pub fn link(&self) -> Option<Hash> {
        self.signing.as_ref()?.link()
    }

    /// Has this machine remember the archive, now that it has the snapshot with this `note`.
    pub fn remember(&self, note: &Note, options: &AddOptions, control: &Control) {
        let signing = self.signing.as_ref();
        let fingerprint = Fingerprint::of(note, self.link());
        let lineage = self.lineage.or(signing.and_then(|it| it.lineage));
        let state = State::new(note.number, fingerprint, self.key, lineage);
        options.trust.remember(state, signing.is_some(), control);
    }
}
