//! ChaCha20-Poly1305, in place.

use chacha20poly1305::{AeadInOut, ChaCha20Poly1305, KeyInit};

use crate::keys::error::KeyError;
use crate::keys::secret::{Secret, TAG_LEN};

/// The cipher under one key, which is wiped when this is dropped. No nonce may encrypt twice.
pub struct Cipher(Box<ChaCha20Poly1305>);

impl Cipher {
    /// The cipher under `key`. That fails only in a build without encryption.
    pub fn new(key: &Secret) -> Result<Self, KeyError> {
        Ok(Self(Box::new(ChaCha20Poly1305::new((&**key.0).into()))))
    }

    /// Encrypts `bytes`, and gives their tag.
    pub fn encrypt(&self, nonce: [u8; 12], bytes: &mut [u8]) -> [u8; TAG_LEN] {
        let tag = self
            .0
            .encrypt_inout_detached(&nonce.into(), &[], bytes.into());
        tag.expect("a record is far shorter than 256 GiB").into()
    }

    /// The plaintext of `record`, which is ciphertext and then its tag, if the tag holds.
    pub fn decrypt<'a>(&self, nonce: [u8; 12], record: &'a mut [u8]) -> Option<&'a [u8]> {
        let (bytes, &mut tag) = record.split_last_chunk_mut::<TAG_LEN>()?;
        let (nonce, tag) = (nonce.into(), tag.into());
        let checked = self
            .0
            .decrypt_inout_detached(&nonce, &[], (&mut *bytes).into(), &tag);
        checked.ok().map(|()| &*bytes)
    }
}
