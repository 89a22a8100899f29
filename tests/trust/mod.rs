//! Signatures, and noticing a rollback.

mod forgery;
mod jobs;
mod openssh;
mod rollback;

use crate::sandbox::{Sandbox, noise, prose, works};

/// A tree `t`, and two Ed25519 keys: `ann`, whose public half `ann.pub` has that name, and `eve`.
fn signers() -> Option<Sandbox> {
    works("command -v ssh-keygen").then_some(())?;
    let s = Sandbox::new();
    s.write("t/text", prose(1, 30_000));
    s.write("t/noise", noise(1, 100_000));
    s.sh("for key in ann eve; do ssh-keygen -q -t ed25519 -N '' -C $key -f $key; done");
    Some(s)
}

/// Adds the tree to an archive, as the `arguments` say, on so many `nights`. Each has one more file, and is kept as `nightN`.
fn add_nights(s: &Sandbox, arguments: &str, nights: std::ops::RangeInclusive<u64>) {
    for night in nights {
        s.write("t/new", noise(100 + night, 70_000));
        s.write(format!("t/day{night}"), prose(night, 2000));
        s.sh(&format!(
            "holzar add -q1 {arguments} t; rm -rf night{night}; cp -a t night{night}"
        ));
    }
}
