//! "Inside a web page".

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::{Failure, Result};

/// The archive in `file`, which is the file itself unless that is a page.
pub fn archive_in(file: &[u8]) -> Result<Vec<u8>> {
    if !file.starts_with(b"<!doctype html><!--holzar-->") {
        return Ok(file.to_vec());
    }
    let tag = b"<plaintext hidden>";
    let mut places = file[..file.len().min(8 << 20)].windows(tag.len());
    let at = places.position(|it| it == tag).ok_or(Failure::NoArchive)?;
    let groups = file[at + tag.len()..].chunks_exact(4);
    let bytes = groups.flat_map(|group| BASE64_STANDARD.decode(group).unwrap_or(vec![0; 3]));
    Ok(bytes.collect())
}
