//! Small age files, in memory.

use std::io::{self, Read, Write};

use age::{DecryptError, Decryptor, Encryptor};
use zeroize::Zeroizing;

use crate::keys::error::{KeyError, KeyFault};
use crate::keys::outline::{Outline, scrypt_memory};
use crate::keys::secret::Secret;

/// The highest work factor that is tried: 4 GiB, and the limit of the program `age` too. The
/// crate's own limit depends on the machine's speed.
const MAX_WORK_FACTOR: u8 = 22;

pub fn encrypt<'a>(
    plain: &[u8],
    recipients: impl Iterator<Item = &'a dyn age::Recipient>,
) -> Result<Vec<u8>, KeyError> {
    let write = || {
        let encryptor = Encryptor::with_recipients(recipients).map_err(io::Error::other)?;
        let mut writer = encryptor.wrap_output(Vec::new())?;
        writer.write_all(plain)?;
        writer.finish()
    };
    write().map_err(|error| KeyError::unusable(format!("age refuses the recipients: {error}")))
}

/// The plaintext of `file`, or nothing if it is for none of `identities`.
pub fn decrypt<'a>(
    file: &[u8],
    identities: impl Iterator<Item = &'a dyn age::Identity>,
) -> Result<Option<Zeroizing<Vec<u8>>>, KeyFault> {
    let decryptor = Decryptor::new_buffered(file).map_err(|_| KeyFault::Damaged)?;
    let is_scrypt = decryptor.is_scrypt();
    let mut reader = match decryptor.decrypt(identities) {
        Ok(reader) => reader,
        Err(DecryptError::NoMatchingKeys) => return Ok(None),
        Err(DecryptError::DecryptionFailed) if is_scrypt => return Ok(None),
        Err(_) => return Err(KeyFault::Damaged),
    };
    // The plaintext is shorter than the file, so the buffer never moves.
    let mut plain = Zeroizing::new(Vec::with_capacity(file.len()));
    reader
        .read_to_end(&mut plain)
        .map_err(|_| KeyFault::Damaged)?;
    Ok(Some(plain))
}

/// The plaintext of an age file under a passphrase, which is asked for only if scrypt fits in `memory`.
pub fn decrypt_with_passphrase(
    file: &[u8],
    memory: u64,
    ask: impl FnOnce() -> Result<Zeroizing<String>, KeyError>,
) -> Result<Option<Zeroizing<Vec<u8>>>, KeyFault> {
    let work_factor = Outline::of(file).and_then(|outline| outline.work_factor());
    let work_factor = work_factor.ok_or(KeyFault::Damaged)?;
    check_cost(work_factor, memory)?;
    let mut identity = age::scrypt::Identity::new(ask()?.as_str().into());
    identity.set_max_work_factor(work_factor);
    decrypt(file, [&identity as _].into_iter())
}

fn check_cost(work_factor: u8, memory: u64) -> Result<(), KeyFault> {
    if work_factor > MAX_WORK_FACTOR {
        let reason =
            format!("its scrypt work factor is {work_factor}, and the limit is {MAX_WORK_FACTOR}");
        return Err(KeyError::unusable(reason).into());
    }
    match scrypt_memory(work_factor) {
        needed if needed > memory => Err(KeyFault::Memory {
            needed,
            allowed: memory,
        }),
        _ => Ok(()),
    }
}

/// The archive's master key, from the decrypted content of its age file. Any other length is damage.
pub fn master_key(plain: Zeroizing<Vec<u8>>) -> Result<Secret, KeyFault> {
    let mut master = Secret::zeroed();
    if plain.len() != master.0.len() {
        return Err(KeyFault::Damaged);
    }
    master.0.copy_from_slice(&plain);
    Ok(master)
}

pub fn wrap_for_passphrase(
    master: &Secret,
    passphrase: &str,
    work_factor: u8,
    memory: u64,
) -> Result<Vec<u8>, KeyFault> {
    check_cost(work_factor, memory)?;
    let mut recipient = age::scrypt::Recipient::new(passphrase.into());
    recipient.set_work_factor(work_factor);
    Ok(encrypt(&master.0[..], [&recipient as _].into_iter())?)
}

/// The master key in `file`, or nothing if the passphrase is wrong.
pub fn unwrap_with_passphrase(
    file: &[u8],
    memory: u64,
    ask: impl FnOnce() -> Result<Zeroizing<String>, KeyError>,
) -> Result<Option<Secret>, KeyFault> {
    decrypt_with_passphrase(file, memory, ask)?
        .map(master_key)
        .transpose()
}
