//! What a chain of tables says together, and the table that is to follow it.
//!
//! Opening a set should take few requests, and a small snapshot few bytes. So the newest tree is always
//! within three commits: a new one keeps up to two of the older ones, and repeats what it needs of the
//! others. Keeping fewer costs more now and less in each commit after it, and is chosen once the
//! repeats so far have cost about as much.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::name::Link;
use super::table::{Facts, HeldFrame, LISTING_LEN, Snapshot, Table, Volume, key_of};
use crate::format::Fault;
use crate::format::frame::{Head, kind};
use crate::format::handover::Handover;
use crate::format::snapshot::note::Note;

/// Payloads of up to this length lie in each table that lists them, unless they are a catalog's.
const SHORT_PAYLOAD: u32 = 256;
/// A commit repeats more than it must if that makes it at most this many times as long.
const CHEAP: f64 = 1.5;

/// A function that gives the payload of a frame in the snapshot with a key.
pub type Load<'a> = &'a dyn Fn(u32, &HeldFrame) -> Result<Arc<Vec<u8>>, Fault>;

/// A set's volumes and snapshots. A writer changes them, and then asks for the [next table](Self::next_table).
#[derive(Debug, Clone, Default)]
pub struct State {
    /// The commits whose tables make this state, the oldest first. It is emptied once anything is
    /// taken away, since a table can only add to its parent's.
    pub chain: Vec<Link>,
    pub facts: Facts,
    pub volumes: Vec<Volume>,
    pub snapshots: BTreeMap<u32, Snapshot>,
}

impl State {
    /// Adds the `table` of the commit that follows the chain so far.
    pub fn extend(&mut self, table: &Table) {
        self.chain.push(table.link);
        self.facts = table.facts;
        self.volumes.extend_from_slice(&table.volumes);
        let snapshots = table.snapshots.iter();
        (self.snapshots).extend(snapshots.map(|snapshot| (snapshot.key, snapshot.clone())));
    }

    /// Whether a guest's `table` only adds to this state. Anyone can write one, so it must change nothing.
    pub fn admits_guest(&self, table: &Table) -> bool {
        let last = self.snapshots.keys().next_back();
        let mut stored = table.volumes.iter().flat_map(|it| &it.frames);
        let mut held = table.snapshots.iter().flat_map(|it| &it.frames);
        table.facts.address >= self.facts.address
            && table.snapshots.iter().all(|it| Some(&it.key) > last)
            && stored.all(|it| match it.head.kind {
                kind::BLOCK => it.head.start >= self.facts.address,
                _ => table.snapshots.iter().any(|own| own.key == it.head.key()),
            })
            && held.all(|it| it.payload.is_some())
    }

    /// Has the commit `next` hold all that the `guests`' commits do, so that it leads to none of them.
    pub fn take_over(&mut self, guests: &BTreeSet<Link>, next: Link) {
        let own = self.chain.iter().take_while(|it| !guests.contains(it));
        self.chain.truncate(own.count());
        let frames = self.snapshots.values_mut().flat_map(|it| &mut it.frames);
        (frames.filter(|frame| guests.contains(&frame.holder))).for_each(|it| it.holder = next);
    }

    /// The table for a guest's commit `next`, where the state has only what that adds to the end of its chain.
    pub fn guest_table(&self, next: Link) -> Table {
        Table {
            link: next,
            parent: self.chain.last().copied(),
            facts: self.facts,
            volumes: self.volumes.clone(),
            snapshots: self.snapshots.values().cloned().collect(),
            is_guest: true,
        }
    }

    /// Brings the handover of an `earlier` commit, or a blank one, up to this state and its commit `next`.
    pub fn handover(&self, mut earlier: Handover, next: Link) -> Handover {
        for snapshot in self.snapshots.values() {
            earlier.link = None;
            for frame in &snapshot.frames {
                earlier.follow(frame.head, frame.payload.as_deref().map_or(&[], |it| it));
            }
        }
        Handover {
            run: next.id,
            generation: next.number,
            address: self.facts.address,
            set: self.facts.id,
            volume_size: self.facts.volume_size.unwrap_or(0),
            strength: self.facts.strength.to_field(),
            ..earlier
        }
    }

    /// The commits that the state leads to: its chain, and the holders of its frames.
    pub fn commits(&self) -> BTreeSet<Link> {
        let frames = self.snapshots.values().flat_map(|it| &it.frames);
        let holders = frames.map(|frame| frame.holder);
        holders.chain(self.chain.iter().copied()).collect()
    }

    /// The snapshot with this `key`, to be changed by the commit `next`. It is made if there is none.
    pub fn edit(&mut self, key: u32, next: Link) -> &mut Snapshot {
        let snapshot = self.snapshots.entry(key).or_default();
        (snapshot.key, snapshot.listed_in) = (key, next.number);
        snapshot
    }

    /// Adds a frame to its snapshot, for the commit `next` to hold. One of no snapshot is left out.
    pub fn add_frame(&mut self, head: Head, payload: Vec<u8>, next: Link) {
        if let Some(key) = key_of(head) {
            self.edit(key, next).frames.push(HeldFrame {
                head: Head { id: 0, ..head },
                holder: next,
                payload: Some(Arc::new(payload)),
            });
        }
    }

