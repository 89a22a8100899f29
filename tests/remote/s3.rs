//! Single files on S3, and AWS's settings.

use super::kit::{Fault, Proxy, S3, SECRET};
use super::{pack_tree, unpack_tree};
use crate::sandbox::{eventually, noise};

#[test]
fn pack_writes_one_object_and_guards_what_is_there() {
    let Some(s3 @ S3 { site, .. }) = &S3::new() else {
        return;
    };
    pack_tree(site, "--reproducible");
    let ran = site.sh("holzar pack t -o $AT/b.holz -0 --block-size 256K --reproducible --json");
    assert!(s3.get("b.holz").unwrap() == site.sandbox.read("a.holz"));
    assert_eq!(
        ran.json()["traffic"]["sent_bytes"],
        ran.json()["archive_bytes"]
    );
    site.sh("holzar pack t -0 -o \"$AT/a b+ü%20?#.holz\"");
    unpack_tree(site, "\"$AT/a b+ü%20?#.holz\"");
    site.exits(1, "holzar pack t -o $AT/b.holz")
        .says("already exists");
    site.exits(1, "holzar pack --command x=false -fo $AT/b.holz");
    site.sh("holzar test $AT/b.holz --against t; holzar pack t/prose0 -fo $AT/b.holz");
    assert_eq!(site.sh("holzar list $AT/b.holz").lines().len(), 1);
    site.sh("holzar add a.holz t");
    s3.put("history.holz", &site.sandbox.read("a.holz"));
    site.exits(1, "holzar pack t -fo $AT/history.holz")
        .says("several snapshots");
    s3.put("folder/x", b"1");
    site.exits(1, "holzar pack t -fo $AT/folder")
        .says("directory");
    for job in [
        "pack t -o",
        "pack t --volume-size 1M -o",
        "copy a.holz",
        "list",
    ] {
        site.exits(1, &format!("holzar {job} s3://missing/a"))
            .says("NoSuchBucket");
    }
    for job in [
        "add s3://missing/a t",
        "add s3://missing/a t --encrypt",
        "prune s3://missing/a --keep-last 1",
    ] {
        site.exits(1, &format!("holzar {job}")).says("NoSuchBucket");
    }
    for job in ["list $AT/none/", "prune $AT/none --keep-last 1"] {
        site.exits(1, &format!("holzar {job}"))
            .says("there is none");
    }
}

#[test]
fn a_name_that_is_taken_meanwhile_is_not_replaced() {
    let Some(s3) = S3::new().map(std::sync::Arc::new) else {
        return;
    };
    let other = std::sync::Arc::clone(&s3);
    s3.proxy.rule(move |request| {
        (request.method == "PUT").then(|| other.put("a.holz", b"theirs"));
        (request.method == "PUT" && request.number < 3).then_some(Fault::CutBefore)
    });
    s3.site
        .exits(1, "echo 1 >f; holzar pack f -o $AT/a.holz")
        .says("already exists");
    s3.proxy.take();
    assert_eq!(s3.get("a.holz").unwrap(), b"theirs");
}

#[test]
fn each_request_of_a_pack_may_fail() {
    let Some(S3 { site, proxy, .. }) = &S3::new() else {
        return;
    };
    site.sh("echo 1 >f; holzar pack f -o $AT/a.holz");
    for number in 0..proxy.take().len() {
        for (kind, fault) in Fault::FAILURES.into_iter().enumerate() {
            proxy.fail(number, fault);
            let url = format!("$AT/{number}-{kind}.holz");
            assert_eq!(
                site.sh(&format!("holzar pack f -o {url}; holzar cat {url} f"))
                    .out,
                "1\n"
            );
            proxy.take();
        }
    }
}

