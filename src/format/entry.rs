//! One thing in an archive: a file, a folder, a link or a special file.

use std::ops::Range;
use std::sync::Arc;

use crate::analysis::Entropy;
use crate::transform::{Transform, Transforms};

/// What an entry is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A regular file.
    File,
    /// A folder.
    Folder,
    /// A symbolic link.
    Symlink,
    /// A named pipe.
    Fifo,
    /// A character device.
    CharDevice,
    /// A block device.
    BlockDevice,
}

/// A moment, counted from the start of 1970 (UTC).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time {
    /// Whole seconds, rounded down.
    pub seconds: i64,
    /// Nanoseconds past the whole seconds, under 10^9.
    pub nanos: u32,
}

impl Time {
    /// The moment at so many whole `seconds`.
    pub(crate) fn whole(seconds: i64) -> Self {
        Self { seconds, nanos: 0 }
    }
}

/// A user or a group.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Owner {
    /// The user's or the group's number.
    pub id: u32,
    /// The user's or the group's name, which is empty if it was not known.
    pub name: Box<[u8]>,
}

/// An extended attribute's name and value.
pub type Xattr = (Box<[u8]>, Box<[u8]>);

/// An entry's mode, owners and extended attributes, which many entries have in common.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Access {
    /// The twelve permission bits.
    pub mode: u16,
    /// The user and the group, unless the archive has no owners.
    pub owners: Option<[Owner; 2]>,
    /// The extended attributes, sorted by name. POSIX ACLs are among them, as Linux presents them.
    pub xattrs: Vec<Xattr>,
}

/// Where an extent's bytes come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Backing {
    /// From this address on, in the archive's blocks laid end to end.
    Data(u64),
    /// Zeros that take no room on disk.
    Hole,
    /// Zeros that take room on disk.
    Zeros,
    /// Bytes that a transform recreates, such as a deflate stream from its plain bytes. The next
    /// extents hold what they are recreated from, which is no bytes of the file. See [`place`].
    Piece {
        transform: Transform,
        stored_len: u32,
    },
}

/// Some consecutive bytes of a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Extent {
    pub backing: Backing,
    /// The number of bytes, which is never 0.
    pub len: u64,
}

impl Extent {
    /// The `len` bytes of data from `address` on.
    pub fn data(address: u64, len: u64) -> Self {
        let backing = Backing::Data(address);
        Self { backing, len }
    }

    /// The transform that recreates the extent's bytes, if one does.
    pub fn transform(self) -> Option<Transform> {
        match self.backing {
            Backing::Piece { transform, .. } => Some(transform),
            _ => None,
        }
    }

    /// The addresses of the extent's bytes, if it is data.
    pub fn addresses(self) -> Option<Range<u64>> {
        match self.backing {
            Backing::Data(address) => Some(address..address + self.len),
            _ => None,
        }
    }
}

/// A file's extents, each with its offset, and a recompressed one with the extents that it is recreated from.
pub fn place(mut extents: &[Extent]) -> impl Iterator<Item = (u64, Extent, &[Extent])> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        let &extent = extents.split_off_first()?;
        let mut count = 0;
        if let Backing::Piece { stored_len, .. } = extent.backing {
            let mut left = u64::from(stored_len);
            while let Some(next) = extents.get(count).filter(|next| next.len <= left) {
                (left, count) = (left - next.len, count + 1);
            }
        }
        offset += extent.len;
        Some((offset - extent.len, extent, extents.split_off(..count)?))
    })
}

/// An entry's kind, with what goes with that, such as a file's extents or a link's target.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Body {
    File(Box<[Extent]>),
    Folder,
    Symlink(Box<[u8]>),
    Fifo,
    CharDevice(u32, u32),
    BlockDevice(u32, u32),
}

/// One file, folder, link or special file in an archive, with its metadata.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub(crate) path: Box<[u8]>,
    pub(crate) body: Body,
    pub(crate) modified: Time,
    pub(crate) access: Arc<Access>,
    pub(crate) link: Option<Box<[u8]>>,
    pub(crate) figures: Figures,
    /// Whether this is only the start of a file that goes on in a later block. A cut archive needs such
    /// entries.
    pub(crate) unfinished: bool,
}

