//! What an add for public keys knows of the earlier snapshots without reading them, and what it leaves for the next.

use std::cell::RefCell;
use std::path::PathBuf;

use super::memo::{Dependencies, Memo, MemoFolder};
use super::options::AddOptions;
use crate::error::{Error, Result};
use crate::format::handover::{ArchiveId, Handover};
use crate::format::signature::Place;
use crate::history::reuse::Fingerprints;
use crate::job::Control;
use crate::keys::random;
use crate::warning::{Warning, cause};

/// The memory of an add that has only public keys.
pub struct Recall {
    /// The last snapshot that this machine has added, if it is still there.
    pub memo: Memo,
    /// The highest number that a snapshot has had, and the address at which the new data begins.
    pub reserved: u32,
    pub address: u64,
    /// What the archive's last writer has left, unless the archive is new.
    pub handover: Option<Handover>,
    /// Whether nothing was written to the archive since the memo.
    pub is_exact: bool,
    /// What the new snapshot relies on, beside its own frames.
    pub dependencies: Dependencies,
    pub fingerprints: RefCell<Fingerprints>,
    /// The payload of the new snapshot's mark, and the folder for caches, if a memo is to be kept.
    pub keeping: Option<([u8; 16], PathBuf)>,
}

impl Recall {
    /// The memory of the add that makes an archive, if that is for public keys and a cache is kept.
    pub fn of_new(options: &AddOptions) -> Result<Option<Self>> {
        let recipients = (options.pack.encryption.as_ref()).and_then(|it| it.public_keys());
        let is_wanted = recipients.is_some() && options.cache.is_some();
        is_wanted.then(|| Self::blank(options)).transpose()
    }

    fn blank(options: &AddOptions) -> Result<Self> {
        let failed = || Error::io("cannot get random bytes");
        let mark = random().map_err(failed())?;
        Ok(Self {
            memo: Memo::default(),
            reserved: 0,
            address: 0,
            handover: None,
            is_exact: false,
            dependencies: Dependencies::default(),
            fingerprints: Fingerprints::new(random().map_err(failed())?).into(),
            keeping: options.cache.clone().map(|caches| (mark, caches)),
        })
    }

    /// The memory of a guest of the archive with this `handover`. `check` is shown any memo that is found, and
    /// whether the archive is as that has left it. It gives what is then relied on, or nothing if that is damaged.
    pub fn of_guest(
        handover: &Handover,
        options: &AddOptions,
        control: &Control,
        check: impl FnOnce(&Memo, bool) -> Result<Option<Dependencies>>,
    ) -> Result<Self> {
        let mut recall = Self {
            reserved: handover.reserved,
            address: handover.address,
            handover: Some(handover.clone()),
            ..Self::blank(options)?
        };
        let folder =
            (options.cache.as_deref()).map(|caches| MemoFolder::new(caches, handover.archive));
        // What is signed cannot build on what is not.
        let fits =
            |(memo, _): &(Memo, Fingerprints)| memo.link.is_some() || options.pack.sign.is_none();
        match folder.map(|folder| folder.find(handover).filter(fits)) {
            Some(Some((memo, fingerprints))) => {
                let is_exact = (memo.run, memo.number) == (handover.run, handover.number);
                if let Some(dependencies) = check(&memo, is_exact)? {
                    recall.take(memo, fingerprints, is_exact);
                    recall.dependencies = dependencies;
                }
            }
            Some(None) => control.warn(Warning::notice(
                "this machine has no cache of the archive as it is now, so all is stored anew",
            )),
            None => {}
        }
        if options.update && recall.memo.number != handover.number {
            let cause = "with only a public key, --update needs this machine's cache of the last snapshot: add all inputs anew";
            return Err(Error::Limit(cause.to_owned()));
        }
        Ok(recall)
    }

    fn take(&mut self, mut memo: Memo, mut fingerprints: Fingerprints, is_exact: bool) {
        if is_exact {
            self.address = memo.address;
        } else {
            // A prune may have taken all that the snapshot does not use, and written its catalog anew.
            fingerprints.keep_only(&memo.tree);
            (memo.base, memo.is_indexed) = (None, false);
        }
        (self.memo, self.fingerprints, self.is_exact) = (memo, fingerprints.into(), is_exact);
    }

    /// The place of the new snapshot's seal. It names all that is taken from the memo, since the handover that has
    /// said so may be forged.
    pub fn place(&self) -> Place {
        let mark = self.memo.mark;
        match (&self.handover, self.memo.link.filter(|_| self.is_exact)) {
            (None, _) => Place::First(None),
            (_, Some(own)) => Place::After(own),
            (&Some(Handover { link, .. }), None) => Place::Blind { link, mark },
        }
    }

    /// Keeps the `memo` of the snapshot that was just added to this `archive`. A failure costs only room.
    pub fn keep(&self, memo: &Memo, archive: ArchiveId, control: &Control) {
        let (Some((_, caches)), fingerprints) =
            (&self.keeping, &mut *self.fingerprints.borrow_mut())
        else {
            return;
        };
        fingerprints.settle(&memo.tree);
        if let Err(error) =
            MemoFolder::new(caches, archive).keep(memo, fingerprints, self.memo.mark)
        {
            control.warn(Warning::notice(format!(
                "the cache cannot be written ({}), so the next add with only a public key stores more",
                cause(&error)
            )));
        }
    }
}
