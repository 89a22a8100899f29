//! What each reader does with a URL, and how much it fetches.

use std::time::Duration;

use super::kit::{Fault, Web};
use super::{pack_tree, unpack_tree};
use crate::sandbox::{noise, prose};

#[test]
fn every_reader_says_of_a_url_what_it_says_of_the_file() {
    let Some(Web {
        site, line: _line, ..
    }) = &Web::new()
    else {
        return;
    };
    pack_tree(site, "");
    site.sh("echo more >t/more; holzar add a.holz t");
    for command in [
        "list @ --json",
        "info @ --json",
        "snapshots @ --json",
        "find @ more",
        "diff @ 1 2",
        "diff a.holz --with @",
        "cat @ t/prose2 t/noise0",
        "browse @",
        "test @ --against t",
        "unpack @ --to-tar -",
        "repair @ -o -",
    ] {
        let [near, far] = ["a.holz", "$TLS/a.holz"]
            .map(|at| site.sh(&format!("holzar {}", command.replace('@', at))));
        assert!(near.bytes == far.bytes, "{command}");
    }
    let traffic = unpack_tree(site, "$TLS/a.holz");
    assert!(traffic["fetched_bytes"].as_u64().unwrap() > 800_000);
    assert_eq!([&traffic["sent_bytes"], &traffic["retries"]], [0, 0]);
    assert!(site.sh("holzar test a.holz --json").json()["traffic"].is_null());
}

#[test]
#[cfg(all(feature = "mount", unix))]
fn a_url_is_mounted() {
    let Some(web) = Web::new() else { return };
    if crate::sandbox::works("command -v fusermount3 && test -w /dev/fuse") {
        pack_tree(&web.site, "");
        web.site.sh("mkdir m; holzar mount $TLS/a.holz m --background; trap 'fusermount3 -u m' EXIT; diff -r t m/t");
    }
}

#[test]
fn cat_fetches_a_block_only_as_far_as_its_file() {
    let Some(Web { site, proxy, .. }) = &Web::new() else {
        return;
    };
    // The block is denser at its start than on the whole, so the first guess falls short.
    site.sandbox.write("t/a", noise(1, 1_500_000));
    site.sandbox.write("t/b", "Buy wood.");
    site.sandbox.write("t/c", prose(2, 12_000_000));
    site.sandbox.write("t/d", noise(3, 6_000_000));
    let ciphers = ["", "-r $(age-keygen -y key)"];
    let has_age = cfg!(feature = "encryption") && crate::sandbox::works("command -v age-keygen");
    for cipher in &ciphers[..1 + usize::from(has_age)] {
        let key = if cipher.is_empty() {
            ""
        } else {
            site.sh("age-keygen -o key");
            "-i key"
        };
        site.sh(&format!("tar c t/a t/b t/c t/d | holzar pack --from-tar - -0 --block-size 32M -fo a.holz {cipher}"));
        site.sh(&format!("holzar list $AT/a.holz {key}"));
        let opening = proxy.take().len();
        assert_eq!(
            site.sh(&format!("holzar cat $AT/a.holz t/b {key}")).out,
            "Buy wood."
        );
        let requests = proxy.take();
        assert!(requests.len() <= opening + 2, "{requests:#?}");
        let fetched: usize = requests.iter().map(|request| request.fetched).sum();
        assert!(fetched < site.sandbox.read("a.holz").len() / 2, "{fetched}");
    }
}

#[test]
fn unpacking_joins_blocks_and_fetches_no_byte_twice() {
    let Some(Web { site, proxy, .. }) = &Web::new() else {
        return;
    };
    site.sandbox.write("t/big", noise(1, 12 << 20));
    // Blocks are joined while they wait for a connection, which they never do for a server that answers at once.
    proxy.rule(|_| {
        std::thread::sleep(Duration::from_millis(500));
        None
    });
    site.sh(
        "holzar pack t -o a.holz -0 --block-size 256K; holzar cat $AT/a.holz t/big | cmp t/big",
    );
    let requests = proxy.take();
    assert!(requests.len() <= 12, "{} for 48 blocks", requests.len());
    let traffic = unpack_tree(site, "$AT/a.holz");
    let requests = proxy.take();
    assert_eq!(requests.len(), 3);
    assert_eq!(traffic["requests"], requests.len());
    let fetched: usize = requests.iter().map(|request| request.fetched).sum();
    assert!(
        fetched < site.sandbox.read("a.holz").len() / 100 * 102,
        "{fetched}"
    );
}

#[test]
fn a_zip_file_gives_one_member_by_ranges_and_a_failure_is_no_damage() {
    let Some(Web { site, proxy, .. }) = &Web::new() else {
        return;
    };
    pack_tree(site, "");
    site.sh("holzar unpack a.holz --to-zip a.zip; holzar cat $AT/a.zip t/noise1 | cmp t/noise1");
    let requests = proxy.take();
    let fetched: usize = requests.iter().map(|request| request.fetched).sum();
    assert!(fetched < 600_000, "{requests:#?}");
    proxy.fail_for_good(requests.len() - 1, Fault::CutBefore);
    let ran = site.exits(
        1,
        "HOLZAR_PATIENCE=0 holzar unpack $AT/a.zip t/noise1 -C out --json",
    );
    assert_eq!(ran.json()["error"]["kind"], "io", "{}", ran.err);
}

