//! Looks at the place of a set before anything is written there.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use super::files::Files;
use super::lock::Lock;
use super::opened::Set;
use crate::error::{Error, Result, from_fault};
use crate::format::name::escape;
use crate::format::set::name::Name;
use crate::job::Control;
use crate::storage::Location;
use crate::storage::objects::Span;

/// What a job that writes a set has found at its place.
#[expect(clippy::large_enum_variant, reason = "a job has only one")]
pub enum Target {
    /// Nothing, or only what a writer has left that never came to a commit.
    Free(Arc<Files>),
    /// A set, which is not unlocked yet.
    Set(Set),
}

/// Whether `path` is a folder with any file of a set.
pub fn is_local_set(path: &Path) -> bool {
    let mut entries = path.read_dir().into_iter().flatten().flatten();
    entries.any(|entry| entry.file_name().to_str().and_then(Name::parse).is_some())
}

/// The error for a place that has neither a volume set nor a single file.
pub fn no_archive() -> io::Error {
    io::Error::new(ErrorKind::NotFound, "there is none at that place")
}

fn single_file() -> Error {
    let cause = "it is a single file, and this needs a volume set: `holzar copy` makes one of it";
    Error::Invalid(cause.to_owned())
}

impl Target {
    /// Looks at `location`, and fails if a set cannot be written there, or if another job is at it. A dry
    /// run gives no `control`, and minds no lock. A commit may take so much `memory`.
    pub fn at(
        location: &Location,
        memory: u64,
        cache: Option<&Path>,
        control: Option<&Control>,
    ) -> Result<Self> {
        let store = location.store();
        let files = match Files::list(store, memory, cache) {
            Err(error) if error.kind() == ErrorKind::NotADirectory => return Err(single_file()),
            files => files.map_err(store.failed("list", ""))?,
        };
        let Some(listing) = &files.listing else {
            let cause = "this kind of place can only be read: write to a folder, s3:// or sftp://";
            return Err(Error::Invalid(cause.to_owned()));
        };
        control.map_or(Ok(()), |control| Lock::check_free(&files, control))?;
        if let Some(set) = Set::find(Arc::clone(&files)).map_err(from_fault)? {
            return Ok(Self::Set(set));
        }
        if let Some(name) = &listing.stranger {
            return Err(Error::Invalid(format!(
                "it is a folder with other files, such as {}: a volume set needs one of its own",
                escape(name.as_bytes())
            )));
        }
        match store.read("", Span::Range(0..1)) {
            Ok(_) => Err(single_file()),
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::IsADirectory) => {
                Ok(Self::Free(files))
            }
            Err(error) => Err(store.failed("read", "")(error)),
        }
    }

    /// The set, or an error if there is none.
    pub fn into_set(self) -> Result<Set> {
        match self {
            Self::Set(set) => Ok(set),
            Self::Free(files) => Err(files.store.failed("read", "")(no_archive())),
        }
    }
}

impl Location {
    /// Whether there is a single file here.
    pub(crate) fn holds_file(&self) -> Result<bool> {
        if let Some(path) = self.path() {
            return Ok(path.exists() && !path.is_dir());
        } else if self.to_string().ends_with('/') {
            return Ok(false);
        }
        match self.store().read("", Span::Range(0..1)) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::IsADirectory) => {
                Ok(false)
            }
            read => read.map(|_| true).map_err(self.store().failed("read", "")),
        }
    }

    /// Whether there is an archive here: a file that is not empty, or a volume set with a snapshot.
    pub fn has_archive(&self) -> Result<bool> {
        if let Some(path) = self.path().filter(|path| !path.is_dir()) {
            return Ok(path.metadata().is_ok_and(|found| found.len() > 0));
        }
        let store = self.store();
        match Files::list(store, 0, None) {
            Err(error) if error.kind() == ErrorKind::NotADirectory => Ok(true),
            files => {
                let files = files.map_err(store.failed("list", ""))?;
                Ok(files.listing.as_ref().is_none_or(|it| it.newest() > 0))
            }
        }
    }
}