#[test]
fn a_large_file_goes_in_parts_and_a_failed_one_is_aborted() {
    let Some(s3 @ S3 { site, proxy, .. }) = &S3::new() else {
        return;
    };
    site.sandbox.write("t/big", noise(1, 17 << 20));
    // Each kind of request loses its first answer.
    let seen = std::sync::Mutex::new(std::collections::HashSet::new());
    proxy.rule(move |request| {
        let kind = (request.method.clone(), request.target.contains("uploadId"));
        seen.lock().unwrap().insert(kind).then_some(Fault::CutAfter)
    });
    site.sh("holzar pack t -0 -o $AT/a.holz");
    assert_eq!(
        proxy
            .take()
            .iter()
            .filter(|request| request.method == "PUT")
            .count(),
        3
    );
    unpack_tree(site, "$AT/a.holz");
    proxy.rule(|request| {
        request
            .target
            .contains("partNumber=2")
            .then_some(Fault::StatusBefore(403))
    });
    site.exits(1, "holzar pack t -0 -o $AT/b.holz").says("403");
    assert_eq!(proxy.take().last().unwrap().method, "DELETE");
    // Windows has no signal to interrupt it with.
    if cfg!(windows) {
        return;
    }
    proxy.rule(|request| (request.method == "PUT").then_some(Fault::StatusBefore(503)));
    let mut packing = site
        .sandbox
        .command(&site.script("exec holzar pack t -0 -qo $AT/b.holz 2>log"));
    let mut packing = packing.spawn().unwrap();
    eventually(|| proxy.has_seen("PUT"));
    site.sh(&format!("kill {}", packing.id()));
    assert_eq!(packing.wait().unwrap().code(), Some(130));
    assert!(proxy.has_seen("DELETE") && s3.get("b.holz").is_none());
}

#[test]
fn settings_come_from_variables_and_files() {
    let Some(S3 {
        site, proxy, name, ..
    }) = &S3::new()
    else {
        return;
    };
    site.sh(&format!(
        "echo 1 >f; holzar pack f -o $AT/a.holz; holzar pack f -o s3://public/{name}.holz"
    ));
    let bare = "unset AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY";
    site.sh(&format!("{bare}; holzar test s3://public/{name}.holz"));
    proxy.take();
    site.exits(1, &format!("{bare}; holzar list $AT/a.holz"))
        .says("403")
        .says("have credentials");
    let ran = site.exits(
        1,
        "AWS_SECRET_ACCESS_KEY=wrong holzar unpack $AT/a.holz f --json",
    );
    assert!(!ran.says("SignatureDoesNotMatch").out.contains("X-Amz"));
    assert_eq!(proxy.take().len(), 2);

    let keys = format!(
        "[default]\nregion=x\n[work]\n# mine\naws_access_key_id = ann\naws_secret_access_key = {SECRET}\n"
    );
    site.sandbox.write(".aws/credentials", keys);
    let endpoint = format!("http://127.0.0.1:{}", proxy.port());
    let config = format!(
        "[profile work]\nregion = eu-north-1\nendpoint_url = {endpoint}\ns3 =\n  addressing_style = path\n[profile sso]\nsso_session = a\n"
    );
    site.sandbox.write(".aws/config", config);
    // The proxy keeps even a failing test on loopback.
    site.sh(&format!(
        "{bare} AWS_ENDPOINT_URL; https_proxy={endpoint} AWS_PROFILE=work holzar test $AT/a.holz"
    ));
    assert!(proxy.take()[0].target.contains("eu-north-1"));
    site.exits(
        2,
        &format!("{bare}; AWS_PROFILE=sso holzar list $AT/a.holz"),
    )
    .says("export-credentials");
    site.exits(2, "AWS_PROFILE=none holzar list $AT/a.holz")
        .says("no profile called none");
    site.exits(2, "AWS_SECRET_ACCESS_KEY= holzar list $AT/a.holz")
        .says("go together");
    let ran = site.exits(2, &format!("holzar list s3://ann:{SECRET}@tests/a.holz"));
    assert!(!ran.err.contains(SECRET) && proxy.take().is_empty());
}

#[test]
fn a_bucket_is_addressed_by_host_and_found_in_its_region() {
    let Some(S3 {
        site, proxy, name, ..
    }) = &S3::new()
    else {
        return;
    };
    site.sh("echo 1 >f; holzar pack f -o $AT/a.holz");
    proxy.take();
    // Through the tunnel, the bucket's name is never looked up.
    let tunnel = Proxy::to(proxy.port());
    proxy.fail(
        0,
        Fault::Answer("301 Moved\r\nx-amz-bucket-region: eu-west-3".to_owned()),
    );
    site.sh(&format!(
        "http_proxy=127.0.0.1:{} AWS_ENDPOINT_URL=http://localhost:{} AWS_S3_ADDRESSING_STYLE=virtual holzar list $AT/a.holz",
        tunnel.port(),
        proxy.port()
    ));
    let second = &proxy.take()[1];
    assert!(
        second
            .header("host")
            .unwrap()
            .starts_with("tests.localhost")
    );
    assert!(
        second.target.starts_with(&format!("/{name}/a.holz?"))
            && second.target.contains("eu-west-3")
    );
}
