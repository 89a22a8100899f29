//! The `.gitignore` files that apply to the entry that a walk is at.

use std::io::Read;
use std::os::fd::BorrowedFd;
use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use rustix::fs::CWD;

use super::{bytes_of, os};

/// The rules of each folder on the way down, outermost first.
pub struct Ignores {
    /// The walk's root as an absolute path, which the rules are matched under.
    root: PathBuf,
    /// Each with the depth of the shallowest entries that it applies to.
    rules: Vec<(usize, Gitignore)>,
}

impl Ignores {
    /// Starts with the rules above `root`, if it lies in a repository.
    pub fn new(root: &Path) -> Self {
        let root = root.canonicalize().unwrap_or_else(|_| root.to_owned());
        let mut ignores = Self {
            root: root.clone(),
            rules: Vec::new(),
        };
        let above: Vec<&Path> = root.ancestors().collect();
        if let Some(top) = above.iter().position(|folder| folder.join(".git").exists()) {
            ignores.load(
                0,
                above[top],
                CWD,
                bytes_of(&above[top].join(".git/info/exclude")),
            );
            for folder in above[1..=top].iter().rev() {
                ignores.load(0, folder, CWD, bytes_of(&folder.join(".gitignore")));
            }
        }
        ignores
    }

    /// Whether the entry at `relative` below the root is ignored. Entries come in walking order.
    pub fn ignores(&mut self, relative: &Path, depth: usize, is_folder: bool) -> bool {
        self.rules.retain(|&(from, _)| from <= depth);
        let path = self.root.join(relative);
        let mut verdicts = self
            .rules
            .iter()
            .rev()
            .map(|(_, rules)| rules.matched(&path, is_folder));
        depth > 0
            && verdicts
                .find(|verdict| !verdict.is_none())
                .is_some_and(|verdict| verdict.is_ignore())
    }

    /// Takes up the rules of the folder at `relative`, which is `name` in `parent`.
    pub fn enter(&mut self, relative: &Path, depth: usize, parent: BorrowedFd<'_>, name: &[u8]) {
        let folder = self.root.join(relative);
        self.load(
            depth + 1,
            folder.components().as_path(),
            parent,
            &[name, b"/.gitignore"].concat(),
        );
    }

    /// Rules that cannot be read ignore nothing, so no file is lost to them.
    fn load(&mut self, depth: usize, folder: &Path, base: BorrowedFd<'_>, file: &[u8]) {
        let mut text = Vec::new();
        if os::open_to_read(base, file, false)
            .and_then(|(mut file, _)| file.read_to_end(&mut text))
            .is_err()
        {
            return;
        }
        let mut builder = GitignoreBuilder::new(folder);
        for line in String::from_utf8_lossy(&text)
            .trim_start_matches('\u{feff}')
            .lines()
        {
            let _ = builder.add_line(None, line);
        }
        self.rules
            .extend(builder.build().map(|rules| (depth, rules)));
    }
}
