//! The way by which a reader has a signature checked.

use std::panic::RefUnwindSafe;
use std::sync::Arc;

use super::Fault;
use super::frame::Head;
use super::source::Source;

/// What holds an archive's bytes against a signature, before a [`FrameReader`](super::reader::FrameReader)
/// gives them out. Whatever differs gives [`Fault::Forged`].
pub trait Guard: Send + Sync + RefUnwindSafe {
    /// The `payload` of the frame at `offset`, made to fail unless it is as it was signed. That of a block is
    /// left as it is, since [`check_data`](Self::check_data) sees what it decodes to.
    fn payload(
        self: Arc<Self>,
        offset: u64,
        head: Head,
        payload: Box<dyn Source>,
    ) -> Box<dyn Source>;

    /// Fails unless `bytes`, which one stretch of the `block` has decoded to, were signed at this `address`.
    fn check_data(&self, block: Head, address: u64, bytes: &[u8]) -> Result<(), Fault>;
}
