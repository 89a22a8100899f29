//! Where an archive is.

use std::ffi::OsStr;
use std::fmt;
use std::fs::File;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::objects::{Folder, Span, Storage, Store};
#[cfg(feature = "remote")]
use super::remote::store_at;
use crate::error::{Error, Result};
use crate::format::name::escape;
use crate::job::{Control, Traffic};

/// Where an archive is: at a path, at a URL, or in a caller's own [`Storage`]. It may be a single
/// file or a volume set. Clones share their connections. It displays without any secret.
///
/// Any path converts into one, and is then never taken for a URL.
#[derive(Clone)]
pub struct Location {
    path: Option<PathBuf>,
    store: Store,
}

impl Location {
    /// The place that a user means by `name`: a URL if that begins with `http://`, `https://`,
    /// `s3://` or `sftp://`, else a path. A URL's settings are read from the environment now. For
    /// `sftp://` that starts `ssh`, which may ask at the terminal. URLs need the feature `remote`.
    pub fn parse(name: impl AsRef<OsStr>) -> Result<Self> {
        let name = name.as_ref();
        if !Self::is_url(name) {
            return Ok(name.into());
        }
        let url = name.to_str().ok_or("a URL must be UTF-8".to_owned());
        let store = url.and_then(|url| store_at(url, Self::describe(name)));
        let store = store.map_err(Error::Invalid)?;
        Ok(Self { path: None, store })
    }

    /// `name` made safe to show. A URL loses its password and its query, and a user's name that may be a token.
    pub fn describe(name: impl AsRef<OsStr>) -> String {
        let name = escape(name.as_ref().as_encoded_bytes());
        let Some((scheme, rest)) = name.split_once("://").filter(|_| Self::is_url(&*name)) else {
            return name.into_owned();
        };
        let is_web = scheme.to_ascii_lowercase().starts_with("http");
        let authority = rest.split('/').next().unwrap_or_default();
        let after_colon = authority.rsplit_once(':').map(|(_, port)| port);
        let mut rest = match authority.rsplit_once('@') {
            Some((user, _)) if is_web || user.contains(':') => &rest[user.len() + 1..],
            // A password with a slash in it.
            None if after_colon.is_some_and(|port| port.parse::<u16>().is_err()) => {
                rest.split_once('@').map_or(rest, |(_, rest)| rest)
            }
            _ => rest,
        };
        if is_web {
            rest = rest.split(['?', '#']).next().unwrap_or_default();
        }
        format!("{scheme}://{rest}")
    }

    /// Whether [`parse`](Self::parse) takes `name` for a URL.
    pub fn is_url(name: impl AsRef<OsStr>) -> bool {
        let name = name.as_ref().as_encoded_bytes();
        ["http://", "https://", "s3://", "sftp://"]
            .iter()
            .any(|scheme| {
                (name.get(..scheme.len()))
                    .is_some_and(|start| start.eq_ignore_ascii_case(scheme.as_bytes()))
            })
    }

    /// The archive in `storage`, which messages call `name`.
    pub fn from_storage(name: &str, storage: impl Storage + 'static) -> Self {
        let store = Store::new(
            Box::new(storage),
            escape(name.as_bytes()).to_string(),
            false,
        );
        Self { path: None, store }
    }

    /// The path, if the location is on this machine.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// Sets for how long a failing request is tried again: five minutes at first.
    pub fn set_patience(&self, patience: Duration) {
        self.store.set_patience(patience);
    }

    /// Says that most of the archive will be read. Of a single file on another machine, the first data
    /// is then fetched while it is being opened.
    pub fn will_read_all(&self) {
        self.store.want_whole();
    }

    /// Has a job's [`Progress`](crate::Progress) show this location's traffic, and its cancelling end the
    /// retries. Jobs that are given a location do that themselves; those of an open archive do not.
    pub fn report_to(&self, control: &Control) {
        self.store.report_to(control);
    }

    /// What has gone to and from another machine so far. A path has none.
    pub fn traffic(&self) -> Option<Traffic> {
        self.path.is_none().then(|| self.store.traffic())
    }

    /// Copies an archive that is a single file into a temporary file without a name, for
    /// [`repair`](crate::repair) and [`protect`](crate::protect), which read all of it several times.
    pub fn download(&self, control: &Control) -> Result<File> {
        self.report_to(control);
        let failed = |error| Error::at("keep the archive in", &std::env::temp_dir())(error);
        let (mut file, mut kept) = (tempfile::tempfile().map_err(failed)?, Ok(()));
        let keep = |chunk: &[u8]| {
            kept = (control.proceed()).and_then(|()| file.write_all(chunk).map_err(failed));
            kept.is_ok()
        };
        let fetched = (self.store).stream("", Span::Range(0..1 << 62), |_| Ok(()), keep);
        kept.and(fetched.map_err(self.store.failed("read", "")))?;
        file.rewind().map(|()| file).map_err(failed)
    }

    /// The location's objects. The empty name is the location itself, as a single file.
    pub(crate) fn store(&self) -> &Store {
        &self.store
    }
}

#[cfg(not(feature = "remote"))]
fn store_at(_url: &str, _shown: String) -> Result<Store, String> {
    Err("this build lacks the feature `remote`, which URLs need".to_owned())
}

impl<P: AsRef<Path>> From<P> for Location {
    fn from(path: P) -> Self {
        let path = path.as_ref();
        let shown = escape(crate::fs::bytes_of(path)).to_string();
        Self {
            store: Store::new(Box::new(Folder::new(path)), shown, true),
            path: Some(path.to_owned()),
        }
    }
}

impl From<&Location> for Location {
    fn from(location: &Location) -> Self {
        location.clone()
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.store.shown(""))
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Location").field(&self.to_string()).finish()
    }
}