impl Entry {
    pub(crate) fn new(path: Box<[u8]>, body: Body, modified: Time, access: Arc<Access>) -> Self {
        let (link, figures) = (None, Figures::DUPLICATE);
        Self {
            path,
            body,
            modified,
            access,
            link,
            figures,
            unfinished: false,
        }
    }

    /// The path, with `/` between components. Show it through [`escape`](crate::escape).
    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// Whether the entry is a file, a folder, a link or a node.
    pub fn kind(&self) -> Kind {
        match self.body {
            Body::File(_) => Kind::File,
            Body::Folder => Kind::Folder,
            Body::Symlink(_) => Kind::Symlink,
            Body::Fifo => Kind::Fifo,
            Body::CharDevice(..) => Kind::CharDevice,
            Body::BlockDevice(..) => Kind::BlockDevice,
        }
    }

    /// A file's length, holes included; otherwise 0.
    pub fn size(&self) -> u64 {
        self.placed_extents().map(|(_, extent)| extent.len).sum()
    }

    /// The twelve permission bits.
    pub fn mode(&self) -> u32 {
        self.access.mode.into()
    }

    /// When the entry was last modified.
    pub fn modified(&self) -> Time {
        self.modified
    }

    /// The user who owns the entry, if the archive says.
    pub fn user(&self) -> Option<&Owner> {
        self.access.owners.as_ref().map(|[user, _]| user)
    }

    /// The group that owns the entry, if the archive says.
    pub fn group(&self) -> Option<&Owner> {
        self.access.owners.as_ref().map(|[_, group]| group)
    }

    /// The names and values of the entry's extended attributes.
    pub fn xattrs(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.access
            .xattrs
            .iter()
            .map(|(name, value)| (&**name, &**value))
    }

    /// What a symbolic link points to.
    pub fn symlink_target(&self) -> Option<&[u8]> {
        match &self.body {
            Body::Symlink(target) => Some(target),
            _ => None,
        }
    }

    /// The path of the entry that this one is a hard link to. The link has the content too.
    pub fn hard_link_target(&self) -> Option<&[u8]> {
        self.link.as_deref()
    }

    /// The path that all hard links of one file have in common: the one that they name, or the entry's own.
    pub(crate) fn link_group(&self) -> &[u8] {
        self.hard_link_target().unwrap_or(&self.path)
    }

    /// A device's major and minor numbers.
    pub fn device(&self) -> Option<(u32, u32)> {
        match self.body {
            Body::CharDevice(major, minor) | Body::BlockDevice(major, minor) => {
                Some((major, minor))
            }
            _ => None,
        }
    }

    /// The entropy of a file that has data, at [`Entropy::STORED_ORDER`].
    pub fn entropy(&self) -> Option<Entropy> {
        let len = self.data_len();
        Entropy::from_byte(self.figures.entropy, len).filter(|_| len > 0)
    }

    /// The bits that the coder spent on the file, to within 3%. A duplicate took none.
    pub fn coded_bits(&self) -> u64 {
        self.figures.bits(self.data_len())
    }

    /// Whether the entry is a file whose data is all stored for other files.
    pub fn is_duplicate(&self) -> bool {
        self.figures.cost == 0 && self.data_len() > 0
    }

    /// Whether the entry is a file that is stored in another form, such as inflated; see [`transform`](Self::transform).
    pub fn is_recompressed(&self) -> bool {
        !self.transforms().is_empty()
    }