#[test]
fn each_request_may_fail_and_nothing_is_damaged() {
    let Some(Web { site, proxy, .. }) = &Web::new() else {
        return;
    };
    pack_tree(site, "");
    unpack_tree(site, "$AT/a.holz");
    for number in 0..proxy.take().len().min(4) {
        for fault in [
            Fault::CutBefore,
            Fault::CutMidway,
            Fault::StatusBefore(500),
            Fault::StatusBefore(503),
        ] {
            proxy.fail(number, fault);
            assert_eq!(unpack_tree(site, "$AT/a.holz")["retries"], 1);
            proxy.take();
        }
    }
    proxy.fail(1, Fault::Silence);
    let ran = site.sh("HOLZAR_TIMEOUT=1 holzar test $AT/a.holz --json");
    assert_ne!(ran.json()["traffic"]["retries"], 0);
}

#[test]
fn a_failure_that_lasts_ends_the_job_and_is_no_damage() {
    let Some(Web { site, proxy, .. }) = &Web::new() else {
        return;
    };
    pack_tree(site, "--recovery 5");
    for (fault, cause) in [
        (Fault::CutBefore, "the connection was cut"),
        (Fault::StatusBefore(503), "503 Service Unavailable (tried"),
        (Fault::StatusBefore(403), "403 Forbidden"),
        (Fault::StatusBefore(404), "404 Not Found"),
    ] {
        for (first, command) in [
            (1, "test --json"),
            (2, "test --json"),
            (2, "unpack -fC out --json"),
            (2, "unpack --to-tar o.tar --json"),
        ] {
            let fault = fault.clone();
            proxy.take();
            proxy.rule(move |request| (request.number >= first).then(|| fault.clone()));
            let ran = site.exits(
                1,
                &format!("HOLZAR_PATIENCE=0.05 holzar {command} $AT/a.holz"),
            );
            let object = ran.says(cause).json();
            assert_eq!(object["error"]["kind"], "io", "{}", ran.err);
            assert_eq!(object["warning_count"], 0);
            assert_eq!(object["traffic"]["retries"] == 0, cause.starts_with('4'));
        }
    }
}

#[test]
fn damage_is_repaired_as_it_is_in_a_file() {
    let Some(web) = Web::new() else { return };
    pack_tree(&web.site, "--recovery 5");
    let mut bytes = web.site.sandbox.read("a.holz");
    bytes[300_000] ^= 1;
    web.site.sandbox.write("b.holz", bytes);
    web.site
        .sh("holzar unpack $AT/b.holz -C out")
        .says("repaired");
    web.site.sandbox.assert_same("t", "out/t");
    web.site
        .sh("holzar repair $AT/b.holz -o c.holz; cmp a.holz c.holz");
}

#[test]
fn an_archive_that_changes_during_a_job_is_noticed() {
    let Some(Web { site, proxy, .. }) = &Web::new() else {
        return;
    };
    pack_tree(site, "");
    let path = site.sandbox.path("a.holz");
    proxy.rule(move |request| {
        if request.number == 2 {
            let file = std::fs::File::options().write(true).open(&path).unwrap();
            file.set_modified(std::time::UNIX_EPOCH).unwrap();
        }
        None
    });
    site.exits(1, "holzar test $AT/a.holz")
        .says("it has changed since");
}

#[test]
fn a_name_with_a_colon_is_a_local_file() {
    let sandbox = crate::sandbox::Sandbox::new();
    sandbox.sh("echo 1 >f; on_unix holzar pack f -o far:a.holz; on_unix holzar test far:a.holz");
    sandbox
        .exits(1, "holzar list ann@far:b.holz")
        .says("'sftp://ann@far/~/b.holz' is on");
    sandbox
        .exits(1, "holzar pack f -o far:/b/a.holz")
        .says("sftp://far/b/a.holz is on");
    assert!(!sandbox.exits(1, "holzar list b.holz").err.contains("sftp"));
    sandbox
        .exits(1, "holzar list s3:b/a")
        .says("s3://b/a is on");
    sandbox
        .exits(1, "holzar add ssh://far/a f")
        .says("sftp:// for SSH");
}

#[cfg(unix)]
#[test]
fn a_new_archive_that_is_named_as_for_scp_gets_a_notice() {
    let sandbox = crate::sandbox::Sandbox::new();
    sandbox.write("f", "1");
    for job in ["pack f -o far:a", "add far:b f", "copy far:b far:"] {
        sandbox
            .sh(&format!("holzar {job} -q"))
            .says("stays on this machine");
    }
    for job in [
        "add far:b f",
        "pack f -o ./far:c",
        "pack f -o log-10:30.holz",
    ] {
        assert_eq!(sandbox.sh(&format!("holzar {job} -q")).err, "");
    }
}
