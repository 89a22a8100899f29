//! A snapshot's seal, which stands for that snapshot and all before it.

use std::ops::Range;

use crate::format::column::{ColumnReader, ColumnWriter, narrow};
use crate::format::frame::{Head, field, kind};
use crate::format::hashes::{Hash, Hashes, hash, signed_link};
use crate::format::{Fault, require};

/// The most bytes in a seal.
pub(super) const SEAL_LEN: u32 = 256;

/// What tells a signed archive from all others, and from its own earlier states.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Lineage {
    /// What the first signing has derived from the archive. It outlasts `prune`.
    pub id: Hash,
    /// How often the archive was signed anew as a whole.
    pub edition: u32,
}

/// What a seal says of the snapshots before its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// There are none. A writer leaves the lineage open for a new archive.
    First(Option<Lineage>),
    /// The last of them has this [link](Seal::link), and the writer vouches for it.
    After(Hash),
    /// The writer could not read them, and vouches for none.
    Blind {
        /// The link of the last, as the writer was told it.
        link: Option<Hash>,
        /// The checksum of the mark of the snapshot whose data this one uses, or 0.
        mark: u64,
    },
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Seal {
    /// The snapshot's number.
    pub number: u32,
    /// The addresses from the first of the snapshot's spans to the last, and how many of them the spans have.
    pub addresses: Range<u64>,
    pub data_len: u64,
    /// The snapshot's [`outline`].
    pub outline: Hash,
    /// The hash of the snapshot's manifest.
    pub manifest: Hash,
    pub place: Place,
    /// Random bytes, so that a link in the clear confirms no guess at what an encrypted archive holds.
    salt: Hash,
}

/// The hash of what is known of a snapshot without fetching more: the `heads` of its covered frames and of its
/// manifest, and its `note`.
pub(super) fn outline(heads: &[Head], note: &[u8]) -> Hash {
    let count = (heads.len() as u64).to_le_bytes();
    let heads = heads.iter().map(|&head| Head { id: 0, ..head });
    hash(&[
        &count,
        &Vec::from_iter(heads.flat_map(Head::to_bytes)),
        note,
    ])
}

impl Seal {
    /// The seal and the manifest of the snapshot with this `key` and `number`, which has these `hashes`.
    pub fn new(hashes: Hashes, key: u32, number: u32, place: Place, salt: Hash) -> (Self, Vec<u8>) {
        let (manifest, mut heads, note) = hashes.finish();
        let (bytes, spans) = (manifest.to_bytes(), &manifest.spans);
        heads.push(Head::skippable(kind::MANIFEST, key, &bytes));
        let (outline, manifest) = (outline(&heads, &note), hash(&[&bytes]));
        let new = || Lineage {
            id: hash(&[&outline, &manifest, &salt]),
            edition: 0,
        };
        let seal = Self {
            number,
            addresses: (spans.first().zip(spans.last())).map_or(0..0, |(a, b)| a.address..b.end()),
            data_len: spans.iter().map(|span| u64::from(span.len)).sum(),
            outline,
            manifest,
            place: match place {
                Place::First(None) => Place::First(Some(new())),
                known => known,
            },
            salt,
        };
        (seal, bytes)
    }

    /// The archive's lineage, if this is the seal of its first snapshot.
    pub fn lineage(&self) -> Option<Lineage> {
        match self.place {
            Place::First(lineage) => lineage,
            _ => None,
        }
    }

    /// The text that a signature of this seal signs.
    pub fn statement(&self) -> String {
        let (number, seal) = (self.number, blake3::hash(&self.to_bytes()));
        format!("holzar archive\nsnapshot {number}\nseal {seal}\n")
    }

    /// What the next seal names this one by, given the head of its `signature` if it has one.
    pub fn link(&self, signature: Option<Head>) -> Hash {
        let bare = hash(&[&self.to_bytes()]);
        signature.map_or(bare, |head| signed_link(bare, head))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let (place, last, detail) = match self.place {
            Place::First(Some(Lineage { id, edition })) => (0, id, edition.into()),
            Place::First(None) => (0, Hash::default(), 0),
            Place::After(link) => (1, link, 0),
            Place::Blind { link, mark } => (2, link.unwrap_or_default(), mark),
        };
        let (mut out, Range { start, end }) = (ColumnWriter::default(), self.addresses.clone());
        let numbers = [place, detail, self.number.into()];
        for number in numbers.into_iter().chain([start, end, self.data_len]) {
            out.number(number);
        }
        out.0
            .extend([self.outline, self.manifest, last, self.salt].as_flattened());
        out.0
    }

    /// Reads a seal. Only the very bytes that [`to_bytes`](Self::to_bytes) gives are taken.
    pub fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        let mut input = ColumnReader(bytes);
        let place: u32 = input.number()?;
        if place > 2 {
            return Err(Fault::Newer(format!("a seal of the form {place}")));
        }
        let (detail, number) = (input.number::<u64>()?, input.number()?);
        let (addresses, data_len) = (input.number()?..input.number()?, input.number()?);
        let hashes = input.bytes(128)?;
        let [outline, manifest, id, salt] = [0, 32, 64, 96].map(|at| field(hashes, at));
        let seal = Self {
            number,
            addresses,
            data_len,
            outline,
            manifest,
            place: match place {
                0 => Place::First(Some(Lineage {
                    id,
                    edition: narrow(detail)?,
                })),
                1 => Place::After(id),
                _ => Place::Blind {
                    link: Some(id).filter(|&link| link != Hash::default()),
                    mark: detail,
                },
            },
            salt,
        };
        require(seal.to_bytes() == bytes, "a seal is malformed").map(|()| seal)
    }
}