    /// The table for the commit `next`. `load` gives the payloads that it repeats.
    pub fn next_table(&self, next: Link, load: Load<'_>) -> Result<Table, Fault> {
        let needs = Needs::of(self, load)?;
        let frames = (self.snapshots.values())
            .flat_map(|snapshot| snapshot.frames.iter().map(move |it| (snapshot.key, it)));
        let needed = frames.filter(|(key, frame)| needs.has(*key, frame.head));
        let older: BTreeSet<Link> = (needed.map(|(_, frame)| frame.holder))
            .chain(self.chain.iter().copied())
            .filter(|&link| link != next)
            .collect();
        let older = Vec::from_iter(older);
        let plan = |count: usize| Plan {
            state: self,
            needs: &needs,
            kept: &older[..count.min(older.len())],
            next,
        };
        let age =
            |index: usize| f64::from(older.get(index).map_or(0, |it| next.number - it.number));
        let [alone, on_one, on_two] = [0, 1, 2].map(|count| plan(count).len() as f64);
        let count = if alone <= on_one * CHEAP.max(age(0).sqrt() / 2.0) {
            0
        } else if on_one <= on_two * CHEAP.max(age(1) / 2.0) {
            1
        } else {
            2
        };
        plan(count).table(load)
    }
}

/// Which frames it takes to build the newest tree, and to add to it.
struct Needs {
    /// The keys of the newest snapshot and of those that it is built on.
    keys: BTreeSet<u32>,
}

impl Needs {
    fn of(state: &State, load: Load<'_>) -> Result<Self, Fault> {
        let (mut keys, mut next) = (BTreeSet::new(), state.snapshots.values().next_back());
        while let Some(snapshot) = next {
            keys.insert(snapshot.key);
            let note = snapshot.frames.iter().find(|it| it.head.kind == kind::NOTE);
            let note = note.map(|note| Note::parse(&load(snapshot.key, note)?, snapshot.key));
            let base = match note.transpose() {
                Err(fault) if fault.is_damage() => None,
                note => note?.and_then(|note| note.base),
            };
            next = base.and_then(|key| state.snapshots.get(&key));
        }
        Ok(Self { keys })
    }

    fn has(&self, key: u32, head: Head) -> bool {
        match head.kind {
            ..kind::SKIPPABLE => self.keys.contains(&key),
            kind::STAMPS => self.keys.first().is_some_and(|&first| key >= first),
            _ => self.keys.last() == Some(&key),
        }
    }
}

/// One way to write the commit `next`: with these older ones `kept` for readers of the newest tree.
struct Plan<'a> {
    state: &'a State,
    needs: &'a Needs,
    kept: &'a [Link],
    next: Link,
}

impl Plan<'_> {
    fn parent(&self) -> Option<Link> {
        let chain = self.state.chain.iter();
        chain
            .take_while(|it| self.kept.contains(it))
            .last()
            .copied()
    }

    fn is_after_parent(&self, number: u32) -> bool {
        self.parent().is_none_or(|parent| number > parent.number)
    }

    fn must_repeat(&self, key: u32, frame: &HeldFrame) -> bool {
        self.needs.has(key, frame.head) && !self.kept.contains(&frame.holder)
    }

    fn holds(&self, key: u32, frame: &HeldFrame) -> bool {
        let is_short = match frame.head.kind {
            kind::NOTE | kind::END => true,
            kind => kind >= kind::SKIPPABLE && frame.head.payload_len <= SHORT_PAYLOAD,
        };
        is_short || frame.holder == self.next || self.must_repeat(key, frame)
    }

    fn volumes(&self) -> impl Iterator<Item = &Volume> {
        (self.state.volumes.iter()).filter(|volume| self.is_after_parent(volume.listed_in))
    }

    fn snapshots(&self) -> impl Iterator<Item = &Snapshot> {
        self.state.snapshots.values().filter(|snapshot| {
            self.is_after_parent(snapshot.listed_in)
                || (snapshot.frames.iter()).any(|frame| self.must_repeat(snapshot.key, frame))
        })
    }

    /// About the table's length.
    fn len(&self) -> u64 {
        let of_volume = |volume: &Volume| 2 * LISTING_LEN * (1 + volume.frames.len() as u64);
        let of_snapshot = |snapshot: &Snapshot| -> u64 {
            let payload = |frame: &HeldFrame| match self.holds(snapshot.key, frame) {
                true => frame.head.payload_len.into(),
                false => size_of::<Link>() as u64,
            };
            (snapshot.frames.iter().map(|it| LISTING_LEN + payload(it))).sum()
        };
        let lens = self.volumes().map(of_volume);
        lens.chain(self.snapshots().map(of_snapshot)).sum()
    }

    fn table(&self, load: Load<'_>) -> Result<Table, Fault> {
        let listed_in = self.next.number;
        let mut snapshots = Vec::from_iter(self.snapshots().cloned());
        for snapshot in &mut snapshots {
            snapshot.listed_in = listed_in;
            for frame in &mut snapshot.frames {
                let loaded = (self.holds(snapshot.key, frame)).then(|| load(snapshot.key, frame));
                frame.payload = match loaded.transpose() {
                    // The holder may come back.
                    Err(fault) if fault.is_damage() => None,
                    loaded => loaded?,
                };
                if frame.payload.is_some() {
                    frame.holder = self.next;
                }
            }
        }
        let relisted = |volume: &Volume| Volume {
            listed_in,
            ..volume.clone()
        };
        Ok(Table {
            link: self.next,
            parent: self.parent(),
            facts: self.state.facts,
            volumes: self.volumes().map(relisted).collect(),
            snapshots,
            is_guest: false,
        })
    }
}
