//! A folder on this machine as a storage. It needs neither links nor locks, so FAT will do.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::interface::{Fetched, Listed, Span, Storage, Upload, send_whole};
use crate::fs::file;
use crate::fs::new_file::NewFile;
use crate::fs::temporary::{Temporaries, Temporary};

/// The files in one folder, which is made when the first is written. Its parent must exist.
pub struct Folder {
    path: PathBuf,
    temporaries: Temporaries,
}

impl Folder {
    pub fn new(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            temporaries: Temporaries::default(),
        }
    }

    fn path_of(&self, name: &str) -> PathBuf {
        match name {
            "" => self.path.clone(),
            name => self.path.join(name),
        }
    }

    fn make(&self) -> io::Result<()> {
        match fs::create_dir(&self.path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
            _ => NewFile::at(&self.path.components().collect::<PathBuf>(), None)?.sync_name(),
        }
    }
}

impl Storage for Folder {
    fn read(&self, name: &str, span: Span) -> io::Result<Fetched<'_>> {
        let path = self.path_of(name);
        // Opening a pipe would wait.
        match fs::metadata(&path)? {
            found if found.is_dir() => return Err(ErrorKind::IsADirectory.into()),
            found if !found.is_file() => return Err(io::Error::other("not a regular file")),
            _ => {}
        }
        let mut file = File::open(path)?;
        let metadata = file.metadata()?;
        let range = span.within(metadata.len());
        file.seek(SeekFrom::Start(range.start))?;
        let version = format!("{:?}", metadata.modified().ok());
        let body = file.take(range.end - range.start);
        Ok(Fetched::new(metadata.len(), version, body))
    }

    fn list(&self) -> io::Result<Vec<Listed>> {
        let entries = match fs::read_dir(&self.path) {
            // Windows has several errors for this, and one of them means "not found".
            Err(_) if self.path.is_file() => return Err(ErrorKind::NotADirectory.into()),
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries?,
        };
        let mut all = Vec::new();
        for entry in entries {
            let entry = entry?;
            match fs::metadata(entry.path()) {
                Ok(found) => all.push(Listed::new(
                    entry.file_name().to_string_lossy(),
                    found.len(),
                )),
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(error),
            }
        }
        Ok(all)
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        send_whole(self.upload(name, false)?, bytes)
    }

    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        send_whole(self.upload(name, true)?, bytes)
    }

    fn delete(&self, name: &str) -> io::Result<()> {
        let path = self.path_of(name);
        fs::remove_file(&path)?;
        NewFile::at(&path, None)?.sync_name()
    }

    fn upload(&self, name: &str, replace: bool) -> io::Result<Box<dyn Upload + '_>> {
        let path = self.path_of(name);
        let new = match NewFile::at(&path, None) {
            Err(error) if error.kind() == ErrorKind::NotFound && !name.is_empty() => {
                self.make().and_then(|()| NewFile::at(&path, None))?
            }
            new => new?,
        };
        let (temporary, file) = new.create(&self.temporaries, None)?;
        Ok(Box::new(Unnamed {
            new,
            open: Some((temporary, file)),
            len: 0,
            replace,
        }))
    }
}

/// A file that is being written under a temporary name.
struct Unnamed<'a> {
    new: NewFile,
    open: Option<(Temporary<'a>, File)>,
    len: u64,
    replace: bool,
}

fn given_up() -> io::Error {
    io::Error::other("the file could not be finished")
}

impl Upload for Unnamed<'_> {
    fn send(&mut self, part: &[u8]) -> io::Result<()> {
        let (_, file) = self.open.as_mut().ok_or_else(given_up)?;
        file.seek(SeekFrom::Start(self.len))?;
        file.write_all(part)?;
        self.len += part.len() as u64;
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        let (temporary, file) = self.open.take().ok_or_else(given_up)?;
        file::sync(&file).and(file::close(file))?;
        self.new.finish(temporary, self.replace)?;
        self.new.sync_name()
    }
}
