//! Reversible changes to whole files, made before their bytes go into blocks.

pub mod deflate;
