//! One round trip of one block.

use holzar::codec::{Decoder, Recipe, Unobserved, encode_with};
use holzar::machine::Cpu;
use rustix::time::{ClockId, clock_gettime};

use crate::Result;

/// Bytes, and CPU seconds.
pub struct Trip {
    pub size: f64,
    pub pack: f64,
    pub unpack: f64,
}

fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// Encodes `block`, decodes it and compares.
pub fn round_trip(block: &[u8], part_ends: &[usize], recipe: &Recipe) -> Result<Trip> {
    let start = cpu_seconds();
    let coded = encode_with(Cpu::best(), block, part_ends, recipe, &mut Unobserved)?;
    let packed = cpu_seconds();
    let mut decoder = Decoder::new(coded.method, block.len())?;
    let (mut rest, mut size) = (block, 0);
    for stretch in &coded.code.stretches {
        let bytes = decoder.next_stretch(&stretch.stored, stretch.len)?;
        rest = rest.strip_prefix(bytes).ok_or("the round trip differs")?;
        size += stretch.stored.len();
    }
    Ok(Trip {
        size: size as f64,
        pack: packed - start,
        unpack: cpu_seconds() - packed,
    })
}
