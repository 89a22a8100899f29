//! Frames whose bytes the fuzzer can choose.

use holzar::codec::{Method, Stretch};
use holzar::format::coded::{CodedFrame, Contents};

/// A frame that holds `bytes` as they are, in one stretch.
pub fn stored(contents: Contents, bytes: &[u8]) -> CodedFrame {
    let (len, stored) = (bytes.len(), bytes.to_vec());
    let stretches = vec![Stretch { len, stored }];
    CodedFrame::new(contents, bytes, Method::STORED, stretches)
}
