//! A commit's table: the volumes and the snapshots that it adds to those of its parent.

use std::sync::Arc;

use super::name::Link;
use crate::format::column::{ColumnReader, ColumnWriter};
use crate::format::frame::{HEAD_LEN, Head, kind};
use crate::format::handover::Handover;
use crate::format::recovery::{Protection, Recovery};
use crate::format::{Fault, limits, require};
use crate::keys::Secret;

pub const MALFORMED: &str = "a commit's table is malformed";

/// A frame that lies in a volume.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StoredFrame {
    /// Where in the volume the frame begins, and its whole length there.
    pub offset: u64,
    pub len: u64,
    /// The frame's head, or if it is encrypted the inner one. Its id is 0.
    pub head: Head,
    /// How many of a block's bytes are zeros that stand in for data which has gone. Any other frame is void unless this is 0.
    pub blanks: u32,
}

impl StoredFrame {
    /// Whether this is a list of chunks that no longer holds, and that no reader may use.
    pub fn is_void(&self) -> bool {
        self.head.kind != kind::BLOCK && self.blanks > 0
    }

    /// Marks a list of chunks as one that no longer holds.
    pub fn make_void(&mut self) {
        self.blanks = 1;
    }
}

/// What a table says of one volume.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Volume {
    pub link: Link,
    pub size: u64,
    pub protection: Option<Protection>,
    pub frames: Vec<StoredFrame>,
    /// The key that the volume is under in place of the master key, if a guest has written it.
    pub key: Option<Arc<Secret>>,
    /// The number of the commit whose table lists the volume.
    pub listed_in: u32,
}

/// A frame whose payload lies in a commit's table.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HeldFrame {
    /// The frame's head, whose id is 0.
    pub head: Head,
    /// The commit whose table has the payload.
    pub holder: Link,
    /// The payload, if the holder is the commit that lists the frame.
    pub payload: Option<Arc<Vec<u8>>>,
}

/// What a table says of one snapshot.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Snapshot {
    pub key: u32,
    /// The bytes that the snapshot has added to the set.
    pub added: u64,
    pub frames: Vec<HeldFrame>,
    /// The number of the commit whose table lists the snapshot.
    pub listed_in: u32,
}

/// What a commit says of the set as a whole.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Facts {
    /// The set's id, which is random and never changes.
    pub id: u64,
    /// The address of the next block.
    pub address: u64,
    /// The most bytes in a volume, unless that is left to the writer.
    pub volume_size: Option<u64>,
    /// The strength of the recovery records for new files.
    pub strength: Recovery,
}

