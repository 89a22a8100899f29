//! An archive before any key is used.

use std::fs::File;
use std::sync::Arc;

use super::file_source::FileSource;
use crate::archive::error::{damage_in, from_fault};
use crate::archive::{Control, Result, Stage};
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::source::Source;
use crate::keys::KeyKind;
use crate::os::Identity;
use crate::tree::warning::{Warning, WarningKind};

/// An archive as it is stored: its frames are found, and nothing is decrypted or decoded. It tells
/// what can be told without a key, and [opens](Self::open) with one.
#[derive(Debug)]
pub struct RawArchive {
    pub(super) frames: FrameReader,
    pub(super) layout: Layout,
    /// That of the archive's own file.
    pub(super) identity: Option<Identity>,
}

impl RawArchive {
    /// The archive in `file`, from its position on. A pipe is first copied to a temporary file.
    pub fn from_file(file: File) -> Result<Self> {
        let source = FileSource::new(file)?;
        Ok(Self {
            identity: source.identity(),
            ..Self::from_source(Arc::new(source))?
        })
    }

    pub(super) fn from_source(source: Arc<dyn Source>) -> Result<Self> {
        let frames = FrameReader::new(source);
        Ok(Self {
            layout: frames.layout().map_err(from_fault)?,
            frames,
            identity: None,
        })
    }

    /// The archive's size.
    pub fn size(&self) -> u64 {
        self.frames.size()
    }

    /// The kinds of key that open it, or nothing if it is in the clear.
    pub fn encryption(&self) -> Option<Vec<KeyKind>> {
        self.layout.key_kinds()
    }

    /// What is wrong with the chain of frames.
    pub fn warnings(&self) -> Vec<Warning> {
        let warning = |damage: &String| Warning::general(WarningKind::Damaged, damage.clone());
        self.layout.damage.iter().map(warning).collect()
    }

    /// Checks the stored bytes of an encrypted archive, and gives the number of warnings that told of
    /// damage. That finds accidents, but no forgery: anyone can make these checksums right. Of an
    /// archive in the clear it checks only the chain and the skippable frames.
    pub fn test(&self, control: &Control) -> Result<u64> {
        control.begin();
        self.warnings()
            .into_iter()
            .for_each(|warning| control.warn(warning));
        let tracker = control.tracker();
        tracker.update(|progress| progress.total_bytes = Some(self.size()));
        tracker.enter(Stage::Working);
        check_stored_bytes(&self.frames, &self.layout, control, |len| {
            tracker.update(|progress| progress.bytes += len as u64);
        })?;
        tracker.enter(Stage::Done);
        Ok(control.losses())
    }
}

/// Warns of damage to the bytes that decoding does not check. `count` is told of each so many.
pub(super) fn check_stored_bytes(
    frames: &FrameReader,
    layout: &Layout,
    control: &Control,
    count: impl Fn(usize),
) -> Result<()> {
    let warn = |damage: String| control.warn(Warning::general(WarningKind::Damaged, damage));
    let mut skippable = layout.skippable.iter().chain(&layout.untrusted);
    if !skippable.all(|&(offset, head)| frames.is_sound(offset, head)) {
        warn("a skippable frame is damaged (checksum mismatch)".to_owned());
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
