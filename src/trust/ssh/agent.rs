//! The two requests to `ssh-agent` that signing needs, as the IETF's draft-ietf-sshm-ssh-agent has them.

use std::io::{self, Read, Write};

use ssh_key::Signature;
use ssh_key::encoding::{Decode, Decoder, Encode};
use ssh_key::public::KeyData;

const REQUEST_IDENTITIES: u8 = 11;
const SIGN_REQUEST: u8 = 13;
/// The flag that has an RSA key sign with SHA-512, and not with SHA-1.
const RSA_SHA2_512: u32 = 4;
/// The longest answer that OpenSSH's agent gives.
const MOST: u32 = 256 << 10;

/// Whether the agent holds `key`.
pub fn holds(key: &KeyData) -> io::Result<bool> {
    let answer = ask(REQUEST_IDENTITIES, &[])?;
    let find = || {
        let (wanted, mut answer) = (key.encode_vec()?, Decoder::from_bytes(&answer)?);
        for _ in 0..u32::decode(&mut answer)? {
            if Vec::<u8>::decode(&mut answer)? == wanted {
                return Ok(true);
            }
            answer.drain_prefixed()?;
        }
        Ok::<_, ssh_key::Error>(false)
    };
    find().map_err(io::Error::other)
}

/// Has the agent sign `data` with `key`.
pub fn sign(key: &KeyData, data: &[u8]) -> io::Result<Signature> {
    let (mut request, is_rsa) = (Vec::new(), key.algorithm().is_rsa());
    (key.encode_prefixed(&mut request))
        .and_then(|()| data.encode(&mut request))
        .and_then(|()| (RSA_SHA2_512 * u32::from(is_rsa)).encode(&mut request))
        .map_err(io::Error::other)?;
    let answer = ask(SIGN_REQUEST, &request)?;
    Signature::try_from(answer.get(4..).unwrap_or_default()).map_err(io::Error::other)
}

/// Sends the request of this `kind` with this `body`, and gives the body of the answer.
fn ask(kind: u8, body: &[u8]) -> io::Result<Vec<u8>> {
    let (mut agent, mut len) = (connect()?, (1 + body.len() as u32).to_be_bytes());
    agent.write_all(&[&len[..], &[kind], body].concat())?;
    agent.read_exact(&mut len)?;
    let mut answer = vec![0; u32::from_be_bytes(len).min(MOST) as usize];
    agent.read_exact(&mut answer)?;
    match answer.split_first() {
        Some((&answered, body)) if answered == kind + 1 => Ok(body.to_vec()),
        _ => Err(io::Error::other("ssh-agent has refused")),
    }
}

#[cfg(unix)]
fn connect() -> io::Result<impl Read + Write> {
    let path = std::env::var_os("SSH_AUTH_SOCK");
    let path = path.ok_or_else(|| io::Error::other("SSH_AUTH_SOCK is not set"))?;
    std::os::unix::net::UnixStream::connect(path)
}

#[cfg(windows)]
fn connect() -> io::Result<impl Read + Write> {
    let path = std::env::var_os("SSH_AUTH_SOCK").unwrap_or(r"\\.\pipe\openssh-ssh-agent".into());
    std::fs::File::options().read(true).write(true).open(path)
}
