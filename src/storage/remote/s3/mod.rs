//! A key, or the keys below it, in a bucket of AWS's S3 or of a server like it.

mod bucket;
mod profile;
mod storage;

pub use self::storage::S3;
