//! The ciphers of zip: the old one from `rawzip`, and WinZip's AES from RustCrypto's parts.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::{Arc, Mutex};

use rawzip::ZipFileHeaderRecord;
use rawzip::extra_fields::ExtraFieldId;
use rawzip::zipcrypto::Decryptor;

use crate::error::Error;
use crate::keys::KeyError;
use crate::machine::lock;

/// The number that stands in place of the method where a member is under AES.
const AES_METHOD: u16 = 99;
const OLD_HEADER_LEN: u64 = 12;
/// The length of the verifier, which checks the passphrase before data under AES.
const VERIFIER_LEN: usize = 2;
/// The length of the authentication code after data under AES.
const MAC_LEN: usize = 10;
const WRONG_PASSPHRASE: &str = "it is under another passphrase";

type Bytes = Box<dyn BufRead + Send>;

/// How a zip member is encrypted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cipher {
    None,
    /// PKWARE's first cipher.
    Old,
    /// WinZip's AES, with a key of so many bytes.
    Aes(u8),
    /// PKWARE's "strong encryption", or something else that is not known.
    Unknown,
}

impl Cipher {
    /// The cipher of the member that has this `header`, and the number of its method.
    pub fn of(header: &ZipFileHeaderRecord<'_>) -> (Self, u16) {
        let (flags, method) = (header.flags(), header.compression_method().as_u16());
        let aes = (header.extra_fields()).find(|(id, _)| *id == ExtraFieldId::AES);
        match aes.map(|(_, field)| field) {
            _ if !flags.is_encrypted() => (Self::None, method),
            Some(&[_, _, b'A', b'E', strength @ 1..=3, low, high, ..]) if method == AES_METHOD => {
                (Self::Aes(8 + 8 * strength), u16::from_le_bytes([low, high]))
            }
            _ if method == AES_METHOD || flags.has_strong_encryption() => (Self::Unknown, method),
            _ => (Self::Old, method),
        }
    }

    /// The bytes that the cipher adds to a member.
    pub fn overhead(self) -> u64 {
        match self {
            Self::None | Self::Unknown => 0,
            Self::Old => OLD_HEADER_LEN,
            Self::Aes(key_len) => (usize::from(key_len / 2) + VERIFIER_LEN + MAC_LEN) as u64,
        }
    }

    /// The compressed bytes within the `stored_len` that are `stored`, and what authenticates them,
    /// if anything does. Under the old cipher, the right passphrase gives one of the `check_bytes`.
    pub fn decrypt(
        self,
        stored: Bytes,
        stored_len: u64,
        passphrase: Option<&[u8]>,
        check_bytes: [u8; 2],
    ) -> io::Result<(Bytes, Option<Authenticated>)> {
        match (self, passphrase) {
            (Self::None, _) => Ok((stored, None)),
            (Self::Unknown, _) => {
                let what = "it is under PKWARE's strong encryption, which holzar cannot read";
                Err(Error::Unsupported(what.to_owned()).into())
            }
            (_, None) => Err(Error::Key(KeyError::missing_passphrase()).into()),
            (Self::Old, Some(passphrase)) => {
                let decryptor = Decryptor::new(stored, passphrase)?;
                match check_bytes.contains(&decryptor.check_byte()) {
                    true => Ok((Box::new(BufReader::new(decryptor)), None)),
                    false => Err(io::Error::other(WRONG_PASSPHRASE)),
                }
            }
            (Self::Aes(key_len), Some(passphrase)) => {
                let len = stored_len.saturating_sub(self.overhead());
                let reader = aes::open(stored, len, key_len.into(), passphrase)?;
                let reader = Authenticated(Arc::new(Mutex::new(reader)));
                Ok((Box::new(BufReader::new(reader.clone())), Some(reader)))
            }
        }
    }
}

/// Decrypted bytes whose end fails unless they are authentic. A decoder may stop short of that end.
#[derive(Clone)]
pub struct Authenticated(Arc<Mutex<Box<dyn Read + Send>>>);

