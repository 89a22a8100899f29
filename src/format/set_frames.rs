//! The way from a reader to the frames of a volume set.

use std::any::Any;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use super::Fault;
use super::encryption::SetKey;
use super::layout::Layout;
use super::recovery::Protection;
use super::source::Source;
use crate::keys::Keys;

/// What a [`FrameReader`](super::reader::FrameReader) needs of a volume set. The offsets in a set's
/// layout only number its frames.
pub trait SetFrames: Any + Send + Sync + RefUnwindSafe {
    /// The bytes in all of the set's files.
    fn size(&self) -> u64;

    /// The number of volumes, once the set is unlocked.
    fn volumes(&self) -> u64;

    /// The master key, once an encrypted set is unlocked.
    fn key(&self) -> Option<&SetKey>;

    /// Reads the set's tables, and gives the set that has their frames. Deriving a key may take so much `memory`.
    fn unlock(&self, keys: &Keys, memory: u64) -> Result<(Arc<dyn SetFrames>, Layout), Fault>;

    /// The payload of the frame that the layout has at `offset`. Nothing is fetched until it is read.
    fn payload(self: Arc<Self>, offset: u64) -> Box<dyn Source>;

    /// What the recovery records of the set's volumes promise, as their writers have noted it.
    fn protection(&self) -> Option<Protection>;

    /// The name of a file that reading has found damaged or missing, and has done without.
    fn repaired_file(&self) -> Option<String>;
}
