//! Tells what `git ls-files -co --exclude-standard` would not list, as a walk goes along.
//!
//! Whatever cannot be read ignores nothing, so no file is lost to it.

mod config;
mod repository;
mod rules;

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use gix_ignore::glob::pattern::{Case, Mode};
use gix_ignore::glob::{Pattern, wildmatch};

use self::repository::{GitFolders, Repository, read};
use self::rules::as_git_reads;
use super::file::{below, identity_of};
use super::sys::{self, BorrowedHandle, CWD, PATH_MAX, bytes_of, path_of};
use crate::format::name::{components, split};
use crate::warning::{Warning, WarningKind, cause};

/// What git would say in each folder on the way down to an entry.
#[derive(Default)]
pub struct Ignores {
    /// By depth: what git's rules say in the folder that holds the entries of that depth. There are two
    /// views where a repository tracks files within another. With none, nothing is ignored.
    levels: Vec<Vec<View>>,
    /// The folder that holds the walk's entries of depth 0, and the top of its working tree.
    start: Option<(PathBuf, PathBuf)>,
    /// The repositories, by the top of the working tree. Nothing for one whose index cannot be read.
    repositories: HashMap<PathBuf, Option<Rc<Repository>>>,
    notices: Vec<Warning>,
}

/// A folder, as one repository sees it.
#[derive(Clone, Default)]
struct View {
    repository: Rc<Repository>,
    /// The folder's path from the top, with a slash after each component.
    prefix: Vec<u8>,
    /// The rules that apply in the folder, weakest first.
    rules: Vec<Rc<Rules>>,
    /// Whether the folder or one above it is ignored. Then only tracked files count.
    is_ignored: bool,
}

/// The ignore rules of one file.
struct Rules {
    /// The length of the prefix of the folder that holds the rules.
    base: usize,
    patterns: Vec<Pattern>,
}

impl Ignores {
    /// Readies for a walk, whose entry of depth 0 is at `root`. Outside a repository, only the
    /// `.gitignore` files from `outermost` down apply. Gives the name to ask about for that entry.
    pub fn begin(&mut self, root: &Path, is_folder: bool, outermost: Option<&Path>) -> Vec<u8> {
        let real = match (is_folder, root.parent(), root.file_name()) {
            (false, Some(parent), Some(name)) => {
                let parent = Path::new(".").join(parent).canonicalize();
                parent.map(|parent| parent.join(name))
            }
            _ => root.canonicalize(),
        };
        let real = real.unwrap_or_default();
        let parent = real.parent().unwrap_or(&real);
        let top = top_of(if is_folder { &real } else { parent })
            .or(outermost.filter(|outermost| parent.starts_with(outermost)))
            .filter(|top| *top != real);
        let start = top.map(|top| (parent.to_owned(), top.to_owned()));
        if start.is_none() || start != self.start {
            let views = match top {
                Some(top) => self.descend(top, parent),
                None => vec![View::default()],
            };
            (self.levels, self.start) = (vec![views], start);
        }
        split(&sys::slashed(&real)).1.to_vec()
    }

    /// Whether git would list nothing at or below the entry `name`. Entries come in walking order.
    /// To git, a link to a folder is no folder.
    pub fn ignores(&self, name: &[u8], depth: usize, is_folder: bool) -> bool {
        let views = self.levels.get(depth).filter(|views| !views.is_empty());
        name != b".git"
            && views.is_some_and(|views| views.iter().all(|view| view.ignores(name, is_folder)))
    }

