//! Gives the items of a scan their final paths, and finds those that collide.

use std::sync::Arc;

use super::{Item, Origin, Scanner};
use crate::format::entry::Kind;
use crate::format::name::{is_within, tidy};
use crate::fs::renaming::{SWALLOWED, collision};
use crate::fs::stream;
use crate::warning::{Warning, WarningKind};

impl Item {
    /// The item's path on disk, or a command's name.
    pub fn source(&self) -> Vec<u8> {
        self.origin.locate(&self.entry.path)
    }

    /// Has the item stored as `path`. It shares the `last` item's location on disk if that leads to it too.
    fn rename(&mut self, path: Vec<u8>, last: &mut Option<Arc<Origin>>) {
        let mut prefix = self.source();
        let ends = prefix.iter().rev().zip(path.iter().rev());
        let shared = ends.take_while(|(a, b)| a == b).count();
        prefix.truncate(prefix.len() - shared);
        let name_len = path.len() - shared;
        let origin = Origin { prefix, name_len };
        last.take_if(|last| **last != origin);
        self.origin = Arc::clone(last.get_or_insert_with(|| Arc::new(origin)));
        self.entry.path = path.into();
    }
}

impl Scanner<'_> {
    /// Adds a file called `name`, for what the command with this `index` will print.
    pub fn command(&mut self, index: u32, name: Vec<u8>) {
        let entry = stream::entry(name);
        let item = Item {
            changed: entry.modified,
            entry,
            origin: Arc::new(Origin {
                prefix: Vec::new(),
                name_len: 0,
            }),
            identity: (u64::MAX, index.into()),
            len: 0,
            data_len: 0,
            has_links: false,
            is_named: true,
            follow: false,
            is_stream: true,
            command: Some(index),
        };
        self.stopped |= !self.watcher.found(&item);
        self.items.push(item);
    }

    /// Gives the `warning` that what is found as `path` is left out.
    pub fn leave_out(&self, path: &[u8], warning: Warning) {
        self.watcher
            .leave_out(&self.rules.renaming.apply(path), warning);
    }

    /// Tells the watcher that what is found as `path`, or something below it, is left out on purpose.
    pub(super) fn omit(&self, path: &[u8]) {
        self.watcher.omit(&self.rules.renaming.apply(path));
    }

    /// Tells the watcher that the folder at `disk`, which is found as `path`, is about to be walked. It is
    /// not told if stripping drops some of what the folder holds.
    pub(super) fn walks(&self, disk: &[u8], path: &[u8]) {
        let renaming = &self.rules.renaming;
        if !renaming.swallows(&[path, b"/name"].concat()) {
            self.watcher.walks(disk, path, &tidy(&renaming.apply(path)));
        }
    }

    /// Strips the items' paths and puts the prefix before them. If just one folder is stripped off
    /// last, the prefix gets its metadata.
    pub(super) fn rename(&mut self) {
        let renaming = &self.rules.renaming;
        if renaming.is_idle() {
            return;
        }
        let is_top = |item: &Item| {
            item.entry.kind() == Kind::Folder && renaming.is_replaced(&item.entry.path)
        };
        let mut tops = self
            .items
            .iter()
            .filter(|item| is_top(item))
            .map(|item| item.identity);
        let is_one_top = tops
            .next()
            .is_some_and(|first| tops.all(|top| top == first));
        let mut last = None;
        self.items.retain_mut(|item| {
            let old = &item.entry.path;
            let path = match item.entry.kind() {
                _ if item.command.is_some() => renaming.apply_to_stream(old),
                _ if !renaming.swallows(old) || is_one_top && is_top(item) => renaming.apply(old),
                Kind::Folder => return false,
                _ => {
                    self.watcher.warn(Warning::about(
                        &item.source(),
                        WarningKind::Notice,
                        SWALLOWED,
                    ));
                    return false;
                }
            };
            item.rename(path, &mut last);
            true
        });
    }

    /// Fails with a message if two of `items`, which are in tree order, have one path, or if one would lie
    /// in another that is no folder. A link that really leads to the other gets a notice instead.
    pub(super) fn check_apart(items: &[Item]) -> Result<(), String> {
        for (first, second) in items.iter().zip(items.iter().skip(1)) {
            let (path, kind) = (&first.entry.path, first.entry.kind());
            let leads_there = || {
                let [link, target] = [first, second].map(|item| tidy(&item.source()));
                kind == Kind::Symlink && second.command.is_none() && is_within(&target, &link)
            };
            if *path == second.entry.path {
                return Err(collision(&first.source(), &second.source(), path));
            }
            if kind != Kind::Folder && is_within(&second.entry.path, path) && !leads_there() {
                let folder = [b"the folder of ", &second.source()[..]].concat();
                return Err(collision(&first.source(), &folder, path));
            }
        }
        Ok(())
    }
}
