//! Unpacks into a tar stream.

use super::select::first_names;
use super::sequence::Sequence;
use super::summary::damaged_file;
use super::{Overwrite, Summary, UnpackOptions};
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::foreign::tar::{Member, Records};
use crate::format::entry::{Entry, Kind};
use crate::fs::audience::Audience;
use crate::job::Control;
use crate::storage::Output;
use crate::storage::output::{Prepared, failed_write};
use crate::storage::replaced::Replaced;

impl Archive {
    /// Writes the entries as a POSIX (pax) tar stream, in the order of [`entries`](Self::entries).
    ///
    /// `options.overwrite` says whether an output that exists is replaced. A new file is open to
    /// nobody whom the archive's file is closed to, and if that is encrypted, only to its owner.
    pub fn write_tar(
        &self,
        output: Output<'_>,
        options: &UnpackOptions,
        control: &Control,
    ) -> Result<Summary> {
        if options.selection.is_all()
            && let Some(walked) = self.walked()?
        {
            return walked.write_tar(output, options, control);
        }
        let mut targets = self.begin_on(&options.selection, options.strip_components, control)?;
        targets.retain(|target| !target.is_implied);
        let first_names = first_names(&targets);
        let has_data = |&index: &usize| {
            targets[index].entry.kind() == Kind::File && first_names[index].is_none()
        };
        let files: Vec<&Entry> = (0..targets.len())
            .filter(has_data)
            .map(|index| targets[index].entry)
            .collect();
        let mut sequence = Sequence::new(self, &files, u64::MAX, control)?;
        let mut damaged = vec![false; targets.len()];
        let (output, _lock) = self.prepare_export(output, options)?;
        output.write(control, |out| {
            let mut out = Records::new(out);
            for (index, target) in targets.iter().enumerate() {
                let first = first_names[index].map(|first| first as usize);
                damaged[index] = match first {
                    Some(first) => damaged[first],
                    None => sequence.is_damaged(target.entry)?,
                };
                if damaged[index] {
                    control.warn(damaged_file(target.entry));
                    first.is_none().then(|| sequence.skip(target.entry));
                    continue;
                }
                let member = Member::new(
                    target.path,
                    target.entry,
                    first.map(|first| targets[first].path),
                );
                member.write_head(&mut out).map_err(failed_write)?;
                if has_data(&index) {
                    sequence.copy(target.entry, !member.is_sparse(), &mut out)?;
                    member.write_padding(&mut out).map_err(failed_write)?;
                }
                control.report_entry(target.path);
            }
            out.finish().map_err(failed_write)
        })?;
        let whole = targets
            .iter()
            .zip(&damaged)
            .filter(|(_, is_damaged)| !**is_damaged);
        let count = damaged.iter().filter(|&&is_damaged| is_damaged).count();
        self.tell_of_repairs(control);
        Summary::close(whole.map(|(target, _)| target.entry), count as u64, control)
    }

    /// Checks the `output` for a copy of the entries in the clear, and locks the file that it replaces.
    pub(super) fn prepare_export<'a>(
        &self,
        output: Output<'a>,
        options: &UnpackOptions,
    ) -> Result<(Prepared<'a>, Replaced)> {
        if options.dry_run {
            let cause = "only unpacking into a folder has a dry run";
            return Err(Error::Invalid(cause.to_owned()));
        }
        let output = output.prepare(options.overwrite == Overwrite::Always)?;
        let old = Replaced::hold(output.predecessor.as_deref())?;
        old.check_secrecy(|| false)?;
        let output = output.only_for(match self.is_secret() {
            true => Audience::OWNER,
            false => self.audience,
        });
        Ok((output, old))
    }
}
