//! The operations of a storage in SFTP. A file is written under a temporary name, and then renamed.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, IsTerminal};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use percent_encoding::percent_decode_str;

use super::packet::{Attributes, Request, kind, not_sftp, open};
use super::session::{Pending, Session};
use super::ssh::Login;
use super::transfer::{Download, Handle};
use crate::machine::lock;
use crate::storage::objects::{Fetched, Listed, Span, Storage, Upload, is_passing, send_whole};
use crate::storage::remote::settings;

/// How long someone at a terminal has to answer the questions of `ssh`.
const TIME_TO_TYPE: Duration = Duration::from_secs(600);
/// How many pages of a folder's list are asked for at once. OpenSSH puts 100 names on each.
const PAGES_AT_ONCE: usize = 8;

pub struct Sftp {
    login: Login,
    /// The place on the server, without a slash at its end. A relative one is in the home folder.
    path: Vec<u8>,
    timeout: Duration,
    /// The latest session, or why there is none. After a permanent error no login is tried again.
    session: Mutex<io::Result<Arc<Session>>>,
    /// The temporary files that a cut has left, for the next session to remove.
    litter: Mutex<Vec<Vec<u8>>>,
}

impl Sftp {
    /// The storage at `sftp://` and this `place`. `ssh` logs in now, while no display is in the way of its questions.
    pub fn at(place: &str) -> Result<Self, String> {
        let (authority, path) = place.split_at(place.find('/').unwrap_or(place.len()));
        let (login, timeout) = (Login::parse(authority)?, settings::timeout()?);
        let path = match path.trim_end_matches('/') {
            "" if !path.is_empty() => "/.",
            "" | "/~" => ".",
            path => path.strip_prefix("/~/").unwrap_or(path),
        };
        let time_to_log_in = match io::stderr().is_terminal() {
            true => timeout.max(TIME_TO_TYPE),
            false => timeout,
        };
        Ok(Self {
            session: Mutex::new(Session::start(&login, time_to_log_in, timeout).map(Arc::new)),
            login,
            path: percent_decode_str(path).collect(),
            timeout,
            litter: Mutex::default(),
        })
    }

    fn session(&self) -> io::Result<Arc<Session>> {
        let mut latest = lock(&self.session);
        if (latest.as_ref()).map_or_else(is_passing, |session| session.is_over()) {
            *latest = Session::start(&self.login, self.timeout, self.timeout).map(Arc::new);
        }
        let copy = |error: &io::Error| io::Error::new(error.kind(), error.to_string());
        let session = Arc::clone(latest.as_ref().map_err(copy)?);
        for path in lock(&self.litter).drain(..) {
            session.send(Request::new(kind::REMOVE).string(&path));
        }
        Ok(session)
    }

    fn path_of(&self, name: &str) -> Vec<u8> {
        match name {
            "" => self.path.clone(),
            name => [&self.path[..], b"/", name.as_bytes()].concat(),
        }
    }
}

fn ask_to_open(session: &Session, path: &[u8], flags: u32, mode: Option<u32>) -> Pending {
    session.send(Request::new(kind::OPEN).string(path).u32(flags).mode(mode))
}

fn ask_status(session: &Session, path: &[u8]) -> Pending {
    session.send(Request::new(kind::STAT).string(path))
}

fn attributes(session: &Session, pending: Pending) -> io::Result<Attributes> {
    session.wait(pending)?.of_kind(kind::ATTRS)?.attributes()
}

fn parent_of(path: &[u8]) -> &[u8] {
    (path.iter().rposition(|&byte| byte == b'/')).map_or(b".", |at| &path[..at.max(1)])
}

/// Explains the server's `error` for a new file at `path` whose folder is missing.
fn no_folder_for(path: &[u8], error: &io::Error) -> io::Error {
    let home = match path.starts_with(b"/") {
        true => ", and only a path that begins with /~/ is in the home folder",
        false => "",
    };
    let cause = format!("{error}; the folder above the archive must exist{home}");
    io::Error::new(error.kind(), cause)
}

/// Sends a `change` to the name at `path`, and makes it last where the server lets its folder be synced.
fn change_name(session: &Arc<Session>, path: &[u8], change: Request) -> io::Result<()> {
    let opening = ask_to_open(session, parent_of(path), open::READ, None);
    let changing = session.send(change);
    let folder = Handle::new(session, opening);
    session.confirm(changing)?;
    let syncing = folder.as_ref().ok().and_then(Handle::sync);
    syncing.map_or(Ok(()), |syncing| session.wait(syncing).map(drop))
}