    /// Takes up the rules of the folder `name`, which is `place` in `parent`, and also at `disk`.
    /// One that `is_link` is a file to git, so rules for folders do not ignore what is in it.
    pub fn enter(
        &mut self,
        name: &[u8],
        depth: usize,
        parent: BorrowedHandle<'_>,
        place: &[u8],
        disk: &Path,
        is_link: bool,
    ) {
        self.levels.truncate(depth + 1);
        let above = self.levels.last().filter(|_| name != b".git");
        let above = above.map_or(&[][..], Vec::as_slice);
        let mut views: Vec<View> = above.iter().map(|view| view.below(name)).collect();
        if is_link {
            views.iter_mut().for_each(|view| view.is_ignored = false);
        }
        if !views.is_empty() && sys::status_at(parent, &below(place, b".git")).is_ok() {
            let git = GitFolders::of(disk);
            // Past `PATH_MAX` there is no telling, and `open` will say so.
            if git.are_or_were_valid() || disk.join(".git/objects").as_os_str().len() >= PATH_MAX {
                views.retain(View::tracks_files);
                match self.open(disk, &git) {
                    Some(view) => views.push(view),
                    None => views.clear(),
                }
            }
        }
        self.read_rules(&mut views, parent, place, disk);
        self.levels.push(views);
    }

    /// Whether only tracked files count in the folder that was entered last.
    pub fn is_in_ignored_folder(&self) -> bool {
        let views = self.levels.last().filter(|views| !views.is_empty());
        views.is_some_and(|views| views.iter().all(|view| view.is_ignored))
    }

    /// Whether git would list nothing in the folder that was entered last, whatever that holds.
    pub fn ignores_all_within(&self) -> bool {
        let views = self.levels.last().filter(|views| !views.is_empty());
        views.is_some_and(|views| views.iter().all(View::ignores_all))
    }

    /// What the user should hear of, since the last call.
    pub fn take_notices(&mut self) -> Vec<Warning> {
        std::mem::take(&mut self.notices)
    }

    /// The ignore rules of each repository that has a say in `folder`, which lies in the working tree `top`.
    fn descend(&mut self, top: &Path, folder: &Path) -> Vec<View> {
        let mut views = Vec::from_iter(self.open(top, &GitFolders::of(top)));
        let mut disk = top.to_owned();
        self.read_rules(&mut views, CWD, bytes_of(&disk), &disk);
        for name in components(&sys::slashed(folder)[sys::slashed(top).len()..]) {
            disk.push(path_of(name));
            let above = views.iter().filter(|_| name != b".git");
            views = above.map(|view| view.below(name)).collect();
            self.read_rules(&mut views, CWD, bytes_of(&disk), &disk);
        }
        views
    }

    /// The ignore rules at a working tree's `top`, before its `.gitignore` is read.
    fn open(&mut self, top: &Path, git: &GitFolders) -> Option<View> {
        let known = self.repositories.entry(top.to_owned());
        let repository = known.or_insert_with(|| {
            let opened = Repository::open(top, git).inspect_err(|error| {
                let why = cause(error);
                let message = format!("cannot read git's index: {why}; nothing there is ignored");
                let notice = Warning::about(bytes_of(top), WarningKind::Notice, message);
                self.notices.push(notice);
            });
            opened.ok().map(Rc::new)
        });
        let mut view = View {
            repository: repository.clone()?,
            ..View::default()
        };
        for text in &Rc::clone(&view.repository).excludes {
            view.add_rules(text);
        }
        Some(view)
    }

    fn read_rules(
        &mut self,
        views: &mut [View],
        parent: BorrowedHandle<'_>,
        name: &[u8],
        disk: &Path,
    ) {
        if views.iter().all(|view| view.is_ignored) {
            return;
        }
        match read(parent, &below(name, b".gitignore"), false) {
            Ok(text) => views.iter_mut().for_each(|view| view.add_rules(&text)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => {
                let file = disk.join(".gitignore");
                let why = match file.symlink_metadata() {
                    Ok(found) if found.is_symlink() => "git follows no link to them".to_owned(),
                    Ok(found) if found.is_file() => cause(&error),
                    _ => return,
                };
                let message = format!("its rules are not applied: {why}");
                let notice = Warning::about(&sys::slashed(&file), WarningKind::Notice, message);
                if !self.notices.contains(&notice) {
                    self.notices.push(notice);
                }
            }
        }
    }
}

/// The top of the working tree that the absolute `folder` lies in. As for git, the search ends with
/// the file system. Failing a repository, any `.git` marks the top.
fn top_of(folder: &Path) -> Option<&Path> {
    let device = |folder: &Path| identity_of(folder).map(|identity| identity.0);
    let own = device(folder);
    let above = folder.ancestors().take_while(|above| device(above) == own);
    let mut marked = above.filter(|above| above.join(".git").symlink_metadata().is_ok());
    let nearest = marked.next()?;
    let mut all = std::iter::once(nearest).chain(marked);
    all.find(|top| GitFolders::of(top).are_or_were_valid())
        .or(Some(nearest))
}

impl View {
    fn ignores(&self, name: &[u8], is_folder: bool) -> bool {
        let (path, repository) = ([&self.prefix, name].concat(), &self.repository);
        let is_tracked = || {
            repository.tracks_file(&path)
                || repository.tracks_whole(&path)
                || is_folder && repository.tracks_below(&path)
        };
        self.excludes(&path, is_folder) && !is_tracked()
    }