impl Facts {
    /// The facts that a `handover` tells, for a guest whose blocks begin at this `address`.
    pub fn handed_over(handover: &Handover, address: u64) -> Self {
        Self {
            id: handover.set,
            address,
            volume_size: Some(handover.volume_size).filter(|&size| size > 0),
            strength: Recovery::from_field(handover.strength).unwrap_or(Recovery::NONE),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Table {
    pub link: Link,
    pub parent: Option<Link>,
    pub facts: Facts,
    pub volumes: Vec<Volume>,
    /// The snapshots, by rising key.
    pub snapshots: Vec<Snapshot>,
    /// Whether the commit is a guest's. Its file tells that, and not the table's bytes.
    pub is_guest: bool,
}

impl Table {
    /// The payload of the frame with this `head` in the snapshot with this `key`, if the table itself has it.
    pub fn payload(&self, key: u32, head: Head) -> Option<Arc<Vec<u8>>> {
        let index = self.snapshots.binary_search_by_key(&key, |it| it.key);
        let frames = &self.snapshots[index.ok()?].frames;
        let frame = frames.iter().find(|frame| frame.head == head)?;
        frame.payload.clone()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let (out, facts) = (&mut ColumnWriter::default(), self.facts);
        write_link(out, Some(self.link));
        write_link(out, self.parent);
        out.0.extend(facts.id.to_le_bytes());
        out.number(facts.address);
        out.number(facts.volume_size.unwrap_or(0));
        out.number(facts.strength.to_field().into());
        out.number(self.volumes.len() as u64);
        for volume in &self.volumes {
            write_link(out, Some(volume.link));
            out.number(volume.size);
            let figures = volume.protection.map(Protection::figures);
            (figures.unwrap_or_default().into_iter()).for_each(|figure| out.number(figure));
            out.number(volume.frames.len() as u64);
            for frame in &volume.frames {
                out.number(frame.offset);
                out.number(frame.len);
                write_head(out, frame.head);
                out.number(frame.blanks.into());
            }
        }
        out.number(self.snapshots.len() as u64);
        for snapshot in &self.snapshots {
            out.number(snapshot.key.into());
            out.number(snapshot.added);
            out.number(snapshot.frames.len() as u64);
            for frame in &snapshot.frames {
                write_head(out, frame.head);
                write_link(out, frame.payload.is_none().then_some(frame.holder));
                out.0.extend(frame.payload.iter().flat_map(|it| it.iter()));
            }
        }
        for (index, volume) in (0..).zip(&self.volumes) {
            if let Some(key) = &volume.key {
                out.number(index);
                out.0.extend(key.expose());
            }
        }
        std::mem::take(&mut out.0)
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        Self::read(&mut ColumnReader(bytes)).map_err(|fault| match fault {
            Fault::Damaged(_) => Fault::Damaged(MALFORMED),
            other => other,
        })
    }

    fn read(input: &mut ColumnReader<'_>) -> Result<Self, Fault> {
        let link = read_link(input)?.ok_or(Fault::Damaged(MALFORMED))?;
        let parent = read_link(input)?;
        let (id, address) = (input.fixed()?, input.number()?);
        let volume_size = Some(input.number()?).filter(|&size| size > 0);
        let strength = match input.number()? {
            0 => Recovery::NONE,
            field => Recovery::from_field(field).ok_or(Fault::Damaged(MALFORMED))?,
        };
        let volumes = (0..input.count()?).map(|_| read_volume(input, link.number));
        let mut volumes: Vec<Volume> = volumes.collect::<Result<_, _>>()?;
        let snapshots = (0..input.count()?).map(|_| read_snapshot(input, link));
        let snapshots: Vec<Snapshot> = snapshots.collect::<Result<_, _>>()?;
        while !input.0.is_empty() {
            let volume = volumes.get_mut(input.number::<usize>()?);
            let key = Arc::new(Secret::from_bytes(&input.array()?));
            volume.ok_or(Fault::Damaged(MALFORMED))?.key = Some(key);
        }
        let is_right = parent.is_none_or(|parent| parent.number < link.number)
            && address <= limits::DATA_LEN
            && snapshots.is_sorted_by(|a, b| a.key < b.key);
        require(is_right, MALFORMED)?;
        Ok(Self {
            link,
            parent,
            facts: Facts {
                id,
                address,
                volume_size,
                strength,
            },
            volumes,
            snapshots,
            is_guest: false,
        })
    }
}

fn read_volume(input: &mut ColumnReader<'_>, listed_in: u32) -> Result<Volume, Fault> {
    let link = read_link(input)?.filter(|link| link.number <= listed_in);
    let (link, size) = (link.ok_or(Fault::Damaged(MALFORMED))?, input.number()?);
    require(size <= limits::DATA_LEN, MALFORMED)?;
    let mut figures = [0; 5];
    for figure in &mut figures {
        *figure = input.number()?;
    }
    let mut frames = Vec::new();
    for _ in 0..input.count()? {
        let (offset, len): (u64, u64) = (input.number()?, input.number()?);
        let (head, blanks) = (read_head(input)?, input.number()?);
        if !matches!(head.kind, kind::BLOCK | kind::SKIPPABLE..) {
            return Err(misplaced(head));
        }
        let is_within = offset.checked_add(len).is_some_and(|end| end <= size);
        let is_right = is_within && len >= head.frame_len() && blanks <= head.len.max(1);
        require(is_right, MALFORMED)?;
        frames.push(StoredFrame {
            offset,
            len,
            head,
            blanks,
        });
    }
    Ok(Volume {
        link,
        size,
        protection: Protection::from_figures(figures),
        frames,
        key: None,
        listed_in,
    })
}

fn read_snapshot(input: &mut ColumnReader<'_>, own: Link) -> Result<Snapshot, Fault> {
    let (key, added, mut frames) = (input.number()?, input.number()?, Vec::new());
    require(key > 0, MALFORMED)?;
    for _ in 0..input.count()? {
        let (head, holder) = (read_head(input)?, read_link(input)?);
        if key_of(head).ok_or_else(|| misplaced(head))? != key {
            return Err(Fault::Damaged(MALFORMED));
        }
        require(holder.is_none_or(|it| it.number < own.number), MALFORMED)?;
        let payload = match holder {
            Some(_) => None,
            None => Some(Arc::new(input.bytes(head.payload_len as usize)?.to_vec())),
        };
        frames.push(HeldFrame {
            head,
            holder: holder.unwrap_or(own),
            payload,
        });
    }
    Ok(Snapshot {
        key,
        added,
        frames,
        listed_in: own.number,
    })
}

/// The key of the snapshot that a frame with this `head` belongs to, if it is of a kind that tables hold.
pub fn key_of(head: Head) -> Option<u32> {
    match head.kind {
        kind::SLICE | kind::END => Some(1),
        kind::APPENDED_SLICE | kind::EDITS | kind::ANNOUNCEMENT | kind::SKIPPABLE.. => {
            Some(head.key())
        }
        _ => None,
    }
}

/// The fault of a required frame that may not stand where it does.
pub(super) fn misplaced(head: Head) -> Fault {
    match head.kind {
        kind::SLICE..=kind::CLOSING | kind::BEGIN..=kind::LOCK => {
            Fault::Damaged("a frame is out of place")
        }
        other => Fault::Newer(format!("a frame of kind {other}")),
    }
}

/// About the bytes that a table takes to list a frame, without its payload.
pub(super) const LISTING_LEN: u64 = HEAD_LEN as u64 / 2;

fn write_link(out: &mut ColumnWriter, link: Option<Link>) {
    out.number(link.map_or(0, |link| link.number.into()));
    out.0.extend(link.iter().flat_map(|it| it.id.to_le_bytes()));
}

fn read_link(input: &mut ColumnReader<'_>) -> Result<Option<Link>, Fault> {
    match input.number()? {
        0 => Ok(None),
        number => input.fixed().map(|id| Some(Link { number, id })),
    }
}

fn write_head(out: &mut ColumnWriter, head: Head) {
    out.number(head.kind.into());
    out.number(head.method.into());
    out.number(head.start);
    out.number(head.len.into());
    out.number(head.payload_len.into());
}

fn read_head(input: &mut ColumnReader<'_>) -> Result<Head, Fault> {
    Ok(Head {
        kind: input.number()?,
        method: input.number()?,
        id: 0,
        start: input.number()?,
        len: input.number()?,
        payload_len: input.number()?,
    })
}
