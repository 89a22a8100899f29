//! What the machine offers: large tables, prefetching, vectors, more cores, and its limits.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(unix)]
mod cgroup;
mod integer;
mod isa;
#[cfg(unix)]
mod limits;
mod memory;
mod mutex;
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod neon;
mod nibble;
#[cfg(target_feature = "simd128")]
mod simd128;
#[cfg(not(target_family = "wasm"))]
mod table;
#[cfg(not(target_family = "wasm"))]
mod thread;
#[cfg(target_family = "wasm")]
mod wasm;
#[cfg(windows)]
mod windows;

#[cfg(target_arch = "x86_64")]
pub use avx2::Avx2;
pub use integer::{flag_bits, log2_fixed, to_starts};
pub use isa::{DEPTH, Isa, KEYS, LANES, Offer, chunk, inlined, word};
pub use memory::{OutOfMemory, prefetch};
pub use mutex::lock;
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
pub use neon::Neon;
#[cfg(not(target_feature = "simd128"))]
pub use nibble::Portable as Baseline;
#[cfg(test)]
pub use nibble::Portable;
pub use nibble::{Nibbles, TOP, Vector};
#[cfg(target_feature = "simd128")]
pub use simd128::Simd128 as Baseline;
#[cfg(target_family = "wasm")]
pub use wasm::*;
#[cfg(windows)]
pub use windows::*;
#[cfg(unix)]
pub use {
    cgroup::unthrottled_memory,
    limits::{address_ceiling, free_memory, memory_ceiling, thread_room},
};
#[cfg(not(target_family = "wasm"))]
pub use {
    table::Table,
    thread::{Task, share},
};

/// An instruction set, chosen at run time.
#[derive(Debug, Clone, Copy)]
pub enum Cpu {
    /// What needs no asking: plain Rust, or the vectors that WebAssembly was built with.
    Portable,
    /// AVX2, on x86-64 processors since 2013.
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    /// NEON, on 64-bit ARM processors.
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    Neon(Neon),
}

impl Cpu {
    /// The fastest instruction set that this processor has.
    pub fn best() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = Avx2::detect() {
            return Self::Avx2(avx2);
        }
        #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
        if let Some(neon) = Neon::detect() {
            return Self::Neon(neon);
        }
        Self::Portable
    }
}

/// Evaluates `$work` with `$isa` bound to the instruction set of `$cpu`, and compiles it for that
/// instruction set as far as it is inlined.
macro_rules! compiled_for {
    ($cpu:expr, $isa:ident => $work:expr) => {
        match $cpu {
            $crate::machine::Cpu::Portable => {
                let $isa = $crate::machine::Baseline;
                $crate::machine::Isa::enter(
                    $isa,
                    #[inline(always)]
                    || $work,
                )
            }
            #[cfg(target_arch = "x86_64")]
            $crate::machine::Cpu::Avx2($isa) => $crate::machine::Isa::enter(
                $isa,
                #[inline(always)]
                || $work,
            ),
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            $crate::machine::Cpu::Neon($isa) => $crate::machine::Isa::enter(
                $isa,
                #[inline(always)]
                || $work,
            ),
        }
    };
}
pub(crate) use compiled_for;
