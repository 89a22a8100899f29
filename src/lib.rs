//! The library of holzar: compressed archives that keep snapshots, repair themselves, and can be encrypted and signed.
//!
//! | to | use |
//! |---|---|
//! | pack files, a tar stream, another archive or a reader | [`pack`] |
//! | list, read one file, test or unpack | [`Archive`] |
//! | keep a history in one archive | [`add`], [`Archive::snapshots`], [`Archive::diff`] and [`prune`] |
//! | find a file in all snapshots, or delete it from them | [`Archive::versions`] and [`PruneOptions::delete`] |
//! | keep an archive as a folder of volumes | [`pack_set`], [`AddOptions::volume_size`], [`repair_set`] and [`unlock`] |
//! | keep an archive at a URL, or in a storage of your own | [`Location`] and [`Storage`] |
//! | copy an archive to another place or form, and keep that up to date | [`copy`] |
//! | make an archive of entries that are not on disk | [`Builder`] |
//! | read in place, from any reader that can seek | [`Archive::from_reader`] and [`Archive::open_file`] |
//! | compress a buffer | [`compress`] and [`decompress`]; [`decompress_with`] for a limit |
//! | compress as you write, and decompress as you read | [`Encoder`] and [`Decoder`] |
//! | compress and decompress from a reader to a writer | [`compress_stream`] and [`decompress_stream`] |
//! | put `FILE.holz` in the place of a file, and the reverse | [`compress_in_place`] and [`decompress_in_place`] |
//! | write a tar or zip file for other programs | [`Archive::write_tar`] and [`Archive::write_zip`] |
//! | encrypt, and read with a key | [`Encryption`] and [`Keys`] |
//! | list and change who can open an archive | [`Archive::keys`], [`change_keys`] and [`CopyOptions::rekey`] |
//! | sign, take only what is signed, and notice a rollback | [`SigningKey`] and [`Trust`] |
//! | repair an archive, or change its recovery records | [`repair`] and [`protect`] |
//! | watch, pause or cancel a job, and hear its warnings | [`Control`] |
//! | measure data as the HOLZ paper does | [`analysis`] |
//!
//! The library never prints and never exits. A job that can go on past a
//! fault does so, and counts it in its summary's `losses`: check that it is 0.
//!
//! ```
//! use holzar::{Archive, Control, Level, Output, PackOptions, UnpackOptions};
//!
//! # let scratch = tempfile::tempdir()?;
//! # std::env::set_current_dir(&scratch)?;
//! # std::fs::create_dir("notes")?;
//! # std::fs::write("notes/monday.txt", "Buy wood.")?;
//! # std::fs::write("notes/monday.bak", "Buy.")?;
//! let mut options = PackOptions::default();
//! options.level = Level::new(9).unwrap();
//! options.exclude.push("*.bak".to_owned());
//! let output = Output::File("notes.holz".into());
//! let packed = holzar::pack(&["notes"], output, &options, &Control::new())?;
//! assert_eq!((packed.files, packed.losses), (1, 0));
//!
//! let archive = Archive::open("notes.holz")?;
//! let unpacked = archive.unpack("restored", &UnpackOptions::default(), &Control::new())?;
//! assert_eq!((unpacked.files, unpacked.losses), (1, 0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Names are bytes, as on Unix; [`escape`] makes one safe to show.
//!
//! | feature | what it adds |
//! |---|---|
//! | `encryption` | passphrases, age keys and SSH keys |
//! | `signatures` | signing, and checking signatures |
//! | `remote` | `http://`, `https://`, `s3://` and `sftp://` URLs |
//! | `mount` | `Archive::mount`, on Unix |
//! | `cli` | the `holzar` command, and nothing in the library |
//!
//! All these are on by default. What the features `unstable` and `page` expose is for this project's
//! fuzzers, benchmarks and web page, and may change in any release.
//!
//! On WebAssembly the library is a reader alone: [`Archive`] without its files and jobs.

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]
// The reader's modules also hold what only the jobs use. The linker drops that.
#![cfg_attr(target_family = "wasm", allow(dead_code, unused_imports))]

pub mod analysis;

mod archive;
mod error;
#[cfg(any(not(target_family = "wasm"), feature = "page"))]
#[cfg_attr(target_family = "wasm", path = "foreign/writer.rs")]
mod foreign;
#[cfg_attr(target_family = "wasm", path = "fs/absent.rs")]
mod fs;
#[cfg(not(target_family = "wasm"))]
mod history;
mod job;
mod keys;
#[cfg(all(feature = "mount", unix))]
mod mount;
#[cfg(not(target_family = "wasm"))]
mod pack;
#[cfg(all(feature = "page", target_family = "wasm"))]
mod page;
#[cfg(not(target_family = "wasm"))]
mod read;
#[cfg(not(target_family = "wasm"))]
mod repair;
#[cfg_attr(target_family = "wasm", path = "storage/reader.rs")]
mod storage;
#[cfg(not(target_family = "wasm"))]
mod stream;
mod text;
#[cfg(not(target_family = "wasm"))]
mod trust;
mod warning;

// Fuzzers and benchmarks reach these through the feature `unstable`.
#[cfg(not(feature = "unstable"))]
mod codec;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod codec;
#[cfg(not(feature = "unstable"))]
mod colex;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod colex;
#[cfg(not(feature = "unstable"))]
mod format;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod format;
#[cfg(not(feature = "unstable"))]
mod machine;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod machine;
#[cfg(not(feature = "unstable"))]
mod transform;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod transform;

pub use archive::{Archive, FileReader, Info, RawArchive, ReadOptions, Snapshot};
pub use codec::{Stats, Tally};
pub use error::{Error, Result};
pub use format::entry::{Entry, Kind, Owner, Time};
pub use format::name::escape;
pub use format::recovery::{Protection, Recovery};
pub use format::snapshot::name::SnapshotName;
pub use job::{Resources, available_memory};
pub use keys::{
    Encryption, Identity, KeyError, KeyInfo, KeyKind, Keys, Passphrase, Question, Recipient,
};
#[cfg(all(feature = "mount", unix))]
pub use mount::{Mount, MountOptions};
pub use transform::deflate::Counts as DeflateCounts;
pub use warning::{Warning, WarningKind};

#[cfg(not(target_family = "wasm"))]
pub use {
    codec::Level,
    history::{
        AddOptions, AddSummary, Age, Change, CopyOptions, CopySummary, DiffOptions, KeepRule,
        KeyOptions, KeySummary, PruneOptions, PruneSummary, Version, add, change_keys, copy,
        pack_set, prune,
    },
    job::{Activity, Control, Event, FileReport, Progress, Stage, Traffic, Worker},
    pack::{Class, CommandInput, Input, PackOptions, PackSummary, pack},
    read::{CompareOptions, Comparison, Effect, Overwrite, Selection, Summary, UnpackOptions},
    repair::{RepairOptions, RepairSummary, protect, repair, repair_set},
    storage::objects::{Fetched, Listed, Span, Storage, Upload},
    storage::set::unlock,
    storage::{Location, Output},
    stream::{
        Builder, Decoder, Encoder, InPlaceOptions, InPlaceSummary, Item, Metadata, compress,
        compress_in_place, compress_stream, decompress, decompress_file, decompress_in_place,
        decompress_stream, decompress_with,
    },
    trust::{LastSeen, Signature, Signers, SigningKey, Trust},
};

#[cfg(test)]
mod testing;
