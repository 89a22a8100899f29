//! The archive commands, tried as users run them.

mod commands;
mod damage;
mod destination;
mod faults;
mod forge;
mod gitignore;
mod hostile;
mod inputs;
mod patterns;
mod random_trees;
mod sandbox;
mod sharing;
mod tar;
mod trees;
mod wild_tar;
