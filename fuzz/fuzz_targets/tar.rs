//! Lets changed tar headers past their checksums.

/// `stream` with the right checksum in each block that looks like a ustar header.
pub fn with_tar_checksums(mut stream: Vec<u8>) -> Vec<u8> {
    for header in stream
        .chunks_exact_mut(512)
        .filter(|block| block[257..].starts_with(b"ustar"))
    {
        header[148..156].fill(b' ');
        let sum: u32 = header.iter().map(|&byte| u32::from(byte)).sum();
        header[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
    stream
}
