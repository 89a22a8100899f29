//! Lays a set's frames out as those of a single file are, so that all readers take both alike.

use std::collections::BTreeMap;

use super::state::State;
use super::table::MALFORMED;
use crate::format::frame::{HEAD_LEN, Head, Header, kind};
use crate::format::layout::Layout;
use crate::format::snapshot::note::FIRST;
use crate::format::walk::{Found, Walk};
use crate::format::{Fault, require};

/// Where in a set's [`State`] a frame is.
#[derive(Debug, Clone, Copy)]
pub enum Place {
    Held { key: u32, frame: usize },
    Stored { volume: usize, frame: usize },
}

impl Place {
    /// Which of a set's `places` is that of the frame whose payload its layout has at `offset`.
    pub fn at(places: &[Self], offset: u64) -> Option<Self> {
        let index = (offset / HEAD_LEN as u64).checked_sub(1)?;
        places.get(index as usize).copied()
    }
}

impl State {
    /// The layout of the set, whose newest commit has this `header`, and the place of each frame.
    pub fn lay_out(&self, header: Header) -> Result<(Layout, Vec<Place>), Fault> {
        let (mut layout, mut places) = (Layout::closed(header), Vec::new());
        let mut pass = |walk: &mut Walk, head: Head, place: Place| {
            require(walk.may_reach(head), MALFORMED)?;
            places.push(place);
            walk.pass((places.len() as u64 - 1) * HEAD_LEN as u64, head)
        };
        let mut blocks = BTreeMap::<u64, (Head, Found)>::new();
        for (volume, listed) in self.volumes.iter().enumerate().rev() {
            for (frame, stored) in listed.frames.iter().enumerate().rev() {
                if stored.is_void() {
                    continue;
                }
                let (head, place) = (stored.head, Place::Stored { volume, frame });
                let found = pass(&mut Walk::new(0), head, place)?;
                if head.kind != kind::BLOCK {
                    layout.add(found);
                    continue;
                }
                require(head.end() <= self.facts.address, MALFORMED)?;
                let before = blocks.range(..head.end()).next_back();
                if before.is_none_or(|(_, (before, _))| before.end() <= head.start) {
                    blocks.insert(head.start, (head, found));
                } else if layout.damage.is_empty() {
                    layout.damage.push("some blocks overlap".to_owned());
                }
            }
        }
        layout.skippable.reverse();
        blocks.values().for_each(|&(_, found)| layout.add(found));

        require(!self.snapshots.is_empty(), MALFORMED)?;
        let mut walk = Walk::new(0);
        for (&key, snapshot) in &self.snapshots {
            let bare = |kind| Head {
                len: key,
                ..Head::plain(kind, 0, self.facts.address, 0)
            };
            if key != FIRST {
                layout.add(Found::Begin(layout.used_len, bare(kind::BEGIN)));
            }
            for (frame, held) in snapshot.frames.iter().enumerate() {
                layout.add(pass(&mut walk, held.head, Place::Held { key, frame })?);
            }
            match key {
                FIRST => require(layout.end.is_some(), MALFORMED)?,
                _ => layout.add(Found::Commit(0, bare(kind::COMMIT))),
            }
            layout.used_len = layout.used_len.saturating_add(snapshot.added);
        }
        Ok((layout, places))
    }
}
