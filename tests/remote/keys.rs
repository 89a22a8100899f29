//! Changes of keys, and adds with only a public key, on real servers.

use super::kit::{S3, Sftp, Site};
use crate::encryption::support::golden;
use crate::sandbox::noise;

fn add_as_a_guest_and_change_keys(site: &Site) {
    for name in ["age.key", "age.pub", "ssh-ed25519.key", "ssh-ed25519.pub"] {
        site.sandbox.write(name, golden(name));
    }
    site.sandbox.write("t/noise", noise(1, 200_000));
    site.sh("holzar add $AT/set t -0 -R age.pub; echo Oak. >t/new");
    let added = site.sh("holzar add $AT/set t -0 -R age.pub --json").json();
    assert!(added["traffic"]["sent_bytes"].as_u64().unwrap() < 50_000);
    site.sh(
        "holzar add one.holz t -0 -R age.pub --block-size 32K; holzar add one.holz t -0 -R age.pub
        holzar copy one.holz $AT/one.holz --single-file -i age.key",
    );
    for url in ["$AT/set", "$AT/one.holz"] {
        site.sh(&format!(
            "holzar cat {url} t/new -i age.key | cmp - t/new
            holzar key add {url} -i age.key -R ssh-ed25519.pub --replace
            holzar cat {url} t/new -i ssh-ed25519.key | cmp - t/new
            holzar test {url} -i ssh-ed25519.key --against t"
        ));
        site.exits(1, &format!("holzar list {url} -i age.key"))
            .says("wrong key");
    }
}

#[test]
fn keys_change_on_s3() {
    if let Some(S3 { site, .. }) = &S3::new() {
        add_as_a_guest_and_change_keys(site);
    }
}

#[test]
fn keys_change_over_sftp() {
    if let Some(Sftp { site, .. }) = &Sftp::new() {
        add_as_a_guest_and_change_keys(site);
    }
}
