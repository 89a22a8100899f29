//! Opens an archive in another format, as one that has a single snapshot and no blocks.

use super::{Archive, RawArchive, ReadOptions};
use crate::error::{Error, Result};
use crate::foreign::Request;
use crate::format::name::{escape, split};
use crate::fs::Status;
use crate::job::Control;
use crate::job::resources::Budget;

impl RawArchive {
    /// This archive, whose file has this `status`.
    pub(super) fn in_file(mut self, status: Status) -> Self {
        if let Some(other) = &mut self.other {
            other.single.mode = Some(status.mode);
            other.single.modified = Some(status.modified.into());
        }
        self
    }

    /// [Opens](Self::open) the archive under `control`. That matters where opening is long, as for a compressed
    /// tar file, which is decoded to be listed.
    pub fn open_watched(mut self, options: &ReadOptions, control: &Control) -> Result<Archive> {
        let Some(mut other) = self.other.take() else {
            return self.open_own(options);
        };
        if options.trust.signers.is_some() {
            let cause = "it is in another format, and only holzar's own archives are signed";
            return Err(Error::Signature(cause.to_owned()));
        }
        control.begin();
        if let Some(name) = &options.name {
            other.single.name = split(name).1.to_vec();
        }
        let (identity, audience) = (self.identity, self.audience);
        let budget = Budget::new(options.resources);
        let (catalog, members) = other.open(&Request {
            budget,
            max_output: options.max_output,
            keys: &options.keys,
            encoding: options.encoding.as_deref().map(code_page).transpose()?,
            is_for_listing: options.list_only,
            control,
        })?;
        let archive = self.without_tree(options, budget)?;
        let rollback = archive.check_rollback(&options.trust)?;
        (options.snapshot.iter()).try_for_each(|name| archive.history.find(name).map(drop))?;
        Ok(Archive {
            members: Some(members),
            is_whole: catalog.is_whole(),
            entries: catalog.entries,
            warnings: Vec::from_iter(catalog.warnings.into_iter().chain(rollback.clone())),
            rollback,
            memory: catalog.memory,
            identity,
            audience,
            ..archive
        })
    }
}

/// The code page that has this `label`.
fn code_page(label: &str) -> Result<&'static encoding_rs::Encoding> {
    encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        let known = "some are windows-1252, ibm866, koi8-r, shift_jis, gbk, big5 and euc-kr";
        let label = escape(label.as_bytes());
        Error::Invalid(format!("`{label}` is no known encoding; {known}"))
    })
}
