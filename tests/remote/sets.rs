//! Volume sets on real servers.

use std::cmp::Ordering;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::kit::{Fault, S3, Sftp, Site, Web};
use super::unpack_tree;
use crate::sandbox::{noise, prose};

/// Adds three snapshots to the set at `url`, prunes and deletes, and checks what is left.
fn keep_a_history(site: &Site, url: &str) {
    site.sandbox.write("t/text", prose(1, 20_000));
    for seed in 0..3 {
        site.sandbox.write("t/noise", noise(seed, 100_000));
        site.sandbox.write("t/secret", noise(9, 1000));
        site.sh(&format!("holzar add {url} t -0 --volume-size 64K"));
    }
    let pruned = site.sh(&format!("holzar prune {url} --keep-last 2 --json"));
    assert!(pruned.json()["archive_bytes"].as_u64().unwrap() < 250_000);
    site.sh(&format!(
        "holzar delete {url} t/secret; rm t/secret; holzar add {url} t; holzar test {url}; holzar repair {url}"
    ));
    unpack_tree(site, url);
    assert_eq!(
        site.sh(&format!("holzar snapshots {url} --json"))
            .lines()
            .len(),
        3
    );
    site.sh("holzar pack t -0 -o $AT/one.holz");
    site.exits(2, "holzar add $AT/one.holz t")
        .says("holzar copy");
}

#[test]
fn a_history_is_kept_on_s3() {
    let Some(s3 @ S3 { site, proxy, .. }) = &S3::new() else {
        return;
    };
    keep_a_history(site, "$AT/set");
    proxy.take();
    site.sh("holzar add $AT/set t");
    assert!(proxy.take().len() <= 12);
    site.sh("holzar cat $AT/set t/text | cmp - t/text");
    assert!(proxy.take().len() <= 7);

    proxy.rule(|request| (request.method == "PUT").then_some(Fault::StatusAfter(200)));
    site.exits(1, "holzar add $AT/careless t")
        .says("If-None-Match");
    assert_eq!(s3.list("careless"), []);
}

#[test]
fn a_history_is_kept_over_sftp() {
    if let Some(Sftp { site, .. }) = &Sftp::new() {
        keep_a_history(site, "$AT/set");
    }
}

#[test]
fn a_web_server_serves_a_set_that_it_cannot_list() {
    let Some(Web { site, proxy, .. }) = &Web::new() else {
        return;
    };
    for seed in 0..3 {
        site.sandbox.write(format!("t/{seed}"), noise(seed, 20_000));
        site.sh("holzar add set t -0 --volume-size 1M; test -e old || cp set/latest.holz old");
    }
    site.sh("holzar list $AT/set");
    assert!(proxy.take().len() <= 6);
    site.sh("cp old set/latest.holz");
    unpack_tree(site, "$AT/set/");
    site.exits(2, "holzar add $AT/set t")
        .says("can only be read");
    let name = site
        .sh("cd set; ls volume-0000000002-*; rm volume-0000000002-*")
        .out;
    site.exits(3, "holzar unpack $AT/set -C rest")
        .says(name.trim());
    site.sh("cmp t/0 rest/t/0; cmp t/2 rest/t/2");
}

/// Has each request of an add and of a prune fail, once or for good. Of these cases, it takes one in `step`.
fn fail_each_request(step: usize) {
    let Some(s3 @ S3 { site, proxy, .. }) = &S3::new() else {
        return;
    };
    site.sh("mkdir t; for n in 1 2; do echo $n >t/f; holzar add set t -0 --volume-size 1M; done; echo 3 >t/f");
    let mut rounds = 0..;
    for (job, before, after) in [
        ("add $U t -0", "1 2", "1 2 3"),
        ("prune $U --keep-last 1", "1 2", "2"),
    ] {
        let mut run = |fail: &dyn Fn()| {
            let folder = format!("set{}", rounds.next().unwrap());
            for name in site.sandbox.names("set") {
                s3.put(
                    &format!("{folder}/{name}"),
                    &site.sandbox.read(&format!("set/{name}")),
                );
            }
            fail();
            let ran = site.sh(&format!(
                "U=$AT/{folder}; holzar {job} --no-cache -q && echo done || true"
            ));
            let requests = proxy.take().len();
            let kept = site.sh(&format!(
                "U=$AT/{folder}; holzar test $U -q; echo $(for n in 1 2 3; do holzar cat $U t/f --snapshot $n || true; done)"
            ));
            proxy.take();
            let (is_done, kept) = (ran.out == "done\n", kept.out.trim());
            assert!(
                kept == after || !is_done && kept == before,
                "{job}: {kept}: {}",
                ran.err
            );
            (is_done, requests)
        };
        let (_, requests) = run(&|| {});
        let cases = (0..requests).flat_map(|number| (0..6).map(move |kind| (number, kind)));
        for (number, kind) in cases.step_by(step) {
            // From there on nothing gets through, as after a kill.
            let kill = || {
                proxy.rule(move |request| match request.number.cmp(&number) {
                    Ordering::Less => None,
                    Ordering::Equal if kind == 4 => Some(Fault::StatusAfter(403)),
                    _ => Some(Fault::StatusBefore(403)),
                })
            };
            match Fault::FAILURES.get(kind) {
                Some(fault) => assert!(
                    run(&|| proxy.fail(number, fault.clone())).0,
                    "{number}, {kind}"
                ),
                None => _ = run(&kill),
            }
        }
    }
}

#[test]
fn some_requests_of_an_add_and_a_prune_fail() {
    fail_each_request(11);
}

#[test]
#[ignore = "takes a minute"]
fn each_request_of_an_add_and_a_prune_fails_in_each_way() {
    fail_each_request(1);
}

#[test]
fn a_second_writer_is_refused_and_a_sleeping_one_gives_up() {
    let Some(s3) = S3::new().map(Arc::new) else {
        return;
    };
    s3.site
        .sh("mkdir t; echo 1 >t/f; holzar add $AT/set t -0; echo 2 >t/f");
    let (other, has_slept) = (Arc::clone(&s3), AtomicBool::new(false));
    // The writer has confirmed its lock, and its commit is on the way.
    s3.proxy.rule(move |request| {
        let is_commit =
            request.method == "PUT" && request.target.contains("commit-0000000002.holz");
        if is_commit && !has_slept.swap(true, Relaxed) {
            other
                .site
                .exits(1, "holzar add $AT/set t")
                .says("`holzar unlock`");
            other
                .site
                .sh("holzar unlock $AT/set; echo 3 >t/f; holzar add $AT/set t -0
                holzar prune $AT/set --keep-last 1 --max-unused 0");
        }
        None
    });
    s3.site
        .exits(1, "holzar add $AT/set t -0")
        .says("lock was removed");
    s3.proxy.take();
    assert_eq!(
        s3.site
            .sh("holzar test $AT/set; holzar cat $AT/set t/f")
            .out,
        "3\n"
    );
}
