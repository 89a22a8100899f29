//! How the numbers of an array are laid out in bytes.

/// How the bits of an array's element give its order by value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Unsigned,
    /// A signed integer in two's complement.
    Signed,
    /// A sign and a magnitude, as in IEEE 754.
    Float,
}

/// The type of an array's elements. An element's *key* is an unsigned number that sorts as it does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Element {
    /// The bytes in one element, from 1 to 8.
    pub width: usize,
    pub is_big_endian: bool,
    pub order: Order,
}

impl Element {
    /// The number, under 48, that stands for this type of element in the format.
    pub fn id(self) -> u64 {
        (self.width as u64 - 1) | u64::from(self.is_big_endian) << 3 | (self.order as u64) << 4
    }

    /// The type of element that has this number in the format.
    pub fn from_id(id: usize) -> Option<Self> {
        Some(Self {
            width: id % 8 + 1,
            is_big_endian: id & 8 != 0,
            order: *[Order::Unsigned, Order::Signed, Order::Float].get(id >> 4)?,
        })
    }

    /// The bits to flip to turn an element into an unsigned number that sorts as it does, or back.
    #[inline(always)]
    fn flips(self, is_negative: bool) -> u64 {
        let sign = 1 << (8 * self.width - 1);
        match self.order {
            Order::Unsigned => 0,
            Order::Float if is_negative => sign | (sign - 1),
            Order::Signed | Order::Float => sign,
        }
    }

    #[inline(always)]
    fn sign(self, bits: u64) -> bool {
        bits >> (8 * self.width - 1) & 1 == 1
    }

    /// The element that `bytes` start with, as an unsigned number that sorts as the element does.
    #[inline(always)]
    pub fn key(self, bytes: &[u8]) -> u64 {
        let mut eight = [0; 8];
        match bytes.first_chunk() {
            Some(first) => eight = *first,
            None => eight[..bytes.len()].copy_from_slice(bytes),
        }
        let unused = 64 - 8 * self.width;
        let bits = match self.is_big_endian {
            true => u64::from_be_bytes(eight) >> unused,
            false => u64::from_le_bytes(eight) << unused >> unused,
        };
        bits ^ self.flips(self.sign(bits))
    }

    /// Eight bytes that start with the element whose sortable unsigned form is the low bits of `key`.
    #[inline(always)]
    pub fn bytes(self, key: u64) -> [u8; 8] {
        let bits = key ^ self.flips(!self.sign(key));
        match self.is_big_endian {
            true => (bits << (64 - 8 * self.width)).to_be_bytes(),
            false => bits.to_le_bytes(),
        }
    }
}
