//! What the screens know about a file.

use holzar::Class;
use holzar::analysis::{Entropy, MAX_ORDER};

/// One file's path, sizes and entropy, as the dashboard and the browser show them.
#[derive(Debug, Clone, PartialEq)]
pub struct File {
    /// The file's path in the archive.
    pub path: Box<[u8]>,
    pub class: Class,
    pub size: u64,
    /// The bits that the coder spent on the file.
    pub coded_bits: u64,
    /// Whether all the file's bytes are stored for another file.
    pub duplicate: bool,
    /// The name of the transform that the file is stored under, if it is recompressed.
    pub transform: Option<&'static str>,
    /// The file's entropy in bits per byte at each order, as far as known.
    pub entropy: [Option<f32>; MAX_ORDER + 1],
    /// Whether the entropy comes from a sample.
    pub estimate: bool,
}

impl File {
    pub fn new(path: &[u8], size: u64, coded_bits: u64, stored: Option<Entropy>) -> Self {
        let mut file = Self {
            path: path.into(),
            class: Class::of(path),
            size,
            coded_bits,
            duplicate: false,
            transform: None,
            entropy: [None; MAX_ORDER + 1],
            estimate: false,
        };
        file.set_stored_entropy(stored);
        file
    }

    /// Takes in the entropy at the order that the packer measures, if it is known.
    pub fn set_stored_entropy(&mut self, stored: Option<Entropy>) {
        if let Some(stored) = stored {
            self.entropy[Entropy::STORED_ORDER] = Some(stored.bits_per_byte() as f32);
            self.estimate = stored.is_estimate();
        }
    }

    /// The coded size in bytes, rounded up.
    pub fn coded(&self) -> u64 {
        self.coded_bits.div_ceil(8)
    }

    /// Size over coded size: infinite for a file that cost nothing, and `None` for an empty one.
    pub fn ratio(&self) -> Option<f32> {
        (self.size > 0).then(|| self.size as f32 * 8.0 / self.coded_bits as f32)
    }

    /// The last part of the path.
    pub fn name(&self) -> &[u8] {
        let mut parts = self.path.rsplit(|&byte| byte == b'/');
        parts.next().unwrap_or_default()
    }
}

/// Some text to look for in paths. Without a capital letter it matches either case.
pub struct Needle<'a> {
    bytes: &'a [u8],
    exact: bool,
}

impl<'a> Needle<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            bytes: text.as_bytes(),
            exact: text.chars().any(char::is_uppercase),
        }
    }

    pub fn is_in(&self, path: &[u8]) -> bool {
        let Some(first) = self.bytes.first() else {
            return true;
        };
        path.windows(self.bytes.len()).any(|window| {
            window[0].eq_ignore_ascii_case(first)
                && match self.exact {
                    true => window == self.bytes,
                    false => window.eq_ignore_ascii_case(self.bytes),
                }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_capital_makes_a_search_exact() {
        assert!(Needle::new("readme").is_in(b"a/README\xff"));
        assert!(!Needle::new("Readme").is_in(b"a/README"));
        assert!(Needle::new("").is_in(b""));
    }
}
