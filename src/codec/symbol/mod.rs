//! Coding symbols of 16 values: the rANS coder, and two ways to predict a symbol.

mod hashed;
mod odds;
mod rans;
mod sums;

pub use hashed::{Cell, Field, FlagOdds, SymbolOdds};
pub use odds::{Odds, Rates, weigh};
pub use rans::{Coder, NullCoder, RansReader, RansWriter};
pub use sums::{Sums, blend, blended_cost};
