//! Writes an encrypted single file anew under another key frame. Its inner frames stay as they are, but for the index.

use std::io::Write;

use crate::archive::Archive;
use crate::error::{Error, Result, damage_in, from_fault, from_key_fault};
use crate::format::checked::Checked;
use crate::format::encryption::SetKey;
use crate::format::frame::{Head, kind};
use crate::format::index::Indexer;
use crate::format::recovery::{Protector, Recovery};
use crate::format::require;
use crate::format::snapshot::note::FIRST;
use crate::format::writer::{FrameWriter, Position};
use crate::job::{Control, Stage};
use crate::storage::output::failed_write;

/// An encrypted single file without damage, and the key that it is to be written under.
pub struct Reseal<'a> {
    from: &'a Archive,
    key: &'a SetKey,
    control: &'a Control,
    /// The frames to carry over, each with the offset of its payload.
    frames: Vec<(u64, Head)>,
}

/// The inner frames of `archive` but for its index, and for the frame that closes its last snapshot.
fn carried_frames(archive: &Archive) -> Vec<(u64, Head)> {
    let mut frames = archive.frames.inner_heads();
    frames.retain(|(_, head)| !matches!(head.kind, kind::INDEX | kind::SLICES));
    frames.pop_if(|(_, head)| kind::closes(head.kind));
    frames
}

impl<'a> Reseal<'a> {
    pub fn new(from: &'a Archive, key: &'a SetKey, control: &'a Control) -> Self {
        Self {
            frames: carried_frames(from),
            from,
            key,
            control,
        }
    }

    /// Begins the job's work, which goes through all frames in so many `passes`.
    pub fn start(&self, passes: u64) -> Result<()> {
        let lens = self.frames.iter().map(|(_, head)| head.frame_len());
        // A frame may be held as it was read, encrypted, and on its way out.
        let longest = lens.clone().max().unwrap_or(0);
        (self.from.budget).workers(1, self.from.memory, 3 * longest)?;
        let (tracker, total) = (self.control.tracker(), passes * lens.sum::<u64>());
        tracker.update(|progress| progress.total_bytes = Some(progress.bytes + total));
        tracker.enter(Stage::Working);
        Ok(())
    }

    /// Writes the whole archive to `out`, and gives its size.
    pub fn write(&self, out: &mut (dyn Write + Send)) -> Result<u64> {
        let (layout, protection) = (&self.from.layout, self.from.protection());
        let encryptor = match self.from.frames.set_key().map(|it| it.id()) == Some(self.key.id()) {
            true => (self.key.encryptor_under(layout.header)).map_err(failed_write)?,
            false => (self.key.encryptor_anew(layout.header.features)).map_err(from_key_fault)?,
        };
        let position = Position {
            key: FIRST,
            entries: layout.end.map_or(0, |end| end.len.into()),
            ..Position::default()
        };
        let strength = protection.map_or(Recovery::NONE, |it| it.strength);
        let mut frames = FrameWriter::resume(out, layout.header, position, Some(encryptor))
            .protected(Protector::append(0, strength, protection).verifying(true))
            .indexed((!layout.header.features.is_stream()).then(Indexer::new));
        let ends_in_note = self.frames.last().is_some_and(|it| it.1.kind == kind::NOTE);
        let (before, note) = (self.frames).split_at(self.frames.len() - usize::from(ends_in_note));
        self.carry(before, &mut frames)?;
        frames.write_index().map_err(failed_write)?;
        self.carry(note, &mut frames)?;
        Ok(frames.finish().map_err(failed_write)?.offset)
    }

    fn carry(&self, some: &[(u64, Head)], frames: &mut FrameWriter<impl Write>) -> Result<()> {
        for &(offset, head) in some {
            let frame = self.read(self.from, offset, head)?;
            match head.kind {
                kind::BEGIN => frames.begin_snapshot(head.key()),
                kind::END | kind::COMMIT => frames.end_snapshot(),
                kind::LEAP => frames.leap(head.start),
                _ => frames.write_checked(&frame),
            }
            .map_err(failed_write)?;
        }
        Ok(())
    }

    /// The frame of `archive` that has this `head`, and its payload at `offset`.
    fn read(&self, archive: &Archive, offset: u64, head: Head) -> Result<Checked> {
        (self.control.tracker()).update(|progress| progress.bytes += head.frame_len());
        self.control.proceed()?;
        Checked::of_payload(head, &*archive.frames.payload(offset, head)).or_else(|fault| {
            Err(Error::Damaged(format!(
                "a frame is damaged ({}); `holzar test` names what that costs",
                damage_in(fault)?
            )))
        })
    }

    /// Fails unless the `new` archive has all the frames, and each passes its checks.
    pub fn check(&self, new: &Archive) -> Result<()> {
        let found = carried_frames(new);
        let heads = |frames: &[(u64, Head)]| Vec::from_iter(frames.iter().map(|it| it.1));
        for &(offset, head) in &found {
            self.read(new, offset, head)?;
        }
        let is_right = heads(&found) == heads(&self.frames)
            && new.layout.is_closed()
            && new.history.damage.is_empty()
            && new.notice_of_repairs().is_none();
        require(is_right, "the new archive failed its check").map_err(from_fault)
    }
}
