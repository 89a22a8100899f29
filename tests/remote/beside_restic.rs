//! Measures a month of nightly backups to S3, by holzar and by restic. docs/volumes.md has the figures.

use std::io::Write;
use std::time::{Duration, Instant};

use xxhash_rust::xxh3::xxh3_64;

use super::kit::S3;

const NIGHTS: u64 = 30;
const RESTIC: &str =
    "restic -q -r s3:$AWS_ENDPOINT_URL/${AT#s3://}/restic -o s3.region=us-east-1 -p password";

/// What some jobs have taken in all.
#[derive(Debug, Default, Clone, Copy)]
struct Cost {
    requests: usize,
    sent: usize,
    fetched: usize,
    time: Duration,
}

impl Cost {
    fn add(&mut self, s3: &S3, script: &str) {
        s3.proxy.take();
        let started = Instant::now();
        s3.site.sh(script);
        self.time += started.elapsed();
        for request in s3.proxy.take() {
            self.requests += 1;
            (self.sent, self.fetched) = (self.sent + request.sent, self.fetched + request.fetched);
        }
    }
}

/// The bytes of all objects below `folder`. The server lists a folder as an object without any.
fn stored(s3: &S3, folder: &str) -> u64 {
    let size = |(name, size): (String, u64)| match size {
        0 => stored(s3, &format!("{folder}/{name}")),
        size => size,
    };
    s3.list(folder).into_iter().map(size).sum()
}

#[test]
#[ignore = "needs a tree in TREE, and takes minutes"]
fn a_month_takes_fewer_bytes_and_requests_than_with_restic() {
    let (s3, tree) = (&S3::new().unwrap(), std::env::var("TREE").unwrap());
    // HOLZAR may name another build than the tests'.
    let files = s3.site.sh(&format!(
        "cp -a '{tree}' t; echo secret >password; mkdir -p .bin; test -z \"$HOLZAR\" || ln -s \"$HOLZAR\" .bin/holzar
        {RESTIC} init >&2; find t -type f | sort"
    ));
    s3.line.delay(Duration::from_millis(50));
    let holzar = |job: &str| format!("holzar {job} -q --passphrase-file password");
    let mut totals = [0; 2];
    let mut step = |name: &str, rounds: u64, jobs: [String; 2], before: &dyn Fn(u64)| {
        let mut costs = [Cost::default(); 2];
        for round in 0..rounds {
            before(round);
            (costs.iter_mut().zip(&jobs)).for_each(|(cost, job)| cost.add(s3, job));
        }
        let sizes = ["holzar", "restic"].map(|folder| stored(s3, folder));
        for (index, tool) in ["holzar", "restic"].into_iter().enumerate() {
            println!(
                "{name}, {tool}: {:?}, then stores {}",
                costs[index], sizes[index]
            );
            totals[index] += costs[index].requests;
        }
        (costs[0], sizes)
    };
    let backups = || [holzar("add $AT/holzar t"), format!("{RESTIC} backup t")];
    // One file in a hundred gets a new last line.
    let change = |night: u64| {
        let is_due =
            |path: &&str| xxh3_64(format!("{night} {path}").as_bytes()).is_multiple_of(100);
        for path in files.lines().into_iter().filter(is_due) {
            let file = std::fs::File::options()
                .append(true)
                .open(s3.site.sandbox.path(path));
            writeln!(file.unwrap(), "// {night}: {:x}", xxh3_64(path.as_bytes())).unwrap();
        }
    };
    step("first", 1, backups(), &|_| {});
    let (_, sizes) = step("nights", NIGHTS - 1, backups(), &change);
    assert!(sizes[0] * 10 <= sizes[1] * 6);
    let keep = format!("--keep-last {}", NIGHTS - 1);
    let prunes = [
        holzar(&format!("prune $AT/holzar {keep}")),
        format!("{RESTIC} forget {keep} --prune"),
    ];
    let (pruned, _) = step("prune", 1, prunes, &|_| {});
    assert!((pruned.sent + pruned.fetched) as u64 * 20 <= sizes[0]);
    assert!(step("unchanged", 1, backups(), &|_| {}).0.requests <= 12);
    let restores = [
        holzar("unpack $AT/holzar -C a"),
        format!("{RESTIC} restore latest -t b"),
    ];
    step("restore", 1, restores, &|_| {});
    s3.site.sh("diff -r t a/t; diff -r t b/t");
    let cold = [
        holzar(&format!(
            "prune $AT/holzar --keep-last {} --no-cache",
            NIGHTS - 1
        )),
        format!("{RESTIC} forget {keep} --prune --no-cache"),
    ];
    step("prune without a cache", 1, cold, &|_| {});
    assert!(totals[0] <= totals[1]);
}
