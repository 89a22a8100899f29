//! Hands the files of an archive in another format to a sink, in batches by rising address.

use std::sync::Arc;

use super::{Extraction, Sink};
use crate::archive::store::{Data, MemberStore, Pass};
use crate::error::{Error, Result};
use crate::format::entry::Kind;
use crate::job::Activity;
use crate::job::tracker::Task;
use crate::read::batches::{Batches, span};
use crate::read::schedule::Demand;
use crate::warning::{Warning, WarningKind};

impl Extraction<'_> {
    /// Feeds `sink` from `store`, and warns of each file that cannot be read.
    pub(super) fn put_members(&self, store: &Arc<MemberStore>, sink: &impl Sink) -> Result<()> {
        let Batches { order, batches } = &self.batches;
        store.will_read(order.iter().map(|&index| span(self.files[index])));
        let demands = Vec::from_iter((0..batches.len()).map(|block| Demand { block, len: 0 }));
        self.scheduler.run(
            &demands,
            0,
            || (sink.local(), store.pass(false, self.control)),
            |(local, pass), Demand { block, .. }, _| {
                let files = &order[batches[block].clone()];
                let lens = files.iter().map(|&index| self.files[index].stored_len());
                let len = lens.fold(0, u64::saturating_add);
                let tracker = self.control.tracker();
                let task = tracker.start_task(block as u64 + 1, len, len, Activity::Decoding);
                // The names of one file are read together, so that no stream has to start anew.
                for names in files.chunk_by(|&a, &b| self.files[a].body == self.files[b].body) {
                    self.put_member(names, pass, &task, sink, local)?;
                }
                task.finish();
                Ok(())
            },
            |_, ()| Ok(()),
        )?;
        let all = self.archive.entries.iter();
        let all = all.filter(|entry| entry.kind() == Kind::File && entry.stored_len() > 0);
        if all.count() == order.len() {
            let warnings = store.members().check_headers()?.into_iter();
            warnings.for_each(|warning| self.control.warn(warning));
        }
        Ok(())
    }

    /// Hands one file's data to `sink`, for each of the indexes that are its `names`.
    fn put_member<S: Sink>(
        &self,
        names: &[usize],
        pass: &mut Pass,
        task: &Task<'_>,
        sink: &S,
        local: &mut S::Local,
    ) -> Result<()> {
        let file = self.files[names[0]];
        let bits_per_byte = file.coded_bits() as f64 / file.stored_len() as f64;
        let read = file.placed_extents().try_for_each(|(mut offset, extent)| {
            pass.read(extent.addresses().unwrap_or_default(), &mut |bytes| {
                self.scheduler.proceed()?;
                for &index in names {
                    self.deliver(index, &[(offset, bytes)], sink, local)?;
                }
                offset += bytes.len() as u64;
                task.update(|task| {
                    task.plain_bytes += (bytes.len() * names.len()) as u64;
                    task.coded_bytes += (bytes.len() as f64 * bits_per_byte / 8.0) as u64;
                    task.worker.done = (task.plain_bytes as f32 / task.weight as f32).min(1.0);
                });
                Ok(())
            })
        });
        let (kind, cause) = match read {
            Err(Error::Damaged(cause)) => (WarningKind::Damaged, cause),
            Err(Error::Unsupported(cause)) => (WarningKind::Skipped, cause),
            read => return read,
        };
        for &index in names {
            (self.control).warn(Warning::about(&self.files[index].path, kind, &cause));
        }
        Ok(())
    }
}
