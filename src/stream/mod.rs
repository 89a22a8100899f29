//! Archives through readers and writers, in the manner of xz and tar.

mod bridge;
mod buffer;
mod builder;
mod decoder;
mod encoder;
mod filter;
mod from_file;
mod in_order;
mod in_place;

pub use buffer::{compress, decompress, decompress_with};
pub use builder::{Builder, Item, Metadata};
pub use decoder::Decoder;
pub use encoder::Encoder;
pub use filter::{compress_stream, decompress_stream};
pub use from_file::decompress_file;
pub use in_place::{InPlaceOptions, InPlaceSummary, compress_in_place, decompress_in_place};
