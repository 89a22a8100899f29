//! Gives an archive other records, by the heads of its frames alone.

use super::group::{MAX_LAST_LEN, is_record};
use super::plan::Floor;
use super::protector::Protector;
use super::strength::Recovery;
use crate::format::frame::{HEADER_LEN, Head, Header};
use crate::format::probe::Probe;
use crate::format::source::Source;
use crate::format::{Fault, require};

/// How much of a frame is copied at once.
const BUFFER_LEN: u64 = 1 << 18;

/// An archive's frames but for its recovery records, each with the offset of its head.
pub struct Chain<'a> {
    source: &'a dyn Source,
    id: u32,
    frames: Vec<(u64, Head)>,
    /// The offset past the last frame of any kind.
    end: u64,
}

impl<'a> Chain<'a> {
    /// Fails unless the frames, of whatever kinds, reach from the header to the end or to padding.
    pub fn read(source: &'a dyn Source) -> Result<Self, Fault> {
        const BROKEN: &str = "its frames do not join";
        let probe = Probe::new(source);
        let id = Header::id_in(&probe.read(0, HEADER_LEN)?).ok_or(Fault::Damaged(BROKEN))?;
        let (mut frames, mut at) = (Vec::new(), HEADER_LEN as u64);
        while let Some(head) = probe.head_at(at)?.filter(|head| head.id == id) {
            frames.extend((!is_record(head.kind)).then_some((at, head)));
            at += head.frame_len();
        }
        require(at <= probe.size() && probe.is_padding(at)?, BROKEN)?;
        Ok(Self {
            source,
            id,
            frames,
            end: at,
        })
    }

    /// The archive's size without recovery records.
    pub fn size(&self) -> u64 {
        HEADER_LEN as u64 + self.frame_lens().sum::<u64>()
    }

    /// The bytes in frames of recovery records, valid or not.
    pub fn records_len(&self) -> u64 {
        self.end - self.size()
    }

    /// The memory that [`protect`](Self::protect) takes.
    pub fn memory(&self, strength: Recovery) -> u64 {
        let longest = self.frame_lens().max().unwrap_or(0);
        Protector::memory(strength, self.size(), longest, false)
    }

    fn frame_lens(&self) -> impl Iterator<Item = u64> {
        self.frames.iter().map(|(_, head)| head.frame_len())
    }

    /// Hands `take` the archive with records of this `strength`.
    pub fn protect<E>(
        &self,
        strength: Recovery,
        mut take: impl FnMut(&[u8]) -> Result<(), E>,
        failed: impl Fn(Fault) -> E,
    ) -> Result<(), E> {
        let read = |start: u64, len: u64| {
            let mut bytes = vec![0; len as usize];
            let read = self.source.fill_at(&mut bytes, start);
            read.map(|()| bytes).map_err(&failed)
        };
        let (last, others) = match self.frames.split_last() {
            Some((&(at, head), others)) if head.frame_len() <= MAX_LAST_LEN as u64 => {
                (read(at, head.frame_len())?, others)
            }
            _ => (Vec::new(), &self.frames[..]),
        };
        let mut protector = Protector::resume(0, strength, Floor::Byte);
        let others = others.iter().map(|&(at, head)| (at, head.frame_len()));
        for (start, len) in [(0, HEADER_LEN as u64)].into_iter().chain(others) {
            let records = protector.before_frame(self.id, len);
            take(&records.map_err(|error| failed(error.into()))?)?;
            for at in (0..len).step_by(BUFFER_LEN as usize) {
                let bytes = read(start + at, BUFFER_LEN.min(len - at))?;
                protector.cover(&bytes);
                take(&bytes)?;
            }
        }
        let rest = protector.finish(self.id, &last);
        take(&rest.map_err(|error| failed(error.into()))?)
    }
}
