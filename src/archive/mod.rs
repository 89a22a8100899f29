//! Packing, unpacking, testing and listing, as pipelines.

mod buffer;
mod class;
mod control;
mod error;
mod event;
mod first_release;
mod lock;
mod output;
mod pack;
mod read;
mod repair;
mod replaced;
mod resources;
mod retry;
mod snapshot;
mod store;
mod stream;
mod tar;
mod tracker;

pub use buffer::{compress, decompress, decompress_with};
pub use class::Class;
pub use control::Control;
pub use error::{Error, Result};
pub use event::{Activity, Event, FileReport, Progress, Stage, Worker};
pub use output::Output;
pub use pack::{
    AddOptions, AddSummary, Input, PackOptions, PackSummary, PruneOptions, PruneSummary, add, pack,
    prune,
};
pub use read::{
    Archive, Change, CompareOptions, Comparison, FileReader, Info, Overwrite, RawArchive,
    ReadOptions, Selection, Summary, UnpackOptions,
};
#[cfg(feature = "mount")]
pub use read::{Mount, MountOptions};
pub use repair::{RepairOptions, RepairSummary, protect, repair};
pub use resources::{Resources, available_memory};
pub use snapshot::{Snapshot, SnapshotName};
pub use stream::{Builder, Decoder, Encoder, Item, Metadata, compress_stream, decompress_stream};
