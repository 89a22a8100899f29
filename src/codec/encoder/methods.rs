//! The table of encoders. It is apart from that of methods, so that a reader links none of them.

use super::attempt::Attempt;
use super::column;
use super::context;
use super::fast;
use super::settings::Settings;
use super::write;
use crate::codec::block::{Code, EncodeError};
use crate::codec::method::Method;
use crate::codec::model::{Blended, LiteralModel, Strong, Weighed};

/// The encoder of one method.
pub struct Encoder {
    method: Method,
    /// Codes a filtered block. It may give up, with `None`, once it cannot beat an earlier attempt.
    pub encode: fn(&mut Attempt<'_>) -> Result<Option<Code>, EncodeError>,
    /// The most memory that encoding a block of the given length takes, beside its text and code.
    pub memory: fn(&Settings, usize) -> u64,
}

static ENCODERS: [Encoder; 6] = [
    Encoder {
        method: Method::FAST,
        encode: fast::encode,
        memory: |_, _| fast::MEMORY,
    },
    Encoder {
        method: Method::CUT,
        encode: write::cut,
        memory: |settings, len| write::memory(settings, len) + Blended::MEMORY,
    },
    Encoder {
        method: Method::FROZEN,
        encode: write::frozen,
        memory: |settings, len| write::memory(settings, len) + Weighed::MEMORY,
    },
    Encoder {
        method: Method::STRONG,
        encode: write::strong,
        memory: |settings, len| write::memory(settings, len) + Strong::memory(len),
    },
    Encoder {
        method: Method::BWT,
        encode: column::encode,
        memory: |_, len| crate::codec::column::memory(len),
    },
    Encoder {
        method: Method::CONTEXT,
        encode: context::encode,
        memory: |_, len| crate::codec::context::Model::memory(len),
    },
];

impl Encoder {
    /// The encoder of `method`. There is none for `stored`, nor for the methods of holzar 1.0.
    pub fn of(method: Method) -> Option<&'static Self> {
        ENCODERS.iter().find(|encoder| encoder.method == method)
    }
}
