//! HTTP, for web servers and for S3.

mod client;
mod proxy;
mod ranges;
mod roots;

pub use self::client::{Client, Response, header, read_text, refusal};
pub use self::ranges::read_span;
