//! An archive before any key is used.

use std::sync::Arc;

use super::repairs;
use crate::error::{Result, from_fault};
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::recovery::{Protection, Repairs};
use crate::format::source::Source;
use crate::format::tail::Tail;
use crate::format::{Fault, html};
use crate::fs::Identity;
use crate::fs::audience::Audience;
use crate::job::Resources;
use crate::job::resources::Budget;
use crate::keys::KeyKind;
use crate::warning::Warning;

/// An archive as it is stored: its frames are found, and nothing is decrypted or decoded. It tells
/// what can be told without a key, and [opens](Self::open) with one.
#[derive(Debug)]
pub struct RawArchive {
    pub(crate) frames: FrameReader,
    pub(crate) layout: Layout,
    pub(crate) repairs: Arc<Repairs>,
    /// Whether `frames` shows the archive repaired, and not as it is stored.
    pub(crate) is_repaired: bool,
    pub(crate) budget: Budget,
    /// What tells the archive's own file from all others.
    pub(crate) identity: Option<Identity>,
    /// Who may read the archive's own file.
    pub(crate) audience: Audience,
    /// What was recognized, if the archive is in another format. It then has no frames.
    #[cfg(not(target_family = "wasm"))]
    pub(super) other: Option<super::other::Other>,
}

impl RawArchive {
    /// The archive that `source` is, or holds inside a web page.
    pub(crate) fn from_source(source: Arc<dyn Source>, resources: Resources) -> Result<Self> {
        Self::from_bare(html::archive_in(source).map_err(from_fault)?, resources)
    }

    /// The archive that `source` is. A web page is refused.
    pub(super) fn from_bare(source: Arc<dyn Source>, resources: Resources) -> Result<Self> {
        let budget = Budget::new(resources);
        let (plain, repairs) = Self::as_it_stands(source, budget);
        Self::or_repaired(plain, &repairs, budget)
    }

    /// The frames where they lie in `source`, and what can repair them.
    pub(crate) fn as_it_stands(
        source: Arc<dyn Source>,
        budget: Budget,
    ) -> (Result<Self>, Arc<Repairs>) {
        #[cfg(not(target_family = "wasm"))]
        if let Some(other) = super::other::Other::recognize(&source).transpose() {
            // Any recovery records in it are those of an archive that it holds.
            let repairs = Arc::new(Repairs::new(Arc::new(Vec::new()), 0));
            let raw = other.map(|other| Self {
                layout: other.layout(),
                other: Some(other),
                ..Self::without_frames(source, &repairs, budget)
            });
            return (raw, repairs);
        }
        let repairs = Arc::new(Repairs::new(source, budget.left_by(1, 0, 0)));
        let raw = Self::read(repairs.clone(), &repairs, budget);
        (raw.map_err(from_fault), repairs)
    }

    pub(super) fn may_need_repair(plain: &Result<Self>) -> bool {
        let layout = match plain {
            Ok(raw) => &raw.layout,
            Err(error) => return repairs::may_be_damage(error),
        };
        !layout.damage.is_empty() || layout.tail.is_some_and(|tail| tail.has_records)
    }

    pub(super) fn or_repaired(
        plain: Result<Self>,
        repairs: &Arc<Repairs>,
        budget: Budget,
    ) -> Result<Self> {
        let repaired = match Self::may_need_repair(&plain) {
            true => Self::repaired(repairs, budget)?,
            false => None,
        };
        (repaired.map_or(plain, Ok)).map_err(|error| repairs::true_cause(error, repairs, budget))
    }

    /// The archive with its damage repaired, unless its recovery records are missing or of no use.
    ///
    /// Anyone can write records. So they cannot change whether a sound header says that the archive is
    /// encrypted, or a passphrase would seem to have opened what is in the clear.
    pub(crate) fn repaired(repairs: &Arc<Repairs>, budget: Budget) -> Result<Option<Self>> {
        repairs.allow(budget.left_by(1, 0, 0));
        let header = repairs.stored_header().map_err(from_fault)?;
        let is_encrypted = header.map(|header| header.features.is_encrypted());
        let Some(repaired) = repairs.repaired().map_err(from_fault)? else {
            return Ok(None);
        };
        repaired.lay_out().map_err(from_fault)?;
        match Self::read(repaired.clone(), repairs, budget) {
            Err(fault) if fault.is_damage() || matches!(fault, Fault::NotAnArchive) => Ok(None),
            Err(fault) => Err(from_fault(fault)),
            Ok(raw) if is_encrypted == Some(raw.layout.envelope.is_none()) => Ok(None),
            Ok(raw) => Ok(Some(Self {
                is_repaired: true,
                ..raw
            })),
        }
    }

    fn read(
        source: Arc<dyn Source>,
        repairs: &Arc<Repairs>,
        budget: Budget,
    ) -> Result<Self, Fault> {
        let raw = Self::without_frames(source, repairs, budget);
        let layout = raw.frames.layout()?;
        Ok(Self { layout, ..raw })
    }

    /// The archive in `source`, before any frame is found.
    fn without_frames(source: Arc<dyn Source>, repairs: &Arc<Repairs>, budget: Budget) -> Self {
        let frames = FrameReader::new(source);
        Self::new(frames, Layout::default(), Arc::clone(repairs), budget)
    }

    /// The archive whose `frames` have this `layout`, as it is stored, and in no known file.
    pub(super) fn new(
        frames: FrameReader,
        layout: Layout,
        repairs: Arc<Repairs>,
        budget: Budget,
    ) -> Self {
        Self {
            frames,
            layout,
            repairs,
            is_repaired: false,
            budget,
            identity: None,
            audience: Audience::ALL,
            #[cfg(not(target_family = "wasm"))]
            other: None,
        }
    }

    /// This archive, unless it is in another format than holzar's own.
    pub(crate) fn only_own(self) -> Result<Self> {
        #[cfg(not(target_family = "wasm"))]
        if let Some(other) = &self.other {
            return Err(other.format.refusal());
        }
        Ok(self)
    }

    /// The archive's size.
    pub fn size(&self) -> u64 {
        self.frames.size()
    }

    /// Whether the archive is a volume set. Its recovery records then show only once it is open.
    pub fn is_set(&self) -> bool {
        self.frames.set().is_some()
    }

    /// The kinds of key that open the archive, or nothing if it is in the clear.
    pub fn encryption(&self) -> Option<Vec<KeyKind>> {
        self.layout.key_kinds()
    }

    /// What the archive's recovery records promise, if it has any. That is not checked here.
    /// There is no answer either if reading fails; [`find_protection`](Self::find_protection) tells of that.
    pub fn protection(&self) -> Option<Protection> {
        self.find_protection().unwrap_or(None)
    }

    /// Looks for the archive's recovery records, and tells what they promise if it has any.
    pub fn find_protection(&self) -> Result<Option<Protection>> {
        self.repairs.protection().map_err(from_fault)
    }

    /// What is wrong with the chain of frames.
    pub fn warnings(&self) -> Vec<Warning> {
        let tail = self.layout.tail.map(Tail::in_words);
        let damage = self.layout.damage.iter().map(String::as_str).chain(tail);
        damage
            .map(Warning::damaged)
            .chain(repairs::notice(&self.repairs))
            .collect()
    }
}