impl Authenticated {
    /// Reads what the decoder has left, and fails unless the authentication code is right.
    pub fn verify(mut self) -> io::Result<()> {
        io::copy(&mut self, &mut io::sink()).map(drop)
    }
}

impl Read for Authenticated {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        lock(&self.0).read(buffer)
    }
}

#[cfg(not(feature = "encryption"))]
mod aes {
    use super::{Bytes, Error, KeyError, Read, io};

    pub fn open(_: Bytes, _: u64, _: usize, _: &[u8]) -> io::Result<Box<dyn Read + Send>> {
        Err(Error::Key(KeyError::NotBuilt).into())
    }
}

#[cfg(feature = "encryption")]
mod aes {
    use std::io::{self, Read, Take};

    use ctr::Ctr128LE;
    use ctr::cipher::{KeyIvInit, StreamCipher};
    use hmac::{Hmac, KeyInit, Mac};
    use sha1::Sha1;
    use zeroize::Zeroizing;

    use super::{Bytes, MAC_LEN, VERIFIER_LEN, WRONG_PASSPHRASE};

    const ROUNDS: u32 = 1000;

    /// Starts to decrypt the `len` bytes that lie between the salt and verifier of `stored` and its authentication code.
    pub fn open(
        mut stored: Bytes,
        len: u64,
        key_len: usize,
        passphrase: &[u8],
    ) -> io::Result<Box<dyn Read + Send>> {
        let mut front = vec![0; key_len / 2 + VERIFIER_LEN];
        stored.read_exact(&mut front)?;
        let (salt, verifier) = front.split_at(key_len / 2);
        let mut derived = Zeroizing::new(vec![0; 2 * key_len + VERIFIER_LEN]);
        pbkdf2::pbkdf2_hmac::<Sha1>(passphrase, salt, ROUNDS, &mut derived);
        let (key, (mac_key, expected)) =
            (&derived[..key_len], derived[key_len..].split_at(key_len));
        if verifier != expected {
            return Err(io::Error::other(WRONG_PASSPHRASE));
        }
        let mac = Hmac::<Sha1>::new_from_slice(mac_key).map_err(io::Error::other)?;
        let stored = stored.take(len);
        match key_len {
            16 => Reader::<Ctr128LE<::aes::Aes128>>::boxed(stored, key, mac),
            24 => Reader::<Ctr128LE<::aes::Aes192>>::boxed(stored, key, mac),
            _ => Reader::<Ctr128LE<::aes::Aes256>>::boxed(stored, key, mac),
        }
    }

    struct Reader<C> {
        stored: Take<Bytes>,
        cipher: C,
        /// What computes the authentication code, until that has been found right.
        mac: Option<Hmac<Sha1>>,
    }

    impl<C: KeyIvInit + StreamCipher + Send + 'static> Reader<C> {
        fn boxed(
            stored: Take<Bytes>,
            key: &[u8],
            mac: Hmac<Sha1>,
        ) -> io::Result<Box<dyn Read + Send>> {
            let cipher = C::new_from_slices(key, &1u128.to_le_bytes());
            Ok(Box::new(Self {
                stored,
                cipher: cipher.map_err(io::Error::other)?,
                mac: Some(mac),
            }))
        }
    }

    impl<C: StreamCipher> Read for Reader<C> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let Some(mac) = self.mac.as_mut().filter(|_| !buffer.is_empty()) else {
                return Ok(0);
            };
            let len = self.stored.read(buffer)?;
            mac.update(&buffer[..len]);
            self.cipher.apply_keystream(&mut buffer[..len]);
            if len == 0 {
                let mut stated = [0; MAC_LEN];
                self.stored.get_mut().read_exact(&mut stated)?;
                let verified = mac.clone().verify_truncated_left(&stated);
                verified.map_err(|_| io::Error::other("its authentication code is wrong"))?;
                self.mac = None;
            }
            Ok(len)
        }
    }
}
