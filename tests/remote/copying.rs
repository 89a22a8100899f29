//! `copy` between machines, and opening a single file there by its index.

use super::kit::{Fault, Request, S3, Sftp, Web};
use super::{pack_tree, unpack_tree};
use crate::sandbox::noise;

fn sent(requests: &[Request]) -> usize {
    requests.iter().map(|request| request.sent).sum()
}

#[test]
fn seventy_five_blocks_on_a_web_server_are_listed_in_four_requests() {
    let Some(Web { site, proxy, .. }) = &Web::new() else {
        return;
    };
    (0..75).for_each(|file| {
        site.sandbox
            .write(format!("t/{file}"), noise(file, 32 << 10))
    });
    site.sh("holzar pack t -o a.holz -0 --block-size 32K --recovery 10");
    assert_eq!(site.sh("holzar list $AT/a.holz").lines().len(), 76);
    let listing = proxy.take().len();
    assert!(listing <= 4, "{listing}");
    assert_eq!(
        site.sh("holzar cat $AT/a.holz t/33").bytes,
        noise(33, 32 << 10)
    );
    assert!(proxy.take().len() <= listing + 2);
    site.sh("holzar copy $AT/a.holz b.holz; cmp a.holz b.holz");
    site.exits(2, "holzar copy a.holz $AT/new")
        .says("can only be read");
}

#[test]
fn a_copy_goes_to_sftp_and_back_in_both_forms() {
    let Some(Sftp { site, .. }) = &Sftp::new() else {
        return;
    };
    pack_tree(site, "");
    site.sh("holzar copy a.holz $AT/set; holzar copy a.holz $AT/a.holz --single-file; cmp a.holz far/a.holz");
    site.sh("echo new >t/new; holzar add a.holz t -0; holzar copy a.holz $AT/a.holz; holzar copy $AT/a.holz $AT/set");
    site.sh("cmp a.holz far/a.holz; holzar copy $AT/set back.holz --single-file");
    unpack_tree(site, "back.holz");
}

#[test]
fn a_second_copy_to_s3_sends_and_fetches_only_what_is_new() {
    let Some(S3 { site, proxy, .. }) = &S3::new() else {
        return;
    };
    pack_tree(site, "--block-size 32K");
    site.sh("holzar copy a.holz $AT/set");
    assert!(sent(&proxy.take()) > 800_000);
    site.sh("holzar copy a.holz $AT/set").says("nothing is new");
    let requests = proxy.take();
    assert_eq!(sent(&requests), 0);
    assert!(requests.iter().map(|it| it.fetched).sum::<usize>() < 200_000);
    site.sh("echo new >t/new; holzar add a.holz t -0; holzar copy a.holz $AT/set");
    assert!(sent(&proxy.take()) < 80_000);
    unpack_tree(site, "$AT/set");
}

#[test]
fn a_copy_to_s3_that_dies_at_any_request_loses_nothing_and_resumes() {
    let Some(S3 { site, proxy, .. }) = &S3::new() else {
        return;
    };
    site.sh("mkdir t; echo old >t/old; holzar add a.holz t -0; cp a.holz old.holz; holzar copy a.holz old/");
    (0..3).for_each(|file| site.sandbox.write(format!("t/{file}"), noise(file, 60_000)));
    site.sh("holzar add a.holz t -0 --block-size 64K; cp -r old new; holzar copy a.holz new --volume-size 100K");
    let sources = [("old.holz", "a.holz"), ("old", "new")];
    for number in 0.. {
        let (old, new) = sources[number / 2 % 2];
        let to = format!("$AT/{number} --volume-size 100K");
        site.sh(&format!("holzar copy {old} {to}"));
        proxy.take();
        proxy.fail_for_good(
            number,
            [Fault::CutAfter, Fault::CutBefore][number / 4 % 2].clone(),
        );
        let cut = site.sh(&format!(
            "HOLZAR_PATIENCE=0 holzar copy {new} {to} || [ $? = 1 ]"
        ));
        let before = proxy.take();
        assert_eq!(
            site.sh(&format!("holzar cat $AT/{number} t/old --snapshot 1"))
                .out,
            "old\n"
        );
        site.sh(&format!(
            "holzar copy {new} {to}; holzar test $AT/{number} --against t"
        ));
        let volumes = |requests: &[Request]| {
            let is_volume = |it: &&Request| it.method == "PUT" && it.target.contains("volume-");
            requests.iter().filter(is_volume).count()
        };
        let done = volumes(&before[..number.min(before.len())]);
        assert!(done + volumes(&proxy.take()) <= 3, "{number}");
        if before.len() <= number {
            return assert_eq!(done, 3, "{}\n{before:#?}", cut.err);
        }
    }
}
