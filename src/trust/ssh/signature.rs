//! Signatures in OpenSSH's format, which its file PROTOCOL.sshsig specifies.

use ssh_key::encoding::{Decode, Decoder, Encode};
use ssh_key::public::KeyData;
use ssh_key::{Algorithm, Certificate, HashAlg, LineEnding, PublicKey, SshSig};

use crate::format::name::escape;

/// What keeps holzar's signatures from passing for any other program's, and the reverse.
pub const NAMESPACE: &str = "holzar";

/// The signature that `bytes` are, if they have the one form in which OpenSSH writes it.
pub fn parse(bytes: &[u8]) -> Option<SshSig> {
    let read = SshSig::decode(&mut Decoder::from_bytes(bytes).ok()?).ok()?;
    let plain = with_key(&read, read.public_key())?;
    (plain.encode_vec().ok()? == bytes).then_some(plain)
}

fn with_key(signature: &SshSig, key: &KeyData) -> Option<SshSig> {
    let (namespace, value) = (signature.namespace(), signature.signature().clone());
    SshSig::new(key.clone(), namespace, signature.hash_alg(), value).ok()
}

/// The public key or the certificate that `line` is, as in a `.pub` file.
pub fn public_key(line: &str) -> Option<KeyData> {
    let certified = Certificate::from_openssh(line).map(KeyData::from);
    (certified.or_else(|_| PublicKey::from_openssh(line).map(KeyData::from))).ok()
}

/// `key`, or the one in it if it is a certificate.
pub fn bare(key: &KeyData) -> &KeyData {
    key.certificate().map_or(key, |it| it.public_key())
}

/// Whether the key that `signature` names has made it, for this `statement` and in holzar's namespace.
pub fn is_right(signature: &SshSig, statement: &[u8]) -> bool {
    let key = bare(signature.public_key());
    let verify = |it: SshSig| PublicKey::from(key.clone()).verify(NAMESPACE, statement, &it);
    // The crate takes SHA-1 as soon as any other in the build asks for that feature.
    let is_sha1 = signature.algorithm() == Algorithm::Rsa { hash: None };
    !is_sha1 && with_key(signature, key).is_some_and(|it| verify(it).is_ok())
}

/// The type and the fingerprint of `key`, safe to show.
pub fn name_of(key: &KeyData) -> String {
    let (algorithm, fingerprint) = (key.algorithm(), bare(key).fingerprint(HashAlg::Sha256));
    format!("{} {fingerprint}", escape(algorithm.as_str().as_bytes()))
}

/// The name of the key in a `signature`, and that signature as text.
pub fn describe(signature: &[u8]) -> Option<(String, String)> {
    let signature = parse(signature)?;
    let armored = signature.to_pem(LineEnding::LF).ok()?;
    Some((name_of(signature.public_key()), armored))
}