impl Storage for Sftp {
    fn read(&self, name: &str, span: Span) -> io::Result<Fetched<'_>> {
        let (session, path) = (self.session()?, self.path_of(name));
        let opening = ask_to_open(&session, &path, open::READ, None);
        let named = attributes(&session, ask_status(&session, &path));
        let (file, named) = (Handle::new(&session, opening), named?);
        if named.is_folder() {
            return Err(ErrorKind::IsADirectory.into());
        }
        let size = named.size.filter(|&size| size < 1 << 62);
        let (file, size) = (file?, size.ok_or_else(not_sftp)?);
        // The name may have gone to another file since it was opened. Asking first would cost a round trip.
        let checking = session.send(file.request(kind::FSTAT));
        let body = Download::start(file, span.within(size));
        if attributes(&session, checking)? != named {
            return Err(io::Error::new(
                ErrorKind::Interrupted,
                "it is being written",
            ));
        }
        let version = named.modified.unwrap_or(0).to_string();
        Ok(Fetched::new(size, version, body))
    }

    fn list(&self) -> io::Result<Vec<Listed>> {
        let session = self.session()?;
        let opening = session.send(Request::new(kind::OPENDIR).string(&self.path));
        let folder = match Handle::new(&session, opening) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            folder => folder?,
        };
        let (mut all, mut has_ended) = (Vec::new(), false);
        while !has_ended {
            for page in [(); PAGES_AT_ONCE].map(|()| session.send(folder.request(kind::READDIR))) {
                let Some(mut page) = session.wait(page)?.unless_ended(kind::NAME)? else {
                    has_ended = true;
                    continue;
                };
                for _ in 0..page.u32()? {
                    let (name, _, mut found) = (page.string()?, page.string()?, page.attributes()?);
                    let name = String::from_utf8_lossy(&name);
                    if found.is_link() {
                        let asking = ask_status(&session, &self.path_of(&name));
                        found = match attributes(&session, asking) {
                            Err(error) if error.kind() == ErrorKind::NotFound => continue,
                            found => found?,
                        };
                    }
                    if !matches!(&*name, "." | "..") {
                        all.push(Listed::new(name, found.size.unwrap_or(0)));
                    }
                }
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
        let remove = Request::new(kind::REMOVE).string(&path);
        change_name(&self.session()?, &path, remove)
    }

    fn upload(&self, name: &str, replace: bool) -> io::Result<Box<dyn Upload + '_>> {
        let (path, mut mode) = (self.path_of(name), None);
        if replace && name.is_empty() {
            let session = self.session()?;
            mode = match attributes(&session, ask_status(&session, &path)) {
                Err(error) if error.kind() == ErrorKind::NotFound => None,
                old => old?.mode.map(|mode| mode & 0o666 | 0o200),
            };
        }
        let temporary = format!("/.holzar-{:016x}.tmp", RandomState::new().hash_one(0));
        Ok(Box::new(Unnamed {
            storage: self,
            temporary: Some([parent_of(&path), temporary.as_bytes()].concat()),
            path,
            mode,
            len: 0,
            may_make_folder: !name.is_empty(),
            replace,
        }))
    }
}

/// A file that is being written under a temporary name. Each part opens it anew, and so outlives a cut.
struct Unnamed<'a> {
    storage: &'a Sftp,
    /// The file's path, until it has its own.
    temporary: Option<Vec<u8>>,
    path: Vec<u8>,
    /// The mode of the archive that is replaced, which must not become more public.
    mode: Option<u32>,
    len: u64,
    may_make_folder: bool,
    replace: bool,
}

impl Upload for Unnamed<'_> {
    fn send(&mut self, part: &[u8]) -> io::Result<()> {
        let (session, folder) = (self.storage.session()?, parent_of(&self.path));
        let temporary = self.temporary.as_deref().unwrap_or_default();
        // If someone has removed the earlier parts, a new file would have zeros in their place.
        let flags = open::WRITE | if self.len == 0 { open::CREATE } else { 0 };
        let open = || Handle::new(&session, ask_to_open(&session, temporary, flags, self.mode));
        let file = match open() {
            Err(error) if error.kind() == ErrorKind::NotFound && self.may_make_folder => {
                let make = Request::new(kind::MKDIR).string(folder).mode(None);
                let made = change_name(&session, folder, make);
                open().map_err(|error| made.err().unwrap_or(error))
            }
            file => file,
        };
        let file = file.map_err(|error| match error.kind() {
            ErrorKind::NotFound if self.len == 0 => no_folder_for(&self.path, &error),
            _ => error,
        })?;
        file.write_and_close(part, self.len)?;
        self.len += part.len() as u64;
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        let (session, path) = (self.storage.session()?, &self.path[..]);
        let temporary = self.temporary.as_deref().unwrap_or_default();
        let rename =
            |request: Request| change_name(&session, path, request.string(temporary).string(path));
        let is_there = |path| attributes(&session, ask_status(&session, path));
        let replacing = session.extension("posix-rename@openssh.com");
        let request = replacing.filter(|_| self.replace);
        let is_plain = request.is_none();
        match rename(request.unwrap_or(Request::new(kind::RENAME))) {
            // Version 3 has no status for a name that is taken.
            Err(error)
                if is_plain && !is_passing(&error) && error.kind() != ErrorKind::NotFound =>
            {
                let is_unexplained = error.kind() == ErrorKind::Other;
                is_there(path).map_err(|other| if is_passing(&other) { other } else { error })?;
                if !self.replace || !is_unexplained {
                    return Err(ErrorKind::AlreadyExists.into());
                }
                // This server cannot replace in one step. Once the old file is gone, the new one must stay.
                let temporary = self.temporary.take();
                session.confirm(session.send(Request::new(kind::REMOVE).string(path)))?;
                let request = Request::new(kind::RENAME).string(&temporary.unwrap_or_default());
                return change_name(&session, path, request.string(path));
            }
            renamed => renamed?,
        }
        self.temporary = None;
        Ok(())
    }
}

impl Drop for Unnamed<'_> {
    fn drop(&mut self) {
        let Some(temporary) = self.temporary.take() else {
            return;
        };
        // A Ctrl-C ends ssh too, so this may need a new one.
        let session = self.storage.session().ok();
        let remove = Request::new(kind::REMOVE).string(&temporary);
        if session.is_none_or(|session| session.wait(session.send(remove)).is_err()) {
            lock(&self.storage.litter).push(temporary);
        }
    }
}
