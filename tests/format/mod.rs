//! Holds format 1 still: docs/format.md, a second decoder that was written from it, archives that
//! must open for ever, and the sizes that the levels reach.

mod agreement;
pub mod assemble;
mod batches;
mod binary;
mod codes;
mod data;
pub mod decoder;
mod forge;
mod forged;
mod golden;
mod index;
mod limits;
mod pieces;
mod random_trees;
mod recipes;
mod recovery;
pub mod sets;
mod sizes;
mod snapshots;
mod structured_data;
mod structures;
mod tar;
mod tree;
