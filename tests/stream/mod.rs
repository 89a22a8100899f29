//! The filter, and the library's readers and writers.

mod builder;
mod files;
mod filter;
mod in_place;
mod max;
mod pipes;

use holzar::{Level, PackOptions};

/// The quickest level, with blocks of this size.
fn quick(block_size: u64) -> PackOptions {
    let mut options = PackOptions::default();
    (options.level, options.block_size) = (Level::new(0).unwrap(), Some(block_size));
    options
}

#[test]
fn the_public_types_can_cross_threads() {
    fn crosses<T: Send + Sync>() {}
    fn survives_a_panic<T: std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    crosses::<(
        holzar::Archive,
        holzar::Control,
        holzar::Error,
        holzar::FileReader<'_>,
    )>();
    crosses::<(
        holzar::Encoder<Vec<u8>>,
        holzar::Decoder<&[u8]>,
        holzar::Builder<Vec<u8>>,
    )>();
    survives_a_panic::<holzar::Archive>();
}
