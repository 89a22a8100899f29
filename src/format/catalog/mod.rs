//! A slice of the catalog, column by column.
//!
//! Entries stand in the order of their paths, where names and times differ least from one to the
//! next. Their data stands in another order, which a *rank* gives. So the usual file, one extent
//! that follows the last, needs no address, and a copy of another needs not even a size.

mod decode;
mod encode;
mod times;

pub(super) use decode::check_extents;
pub use decode::{decode, decode_within};
pub use encode::encode;
pub(super) use times::Times;

/// The columns of a catalog frame, each with one field of all entries, in the order in which they are stored.
#[derive(Clone, Copy)]
enum Column {
    Access,
    Flags,
    Paths,
    Targets,
    Numbers,
    Copies,
    Ranks,
    Extents,
    /// The first bytes of the files' sizes, which are near noise, then their other bytes.
    SizeLow,
    SizeHigh,
    /// Which recent time each entry's time equals or is near; then the differences, first bytes apart from the rest.
    Moments,
    TimeLow,
    TimeMiddle,
    TimeHigh,
    Entropies,
    Costs,
}

const COLUMNS: usize = Column::Costs as usize + 1;
const SIZE: [Column; 2] = [Column::SizeLow, Column::SizeHigh];
const TIME: [Column; 3] = [Column::TimeLow, Column::TimeMiddle, Column::TimeHigh];

/// The values of the low three bits of an entry's flags: its kind, and how a file's data is given.
mod shape {
    pub const FOLDER: u8 = 0;
    /// A file that is empty, or one extent of new data.
    pub const PLAIN: u8 = 1;
    /// A file with the extents of an earlier one.
    pub const COPY: u8 = 2;
    /// A file with a list of extents.
    pub const LISTED: u8 = 3;
    pub const SYMLINK: u8 = 4;
    pub const FIFO: u8 = 5;
    pub const CHAR_DEVICE: u8 = 6;
    pub const BLOCK_DEVICE: u8 = 7;
    pub const MASK: u8 = 7;
}

/// The bits of an entry's flags above the three that give its kind.
mod flag {
    pub const HARD_LINK: u8 = 1 << 3;
    /// The entry's mode, owners or attributes differ from the last folder's, or for a non-folder the last such one's.
    pub const NEW_ACCESS: u8 = 1 << 4;
    pub const UNFINISHED: u8 = 1 << 5;
    pub const RESERVED: u8 = 3 << 6;
}

/// The low two bits of a listed extent's length, which give its kind. With a length of 0 they mark
/// transformed data, whose original and stored lengths follow.
mod extent {
    /// The whole first number of a deflate piece.
    pub const DEFLATE: u8 = 0;
    /// The whole first number of any other piece. The number of its transform comes next.
    pub const PIECE: u8 = 1;
    /// Data that follows all data so far.
    pub const NEW: u8 = 0;
    /// Data at an address that is given.
    pub const SHARED: u8 = 1;
    pub const HOLE: u8 = 2;
    pub const ZEROS: u8 = 3;
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::prelude::*;

    use super::*;
    use crate::format::entry::{Access, Backing, Body, Entry, Extent, Figures, Owner, Time};
    use crate::format::name::tree_order;
    use crate::testing::{entry, seeded};

    fn any_body() -> impl Strategy<Value = Body> {
        let backing = prop_oneof![
            (0..6u64).prop_map(Backing::Data),
            Just(Backing::Hole),
            Just(Backing::Zeros)
        ];
        let extent = (backing, 1..3u64).prop_map(|(backing, len)| Extent { backing, len });
        prop_oneof![
            6 => prop::collection::vec(extent, 0..3).prop_map(|extents| Body::File(extents.into())),
            1 => Just(Body::Folder),
            1 => Just(Body::Fifo),
            1 => "[a/]{1,4}".prop_map(|target| Body::Symlink(target.as_bytes().into())),
            1 => any::<(u32, u32)>().prop_map(|(major, minor)| Body::BlockDevice(major, minor)),
        ]
    }

    fn any_entry() -> impl Strategy<Value = Entry> {
        let nanos = prop_oneof![3 => 0..2u32, 1 => 0..1_000_000_000u32];
        let seconds = prop_oneof![3 => -2..3i64, 1 => any::<i64>()];
        let parts = (
            "[ab./]{1,6}",
            any_body(),
            seconds,
            nanos,
            0..4u16,
            any::<bool>(),
        );
        parts.prop_map(|(path, body, seconds, nanos, mode, linked)| {
            let owner = Owner {
                id: u32::MAX,
                name: (*b"someone").into(),
            };
            let access = Access {
                mode,
                owners: (mode > 1).then(|| [owner, Owner::default()]),
                xattrs: vec![((*b"user.a").into(), [0, 1].into()); usize::from(mode % 2)],
            };
            let mut entry = entry(&path, body);
            (entry.modified, entry.access) = (Time { seconds, nanos }, Arc::new(access));
            entry.link = (linked && entry.body != Body::Folder).then(|| (*b"a/b").into());
            entry
        })
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn slices_round_trip(mut entries in prop::collection::vec(any_entry(), 1..30), base in 0..3u64) {
            let (bytes, _) = encode(&entries, base);
            let mut decoded = Vec::new();
            decode(&bytes, &mut decoded).unwrap();
            entries.sort_by(|a, b| tree_order(&a.path, &b.path));
            prop_assert_eq!(decoded, entries);
        }

        #[test]
        fn a_changed_slice_never_panics(entries in prop::collection::vec(any_entry(), 1..8), at: usize, byte: u8) {
            let (mut bytes, _) = encode(&entries, 0);
            let at = at % bytes.len();
            bytes[at] = byte;
            let mut decoded = Vec::new();
            prop_assert_eq!(decode(&bytes, &mut decoded).is_err(), decoded.is_empty());
        }
    }

    #[test]
    fn a_copy_keeps_the_entropy_and_costs_nothing() {
        let body = Body::File([Extent::data(0, 100)].into());
        let mut entries = ["a", "b"].map(|path| entry(path, body.clone()));
        entries[0].figures = Figures {
            entropy: 62,
            cost: 37,
        };
        let mut decoded = Vec::new();
        decode(&encode(&entries, 0).0, &mut decoded).unwrap();
        let figures = |entry: &Entry| {
            (
                entry.entropy().unwrap().bits_per_byte(),
                entry.coded_bits(),
                entry.is_duplicate(),
            )
        };
        assert_eq!(
            decoded.iter().map(figures).collect::<Vec<_>>(),
            [(2.0, 400, false), (2.0, 0, true)]
        );
    }
}
