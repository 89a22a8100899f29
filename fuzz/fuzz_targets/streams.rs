//! What the two deflate targets share.

use holzar::transform::deflate::{Scanner, expand};

/// The pieces of `file`: the bytes of each, and its stored form.
pub fn pieces(mut file: &[u8]) -> Vec<(&[u8], Vec<u8>)> {
    let (mut scanner, mut pieces) = (Scanner::default(), Vec::new());
    while !file.is_empty() {
        let (gap, found) = scanner.next(file);
        assert!(gap > 0 || found.is_some());
        file = &file[gap..];
        if let Some(found) = found {
            let original = file.split_off(..found.len).unwrap();
            let expanded = expand(original, found, Default::default(), &|| true).0;
            pieces.extend(expanded.map(|expanded| (original, expanded.stored)));
        }
    }
    pieces
}

/// The files of the golden archive, which come from many encoders.
pub fn samples() -> Vec<Vec<u8>> {
    let golden = include_bytes!("../../tests/format/golden/1.1/deflate.holz");
    let archive = holzar::Archive::from_bytes(golden.to_vec(), &Default::default()).unwrap();
    let files = archive.entries().iter();
    files.map(|file| archive.read(file).unwrap()).collect()
}
