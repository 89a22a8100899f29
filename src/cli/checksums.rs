//! The SHA-256 of an archive's files, as `sha256sum` prints it.

use std::io::{self, Write};

use holzar::{Archive, Control, Entry, escape};
use sha2::{Digest, Sha256};

/// Takes the bytes of files one after another, and tells the checksum of each.
struct Hasher<'a, F> {
    /// The files that are not whole yet.
    files: &'a [&'a Entry],
    /// The bytes that the first of the files still lacks.
    left: u64,
    state: Sha256,
    tell: F,
}

impl<F: FnMut(&Entry, &str) -> io::Result<()>> Hasher<'_, F> {
    fn finish_whole_files(&mut self) -> io::Result<()> {
        while self.left == 0
            && let Some(file) = self.files.split_off_first()
        {
            let sum = self.state.finalize_reset();
            let hex: String = sum.iter().map(|byte| format!("{byte:02x}")).collect();
            self.left = self.files.first().map_or(0, |next| next.size());
            (self.tell)(file, &hex)?;
        }
        Ok(())
    }
}

impl<F: FnMut(&Entry, &str) -> io::Result<()>> Write for Hasher<'_, F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.finish_whole_files()?;
        let len = self.left.min(bytes.len() as u64);
        self.state.update(&bytes[..len as usize]);
        self.left -= len;
        Ok(len as usize)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.finish_whole_files()
    }
}

/// Calls `tell` with each of the regular `files` and its SHA-256 in hex, up to the first that is damaged.
pub fn for_each(
    archive: &Archive,
    files: &[&Entry],
    control: &Control,
    tell: impl FnMut(&Entry, &str) -> io::Result<()>,
) -> io::Result<holzar::Result<()>> {
    let mut hasher = Hasher {
        files,
        left: files.first().map_or(0, |file| file.size()),
        state: Sha256::new(),
        tell,
    };
    match archive.copy_to(files, &mut hasher, control) {
        Err(holzar::Error::Io { source, .. }) if source.kind() == io::ErrorKind::BrokenPipe => {
            Err(source)
        }
        copied => hasher.flush().map(|()| copied),
    }
}

/// The line that `sha256sum -c` reads for `path`. On a terminal, the name is also made safe to show.
pub fn line(sum: &str, path: &[u8], is_terminal: bool) -> Vec<u8> {
    let name: Vec<u8> = match path {
        b"-" => b"./-".to_vec(),
        _ if is_terminal => escape(path).as_bytes().to_vec(),
        _ => (path.iter())
            .flat_map(|byte| match byte {
                b'\\' => br"\\",
                b'\n' => br"\n",
                b'\r' => br"\r",
                _ => std::slice::from_ref(byte),
            })
            .copied()
            .collect(),
    };
    let mark = if name.contains(&b'\\') { "\\" } else { "" };
    [format!("{mark}{sum}  ").as_bytes(), &name, b"\n"].concat()
}