    /// The name of the transform that the most of a recompressed file is stored under: `deflate`, `jpeg`,
    /// `png`, `sound` or `tensor`. Later versions may have more.
    pub fn transform(&self) -> Option<&'static str> {
        let len = |transform: &Transform| -> u64 {
            let own = self
                .extents()
                .iter()
                .filter(|extent| extent.transform() == Some(*transform));
            own.map(|extent| extent.len).sum()
        };
        let most = self.transforms().iter().max_by_key(len);
        most.map(|transform| transform.row().name)
    }

    /// All transforms that a part of the file is stored under.
    pub(crate) fn transforms(&self) -> Transforms {
        self.extents()
            .iter()
            .filter_map(|extent| extent.transform())
            .collect()
    }

    /// A hard link to this entry.
    pub(crate) fn linked_as(&self, path: Box<[u8]>) -> Self {
        let link = self.link.clone().or_else(|| Some(self.path.clone()));
        Self {
            path,
            link,
            ..self.clone()
        }
    }

    pub(crate) fn extents(&self) -> &[Extent] {
        match &self.body {
            Body::File(extents) => extents,
            _ => &[],
        }
    }

    /// Each extent with its offset in the file, without those that only store what a transform recreates bytes from.
    pub(crate) fn placed_extents(&self) -> impl Iterator<Item = (u64, Extent)> {
        place(self.extents()).map(|(offset, extent, _)| (offset, extent))
    }

    /// The addresses of the file's data, in order. For recompressed data they are those of its stored form.
    pub(crate) fn addresses(&self) -> impl Iterator<Item = Range<u64>> {
        self.extents().iter().copied().filter_map(Extent::addresses)
    }

    /// The address past the last of the file's data.
    pub(crate) fn data_end(&self) -> u64 {
        self.addresses().map(|range| range.end).max().unwrap_or(0)
    }

    /// How many bytes of a file come from blocks, as they are or recreated by a transform.
    pub(crate) fn stored_len(&self) -> u64 {
        self.len_without(&[Backing::Hole, Backing::Zeros])
    }

    /// A file's length without its holes.
    pub(crate) fn data_len(&self) -> u64 {
        self.len_without(&[Backing::Hole])
    }

    fn len_without(&self, blanks: &[Backing]) -> u64 {
        let extents = self.placed_extents().map(|(_, extent)| extent);
        let counted = extents.filter(|extent| !blanks.contains(&extent.backing));
        counted.map(|extent| extent.len).sum()
    }
}

/// A file's entropy and coded size as the catalog keeps them, in one byte each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Figures {
    /// The entropy, as [`Entropy::to_byte`] gives it.
    pub entropy: u8,
    /// The coded size: 0 for a duplicate. From 1, for 32 bits a byte, each step is a twelfth of a halving.
    pub cost: u8,
}

impl Figures {
    /// The entropy and coded size that are stored for a duplicate file: none.
    pub const DUPLICATE: Self = Self {
        entropy: u8::MAX,
        cost: 0,
    };

    /// 2^(-i/12), with 16 binary places.
    const STEPS: [u128; 12] = [
        65536, 61858, 58386, 55109, 52016, 49097, 46341, 43740, 41285, 38968, 36781, 34716,
    ];

    /// The one-byte code for a coded size that is nearest to `bits`, for a file with `len` bytes of data.
    pub fn cost(bits: u64, len: u64) -> u8 {
        let wanted = u128::from(bits) << 40;
        let is_above = |cost| Self::scaled(cost, len) + Self::scaled(cost + 1, len) > 2 * wanted;
        let (mut low, mut high) = (1, u8::MAX);
        while low < high {
            let middle = low.midpoint(high);
            if is_above(middle) {
                low = middle + 1
            } else {
                high = middle
            }
        }
        low
    }

    fn bits(self, len: u64) -> u64 {
        match self.cost {
            0 => 0,
            cost => u64::try_from((Self::scaled(cost, len) + (1 << 39)) >> 40).unwrap_or(u64::MAX),
        }
    }

    /// The bits that the one-byte code `cost` stands for in a file of `len` bytes, with 40 binary places.
    fn scaled(cost: u8, len: u64) -> u128 {
        let (halvings, step) = ((cost - 1) / 12, (cost - 1) % 12);
        (u128::from(len) * Self::STEPS[usize::from(step)]) << (29 - halvings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coded_sizes_come_back_within_three_percent() {
        let len = 10_000_000;
        for bits in (8..28).flat_map(|shift| [100, 117, 150, 199].map(|x| (x << shift) / 100)) {
            let figures = Figures {
                entropy: 0,
                cost: Figures::cost(bits, len),
            };
            assert!(figures.bits(len).abs_diff(bits) * 100 <= bits * 3, "{bits}");
        }
        assert_eq!(Figures::cost(8 * len, len), 25);
    }
}