    /// What the rules say of an entry in this folder, tracked or not.
    fn excludes(&self, path: &[u8], is_folder: bool) -> bool {
        let path = self.repository.key(path);
        let last_match = |rules: &Rules| {
            let last = rules.patterns.iter().rfind(|pattern| {
                pattern.matches_repo_relative_path(
                    path[rules.base..].into(),
                    Some(self.prefix.len() - rules.base).filter(|&start| start > 0),
                    Some(is_folder),
                    Case::Sensitive,
                    wildmatch::Mode::NO_MATCH_SLASH_LITERAL,
                )
            });
            last.map(|pattern| !pattern.is_negative())
        };
        let mut strongest_first = self.rules.iter().rev();
        self.is_ignored || strongest_first.find_map(|rules| last_match(rules)) == Some(true)
    }

    /// Whether nothing here is tracked, and a rule such as `cache/*` leaves no name over.
    fn ignores_all(&self) -> bool {
        let verdict = |rules: &Rules| {
            let any_entry = [&self.prefix[rules.base..], b"name"].concat();
            let any_entry = self.repository.key(&any_entry);
            rules.patterns.iter().rev().find_map(|pattern| {
                let name = split(&pattern.text).1;
                let is_stars = name.iter().all(|&byte| byte == b'*');
                let folder = &pattern.text[..pattern.text.len() - name.len()];
                let widened = [folder, if is_stars { name } else { b"*" }].concat();
                let mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
                let applies_here = folder.is_empty() && !pattern.mode.contains(Mode::ABSOLUTE)
                    || wildmatch(widened[..].into(), any_entry[..].into(), mode);
                let takes_all = is_stars && !pattern.mode.contains(Mode::MUST_BE_DIR);
                (applies_here && (takes_all || pattern.is_negative()))
                    .then(|| !pattern.is_negative())
            })
        };
        let mut strongest_first = self.rules.iter().rev();
        !self.prefix.is_empty()
            && !self.tracks_files()
            && (self.is_ignored || strongest_first.find_map(|rules| verdict(rules)) == Some(true))
    }

    /// The ignore rules as they apply in the subfolder `name`, before its own are read.
    fn below(&self, name: &[u8]) -> Self {
        let path = [&self.prefix, name].concat();
        if self.repository.tracks_whole(&path) {
            return Self::default();
        }
        Self {
            repository: Rc::clone(&self.repository),
            prefix: [&path[..], b"/"].concat(),
            rules: self.rules.clone(),
            is_ignored: self.excludes(&path, true),
        }
    }

    /// Whether the repository tracks anything in this folder.
    fn tracks_files(&self) -> bool {
        let folder = self.prefix.strip_suffix(b"/");
        folder.is_some_and(|folder| self.repository.tracks_below(folder))
    }

    fn add_rules(&mut self, text: &[u8]) {
        let text = as_git_reads(text, self.repository.case);
        let patterns = gix_ignore::parse(&text, false).map(|(pattern, ..)| pattern);
        self.rules.push(Rc::new(Rules {
            base: self.prefix.len(),
            patterns: patterns.collect(),
        }));
    }
}
