//! The integration tests. They are one program, so that their helpers are compiled and linked once.

#![cfg_attr(
    not(all(feature = "encryption", feature = "mount", unix)),
    allow(
        unused,
        reason = "some helpers serve only the tests of a feature, or of Unix"
    )
)]

// Helpers
mod dice;
mod frames;
#[cfg(unix)]
mod pty;
mod sandbox;

// Tests
mod analyze;
mod archive;
mod deflate;
#[cfg(feature = "encryption")]
mod encryption;
mod foreign;
mod format;
mod manual;
mod media;
#[cfg(all(feature = "mount", unix))]
mod mount;
mod recovery;
#[cfg(all(feature = "encryption", feature = "signatures"))]
mod releases;
#[cfg(feature = "remote")]
mod remote;
#[cfg(unix)]
mod screen;
mod stream;
mod structure;
#[cfg(all(feature = "encryption", feature = "remote", feature = "signatures"))]
mod together;
#[cfg(feature = "signatures")]
mod trust;
#[cfg(windows)]
mod windows;
#[cfg(not(any(feature = "encryption", feature = "mount")))]
mod without_features;
