//! What every job on an open archive begins and ends with.

use crate::archive::{Archive, count_files};
use crate::error::Result;
use crate::format::entry::Entry;
use crate::job::Control;

impl Archive {
    /// Starts a job on `entries`, unless they are larger than is allowed.
    pub(crate) fn begin<'a>(
        &self,
        entries: impl IntoIterator<Item = &'a Entry>,
        control: &Control,
    ) -> Result<()> {
        control.begin();
        self.warnings
            .iter()
            .for_each(|warning| control.warn(warning.clone()));
        self.allow(count_files(entries).1)
    }

    /// Warns `control` of the damage that reading has repaired.
    pub(crate) fn tell_of_repairs(&self, control: &Control) {
        if let Some(notice) = self.notice_of_repairs() {
            control.warn(notice);
        }
    }
}
