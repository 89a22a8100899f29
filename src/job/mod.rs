//! What all jobs share: steering, progress, and the threads and memory that they may take.

#[cfg(not(target_family = "wasm"))]
mod control;
#[cfg(not(target_family = "wasm"))]
mod event;
pub mod first_release;
pub mod resources;
#[cfg(not(target_family = "wasm"))]
pub mod threads;
#[cfg(not(target_family = "wasm"))]
pub mod tracker;
#[cfg(not(target_family = "wasm"))]
mod traffic;

pub use self::resources::{Resources, available_memory};
#[cfg(not(target_family = "wasm"))]
pub use self::{
    control::Control,
    event::{Activity, Event, FileReport, Progress, Stage, Worker},
    traffic::{Meter, Traffic},
};
