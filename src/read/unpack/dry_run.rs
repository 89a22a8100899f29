//! Tells what unpacking would do, and changes nothing.

use std::io::{self, ErrorKind};
use std::path::Path;

use super::job::refusal;
use super::plan::may_replace;
use super::review::{Finding, look};
use super::sync::{blocked_paths, settle};
use super::{Effect, Overwrite, UnpackOptions};
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::Kind;
use crate::fs::in_place::Tree;
use crate::fs::names::Aliases;
use crate::job::Control;
use crate::read::Summary;
use crate::read::select::Target;
use crate::warning::WarningKind;

impl Archive {
    /// The summary that unpacking `targets` into `root` would give, with all of its effects.
    pub(super) fn dry_run(
        &self,
        root: &Path,
        targets: &[Target<'_>],
        aliases: &Aliases<'_>,
        options: &UnpackOptions,
        control: &Control,
    ) -> Result<Summary> {
        let mut tree = Tree::open(root).map_err(Error::at("open", root))?;
        let overwrite = options.overwriting();
        let findings = match &mut tree {
            None => targets.iter().map(|_| Finding::Nothing).collect(),
            Some(tree) if options.sync => {
                self.review(tree, targets, &options.stamper(&drop), control)?
            }
            Some(tree) => look(tree, targets, overwrite == Overwrite::Always),
        };
        let blocked = blocked_paths(targets, &findings);
        let (mut effects, mut written, mut waiting) = (Vec::new(), Vec::new(), Vec::new());
        let (mut unchanged, mut damaged, mut existing) = (0, 0, 0);
        let mut refuse = |path: &[u8], error: io::Error| {
            if let Some(warning) = refusal(path, &error, overwrite) {
                existing += u64::from(warning.kind == WarningKind::Exists);
                control.warn(warning);
            }
        };
        for (target, finding) in targets.iter().zip(findings) {
            let path = target.path.to_vec();
            let effect = match finding {
                Finding::Nothing => Ok(Effect::Created(path)),
                Finding::Other(old) => may_replace(target, &old, overwrite, self.identity)
                    .map(|()| Effect::Replaced(path)),
                Finding::Folder if options.sync => {
                    waiting.push(target);
                    continue;
                }
                Finding::Folder if overwrite == Overwrite::Always => {
                    Err(ErrorKind::IsADirectory.into())
                }
                Finding::Folder => Err(ErrorKind::AlreadyExists.into()),
                Finding::Unreachable(error) => Err(error),
                Finding::Same => {
                    unchanged += u64::from(target.entry.kind() == Kind::File);
                    continue;
                }
                Finding::Damaged => {
                    damaged += 1;
                    continue;
                }
            };
            match effect {
                Ok(effect) => {
                    effects.push(effect);
                    written.push(target.entry);
                }
                Err(error) => refuse(target.path, error),
            }
        }
        if let Some(tree) = tree.as_mut().filter(|_| options.sync) {
            let extras = self.find_extras(tree, &blocked, aliases, options, control)?;
            effects.extend(settle(extras, tree, options, control)?);
        }
        for target in waiting {
            if effects.contains(&Effect::Removed(target.path.to_vec())) {
                effects.push(Effect::Created(target.path.to_vec()));
                written.push(target.entry);
            } else {
                refuse(target.path, ErrorKind::IsADirectory.into());
            }
        }
        Ok(Summary {
            existing,
            unchanged,
            effects,
            ..Summary::close(written, damaged, control)?
        })
    }
}
