//! Unpacks into a zip file.

use std::io::Write;

use super::select::{Target, first_names};
use super::sequence::Sequence;
use super::summary::damaged_file;
use super::{Summary, UnpackOptions};
use crate::archive::Archive;
use crate::error::Result;
use crate::foreign::zip_writer::{Member, ZipWriter, notices_of_shortfalls};
use crate::format::entry::Kind;
use crate::fs::acl::mode_without_acl;
use crate::job::Control;
use crate::storage::Output;
use crate::storage::output::failed_write;
use crate::warning::{Warning, WarningKind};

impl Archive {
    /// Writes the entries as a zip file, with the `options` and the care of [`write_tar`](Self::write_tar).
    ///
    /// Zip holds no pipes or devices: each gives a warning, and counts in [`Summary::losses`]. Hard links
    /// become copies, holes become zeros and extended attributes are left out, with a notice of each kind.
    pub fn write_zip(
        &self,
        output: Output<'_>,
        options: &UnpackOptions,
        control: &Control,
    ) -> Result<Summary> {
        if options.selection.is_all()
            && let Some(walked) = self.walked()?
        {
            return walked.write_zip(output, options, control);
        }
        let targets = self.begin_on(&options.selection, options.strip_components, control)?;
        let (output, _lock) = self.prepare_export(output, options)?;
        let members = members_of(&targets, control);
        let entries = members.iter().map(|member| member.entry);
        let files = Vec::from_iter(entries.filter(|entry| entry.kind() == Kind::File));
        let mut sequence = Sequence::new(self, &files, u64::MAX, control)?;
        let whole = output.write(control, |out| write(&members, &mut sequence, out, control))?;
        notices_of_shortfalls(whole.iter().copied()).for_each(|notice| control.warn(notice));
        self.tell_of_repairs(control);
        let damaged = (members.len() - whole.len()) as u64;
        Summary::close(whole.iter().map(|member| member.entry), damaged, control)
    }
}

/// The `targets` that a zip file can have. Each that it cannot gives a warning.
fn members_of<'a>(targets: &[Target<'a>], control: &Control) -> Vec<Member<'a>> {
    let mut members = Vec::new();
    for (target, first_name) in targets.iter().zip(first_names(targets)) {
        let Target { entry, path, .. } = *target;
        let member = Member {
            path,
            entry,
            mode: mode_without_acl(entry),
            is_link: first_name.is_some(),
        };
        match member.obstacle() {
            // The top of a zip is the folder that it is unpacked into.
            _ if target.is_implied || path == b"." => {}
            Some(why) => {
                let message = format!("left out: {why}");
                control.warn(Warning::about(entry.path(), WarningKind::Skipped, message));
            }
            None => members.push(member),
        }
    }
    members
}

/// Writes a zip file of those `members` that are not damaged, and returns them.
fn write<'a>(
    members: &'a [Member<'a>],
    sequence: &mut Sequence<'_>,
    out: &mut dyn Write,
    control: &Control,
) -> Result<Vec<&'a Member<'a>>> {
    let (mut zip, mut whole) = (ZipWriter::new(out), Vec::new());
    for member in members {
        let entry = member.entry;
        if entry.kind() != Kind::File {
            zip.add(*member).map_err(failed_write)?;
        } else if sequence.is_damaged(entry)? {
            control.warn(damaged_file(entry));
            sequence.skip(entry);
            continue;
        } else {
            let mut data = zip.add_file(*member).map_err(failed_write)?;
            sequence.copy(entry, true, &mut data)?;
            data.finish().map_err(failed_write)?;
        }
        control.report_entry(member.path);
        whole.push(member);
    }
    zip.finish().map(|()| whole).map_err(failed_write)
}
