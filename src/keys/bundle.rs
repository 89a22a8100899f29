//! The payload of a key frame: one age file, or a *bundle* of several around the same master key.
//!
//! An age file under a passphrase has no other recipient, so each passphrase needs one of its own.

/// The most age files in a bundle. A reader may have to run scrypt for each.
pub const MOST_FILES: usize = 8;

/// Whether the `payload` of a key frame is a bundle, and not a single age file.
pub fn is_bundle(payload: &[u8]) -> bool {
    !payload.starts_with(b"age-")
}

/// The age files in the `payload` of a key frame, unless it is malformed.
pub fn split(mut payload: &[u8]) -> Option<Vec<&[u8]>> {
    if !is_bundle(payload) {
        return Some(vec![payload]);
    }
    let mut files = Vec::new();
    while files.len() < MOST_FILES
        && let Some((&len, rest)) = payload.split_first_chunk()
    {
        let file;
        (file, payload) = rest.split_at_checked(u32::from_le_bytes(len) as usize)?;
        files.push(file);
    }
    (payload.is_empty() && files.len() > 1).then_some(files)
}

/// The payload of a key frame that holds these age `files`.
pub fn join(files: &[Vec<u8>]) -> Vec<u8> {
    let counted = |file: &Vec<u8>| [&(file.len() as u32).to_le_bytes()[..], file].concat();
    match files {
        [only] => only.clone(),
        _ => files.iter().flat_map(counted).collect(),
    }
}
