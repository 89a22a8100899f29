//! Archives on other machines, against real servers on loopback.

pub mod kit;

mod copying;
mod foreign;
#[cfg(feature = "encryption")]
mod keys;
mod reading;
mod s3;
mod sets;
mod sftp;
mod storage;
mod web;

use self::kit::Site;
use crate::sandbox::{noise, prose};

/// Makes the tree `t`, and packs it into `a.holz` with several blocks.
fn pack_tree(site: &Site, flags: &str) {
    for seed in 0..4 {
        (site.sandbox).write(format!("t/noise{seed}"), noise(seed, 200_000));
        (site.sandbox).write(format!("t/prose{seed}"), prose(seed, 20_000));
    }
    site.sh(&format!(
        "holzar pack t -o a.holz -0 --block-size 256K {flags}"
    ));
}

/// Unpacks the archive at `url`, which must hold the tree `t`, without a warning. Gives its traffic.
#[track_caller]
fn unpack_tree(site: &Site, url: &str) -> serde_json::Value {
    let ran = site.sh(&format!("rm -rf out; holzar unpack {url} -C out --json"));
    site.sandbox.assert_same("t", "out/t");
    assert_eq!(ran.json()["warning_count"], 0);
    ran.json()["traffic"].clone()
}
