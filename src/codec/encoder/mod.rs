//! All that only packing needs: the levels, the choice of filters, the parses, and each method's encoder.

mod attempt;
mod beside;
mod column;
mod contest;
mod context;
mod fast;
pub(super) mod filter;
mod layout;
mod ledger;
pub(super) mod level;
mod methods;
mod parse;
pub(super) mod settings;
pub(super) mod smallest;
mod trials;
mod write;
