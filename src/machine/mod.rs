//! What the inner loops ask of the hardware: large tables, prefetching, vectors and more cores.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod flags;
mod isa;
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod neon;
mod nibble;
mod table;
mod thread;

#[cfg(target_arch = "x86_64")]
pub use avx2::Avx2;
pub use flags::flag_bits;
pub use isa::{DEPTH, Isa, KEYS, LANES, chunk, inlined, word};
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
pub use neon::Neon;
pub use nibble::{Nibbles, Portable, TOP, Vector};
pub use table::{OutOfMemory, Table, prefetch};
pub use thread::{Task, share};

/// An instruction set, chosen at run time.
#[derive(Debug, Clone, Copy)]
pub enum Cpu {
    /// Plain Rust.
    Portable,
    /// x86-64 since 2013.
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    /// 64-bit ARM.
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    Neon(Neon),
}

impl Cpu {
    /// The best that this processor has.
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

/// Evaluates an expression with `$isa` bound to the instruction set of `$cpu`.
macro_rules! with_isa {
    ($cpu:expr, $isa:ident => $work:expr) => {
        match $cpu {
            $crate::machine::Cpu::Portable => {
                let $isa = $crate::machine::Portable;
                $work
            }
            #[cfg(target_arch = "x86_64")]
            $crate::machine::Cpu::Avx2($isa) => $work,
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            $crate::machine::Cpu::Neon($isa) => $work,
        }
    };
}
pub(crate) use with_isa;

/// The same with the best instruction set of this processor.
macro_rules! with_best_isa {
    ($isa:ident => $work:expr) => {
        $crate::machine::with_isa!($crate::machine::Cpu::best(), $isa => $work)
    };
}
pub(crate) use with_best_isa;

/// As [`with_isa`], and compiles the expression for that instruction set, as far as it is inlined.
macro_rules! compiled_for {
    ($cpu:expr, $isa:ident => $work:expr) => {
        $crate::machine::with_isa!($cpu, $isa => $crate::machine::Isa::enter($isa, #[inline(always)] || $work))
    };
}
pub(crate) use compiled_for;
