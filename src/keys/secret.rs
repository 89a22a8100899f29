//! Keys of 32 bytes, and what is derived from them.

use std::{fmt, io};

use zeroize::Zeroizing;

/// The bytes that a cipher adds to what it encrypts.
pub const TAG_LEN: usize = 16;

/// The nonce for the record or the page with this `number`. That of a frame's last record differs.
pub fn nonce(number: u64, is_last: bool) -> [u8; 12] {
    let mut nonce = [0; 12];
    nonce[..8].copy_from_slice(&number.to_le_bytes());
    nonce[11] = is_last.into();
    nonce
}

/// Random bytes from the system.
pub fn random<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(io::Error::other)?;
    Ok(bytes)
}

/// A key. It is on the heap so that moving it leaves no copy, and is wiped when it is dropped.
pub struct Secret(pub(super) Box<Zeroizing<[u8; 32]>>);

impl Secret {
    pub(super) fn zeroed() -> Self {
        Self(Box::default())
    }

    pub fn random() -> io::Result<Self> {
        let mut secret = Self::zeroed();
        getrandom::fill(&mut secret.0[..]).map_err(io::Error::other)?;
        Ok(secret)
    }

    pub fn from_bytes(bytes: &[u8; 32]) -> Self {
        let mut secret = Self::zeroed();
        secret.0.copy_from_slice(bytes);
        secret
    }

    /// The key itself, to be stored under another.
    pub fn expose(&self) -> &[u8; 32] {
        &self.0
    }

    /// A name for the key that tells nothing of it: the start of what [`expand`](Self::expand) gives for `label`.
    pub fn name<const N: usize>(&self, label: &[u8]) -> [u8; N] {
        let mut name = [0; N];
        self.expand(&[label]).fill(&mut name);
        name
    }

    /// The endless output of BLAKE3, keyed with this, for `parts` laid end to end.
    pub fn expand(&self, parts: &[&[u8]]) -> Zeroizing<blake3::OutputReader> {
        let mut hasher = Zeroizing::new(blake3::Hasher::new_keyed(&self.0));
        for part in parts {
            hasher.update(part);
        }
        Zeroizing::new(hasher.finalize_xof())
    }

    /// Another key: the start of what [`expand`](Self::expand) gives for `parts`.
    pub fn derive(&self, parts: &[&[u8]]) -> Self {
        let mut secret = Self::zeroed();
        self.expand(parts).fill(&mut secret.0[..]);
        secret
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Self) -> bool {
        // Hashes compare in constant time.
        blake3::hash(self.expose()) == blake3::hash(other.expose())
    }
}

impl Eq for Secret {}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").finish_non_exhaustive()
    }
}
