//! Makes every later change to a file show in its times.
//!
//! A write through a shared map sets a file's times only when it makes a clean page dirty. A database
//! could so change a file after it was read, and leave the stamp that says it has not. Once the dirty
//! pages are on their way to the disk, the next write sets the times again.

use std::collections::HashSet;

use super::scan::Item;
use super::sys;

/// Has the system write out the dirty pages of those `items` that are about to be read.
pub fn write_back<'a>(items: impl Iterator<Item = &'a Item>) {
    let mut clean_devices = HashSet::new();
    for item in items.filter(|item| item.data_len > 0 && !item.is_stream) {
        if clean_devices.contains(&item.identity.0) {
            continue;
        }
        // A file that cannot be opened is named when it is read, and gets no stamp.
        if (item.reopener().open()).is_ok_and(|(file, _)| sys::clean_pages(&file)) {
            clean_devices.insert(item.identity.0);
        }
    }
}
