//! The key that signs.

use std::fmt;
use std::sync::Arc;

use super::ssh;
use crate::keys::{KeyError, Keys};

/// An SSH key to sign with: Ed25519, ECDSA or RSA, or any that `ssh-agent` holds.
///
/// ```no_run
/// use holzar::{Archive, Control, Output, PackOptions, ReadOptions, Signers, SigningKey};
///
/// let mut packing = PackOptions::default();
/// packing.sign = Some(SigningKey::parse("key", &std::fs::read("key")?, &Default::default())?);
/// holzar::pack(&["app"], Output::File("app.holz".into()), &packing, &Control::new())?;
///
/// let mut reading = ReadOptions::default();
/// reading.trust.signers = Some(Signers::parse(&std::fs::read("key.pub")?)?);
/// let archive = Archive::open_at(&"app.holz".into(), &reading)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct SigningKey {
    name: String,
    pub(super) key: Arc<ssh::Key>,
}

impl SigningKey {
    /// Reads a file of `ssh-keygen`. Questions and errors call it `name`.
    ///
    /// For a public key or a certificate, the agent at `SSH_AUTH_SOCK` signs. So it does for a private key with a
    /// passphrase if it holds that key, and otherwise `keys` are asked for the passphrase.
    pub fn parse(name: &str, file: &[u8], keys: &Keys) -> Result<Self, KeyError> {
        Ok(Self {
            name: name.to_owned(),
            key: Arc::new(ssh::Key::parse(name, file, keys)?),
        })
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("SigningKey");
        fields.field("name", &self.name).finish_non_exhaustive()
    }
}
