//! A git repository, read from its files. git is never run: a repository can make it run programs.

use std::borrow::Cow;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use gix_hash::Kind;
use gix_ignore::glob::pattern::Case;
use gix_index::entry::Mode;

use super::config::Config;
use crate::fs::folders::names_in;
use crate::fs::sys::{self, BorrowedHandle, CWD, FileExt, bytes_of, path_of};

/// The largest file of rules that git reads.
const MOST_TEXT: u64 = 100 << 20;

/// What a working tree's rules need besides its `.gitignore` files. The default stands for no
/// repository at all.
#[derive(Debug, Default)]
pub struct Repository {
    pub case: Case,
    /// The text of the rules that are not in the tree, weakest first.
    pub excludes: Vec<Vec<u8>>,
    /// The tracked files, sorted.
    files: Vec<Box<[u8]>>,
    /// The folders that are tracked as a whole, sorted: submodules, and those of a sparse index.
    folders: Vec<Box<[u8]>>,
}

/// The folders that hold a working tree's index, and what all its repository's trees share.
pub struct GitFolders {
    own: PathBuf,
    common: PathBuf,
    /// Whether `.git` is a file or a link, and no folder.
    is_pointer: bool,
}

impl GitFolders {
    /// The folders that `top/.git` is or points to.
    pub fn of(top: &Path) -> Self {
        let pointer = |file: PathBuf, prefix: &[u8]| {
            let text = read(CWD, bytes_of(&file), true).ok()?;
            let path = text.strip_prefix(prefix)?;
            let len = path.iter().rposition(|byte| !b"\r\n".contains(byte))?;
            Some(path_of(&path[..=len]).to_owned())
        };
        let own = top.join(pointer(top.join(".git"), b"gitdir: ").unwrap_or(".git".into()));
        let common = own.join(pointer(own.join("commondir"), b"").unwrap_or_default());
        let found = top.join(".git").symlink_metadata();
        let is_pointer = found.is_ok_and(|found| !found.is_dir());
        Self {
            own,
            common,
            is_pointer,
        }
    }

    /// Whether the folders are a repository, or what is left of one that may have tracked files.
    pub fn are_or_were_valid(&self) -> bool {
        self.is_pointer || self.own.join("index").exists() || self.are_valid()
    }

    /// Whether git would take the folders for a repository.
    fn are_valid(&self) -> bool {
        let head = self.own.join("HEAD");
        let is_head = |text: Vec<u8>| {
            let is_id = |id: &[u8]| id.iter().all(u8::is_ascii_hexdigit);
            text.starts_with(b"ref:") || text.get(..40).is_some_and(is_id)
        };
        (head.is_symlink() || read(CWD, bytes_of(&head), true).is_ok_and(is_head))
            && ["objects", "refs"]
                .iter()
                .all(|name| self.common.join(name).is_dir())
    }
}

impl Repository {
    /// Reads the repository of the working tree at `top`. Fails if the index cannot be read.
    pub fn open(top: &Path, git: &GitFolders) -> io::Result<Self> {
        if git.are_or_were_valid() && !git.are_valid() {
            return Err(io::Error::other("`.git` leads to no whole repository"));
        }
        let text = |file: PathBuf| read(CWD, bytes_of(&file), true).unwrap_or_default();
        let mut config = Config::default();
        config.read(&text(git.common.join("config")));
        if config.has_worktree_config {
            config.read(&text(git.own.join("config.worktree")));
        }
        // One in the home folder is the user's, wherever it is set.
        let own_excludes = config.excludes_file.filter(|file| !file.starts_with(b"~"));
        let excludes = own_excludes.map(|file| top.join(path_of(&file)));
        let excludes = excludes
            .into_iter()
            .chain([git.common.join("info/exclude")]);
        let mut repository = Self {
            case: match config.ignores_case {
                true => Case::Fold,
                false => Case::Sensitive,
            },
            excludes: excludes.map(text).collect(),
            ..Self::default()
        };
        let hash = match config.is_sha256 {
            true => Kind::Sha256,
            false => Kind::Sha1,
        };
        if let Some(index) = read_index(&git.own, hash)? {
            for entry in index.entries() {
                let path: &[u8] = entry.path(&index);
                let path = repository.key(path.strip_suffix(b"/").unwrap_or(path));
                match entry.mode {
                    Mode::COMMIT | Mode::DIR => repository.folders.push(path.into()),
                    _ => repository.files.push(path.into()),
                }
            }
        }
        repository.files.sort_unstable();
        repository.folders.sort_unstable();
        Ok(repository)
    }

    pub fn tracks_file(&self, path: &[u8]) -> bool {
        has(&self.files, &self.key(path))
    }

    /// Whether the folder is a submodule, or otherwise tracked without a list of its files.
    pub fn tracks_whole(&self, folder: &[u8]) -> bool {
        has(&self.folders, &self.key(folder))
    }

    pub fn tracks_below(&self, folder: &[u8]) -> bool {
        let prefix = [&self.key(folder)[..], b"/"].concat();
        [&self.files, &self.folders].iter().any(|paths| {
            let next = paths.get(paths.partition_point(|path| path[..] < prefix[..]));
            next.is_some_and(|path| path.starts_with(&prefix))
        })
    }

    /// `path` as it is compared: in lower case, if the repository ignores case.
    pub fn key<'a>(&self, path: &'a [u8]) -> Cow<'a, [u8]> {
        match self.case {
            Case::Fold => path.to_ascii_lowercase().into(),
            Case::Sensitive => path.into(),
        }
    }
}

fn has(sorted: &[Box<[u8]>], path: &[u8]) -> bool {
    sorted.binary_search_by(|other| other[..].cmp(path)).is_ok()
}

/// Reads git's index in `folder`. There is none if no file was ever added.
fn read_index(folder: &Path, hash: Kind) -> io::Result<Option<gix_index::File>> {
    let damaged = || io::Error::other("it is damaged, or of an unknown kind");
    let path = folder.join("index");
    match sys::open_to_read(CWD, bytes_of(&path), true, None) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        opened => drop(opened?),
    }
    // gix-index would wait on a shared index that is a FIFO, and would follow for ever one that
    // has no checksum and names itself.
    for name in names_in(bytes_of(folder), true)? {
        if name.starts_with(b"sharedindex.") {
            let shared = folder.join(path_of(&name));
            let (file, status) = sys::open_to_read(CWD, bytes_of(&shared), true, None)?;
            let mut checksum = [0; 20];
            file.read_exact_at(&mut checksum, status.len.saturating_sub(20))?;
            if checksum == [0; 20] {
                return Err(damaged());
            }
        }
    }
    let options = gix_index::decode::Options {
        thread_limit: Some(1),
        ..Default::default()
    };
    let index = gix_index::File::at(path, hash, false, options);
    index.map(Some).map_err(|_| damaged())
}

/// The content of a small regular file.
pub fn read(folder: BorrowedHandle<'_>, name: &[u8], follow: bool) -> io::Result<Vec<u8>> {
    let (file, status) = sys::open_to_read(folder, name, follow, None)?;
    if status.len > MOST_TEXT {
        return Err(io::ErrorKind::FileTooLarge.into());
    }
    let mut text = Vec::new();
    file.take(MOST_TEXT).read_to_end(&mut text)?;
    Ok(text)
}
