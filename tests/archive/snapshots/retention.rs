//! The rules of `prune` that go by times and groups.

use crate::sandbox::Sandbox;

/// An archive `a.holz` with a snapshot for each of `times`, which may have a label after a `/`.
fn made_at(times: &[&str]) -> Sandbox {
    let s = Sandbox::new();
    s.write("t/file", "file");
    for time in times {
        let (time, label) = time.split_once('/').unwrap_or((time, "any"));
        s.sh(&format!(
            "SOURCE_DATE_EPOCH=$(date -ud {time} +%s) holzar add a.holz t -0 --reproducible --label {label}"
        ));
    }
    s
}

/// Each snapshot that a dry run with `flags` keeps, with its rules.
#[track_caller]
fn kept(s: &Sandbox, flags: &str) -> String {
    let summary = s.sh(&format!("TZ=UTC holzar prune a.holz -n --json {flags}"));
    let summary = summary.json();
    let kept = summary["kept"].as_array().unwrap().iter().map(|snapshot| {
        let rules = snapshot["kept_by"].as_array().unwrap().iter();
        let rules = Vec::from_iter(rules.map(|rule| rule.as_str().unwrap()));
        format!("{}:{}", snapshot["number"], rules.join("+"))
    });
    Vec::from_iter(kept).join(" ")
}

#[test]
fn a_dry_run_names_the_rules_and_the_prune_does_as_it_said() {
    let s = made_at(&[
        "2021-02-01T10:00/a",
        "2021-02-01T11:00/b",
        "2021-03-07T10:00/a",
        "2021-03-08T10:00/b",
        "2021-03-08T23:30/a",
    ]);
    let rules = "--keep-daily 2 --keep-monthly unlimited";
    assert_eq!(
        s.sh(&format!("TZ=UTC holzar prune a.holz -n {rules}"))
            .lines(),
        [
            "would keep snapshot 1 (a): oldest",
            "would keep snapshot 2 (b): monthly",
            "would keep snapshot 3 (a): daily",
            "would drop snapshot 4 (b)",
            "would keep snapshot 5 (a): daily, monthly"
        ]
    );
    assert_eq!(kept(&s, "--keep-weekly 2"), "3:weekly 5:weekly");
    assert_eq!(kept(&s, "--keep-within 1d"), "4:within 5:within");
    assert_eq!(kept(&s, "--keep-last 1 --group-by label"), "4:last 5:last");
    assert_eq!(kept(&s, "--keep-last 0 --keep-daily 1 --drop 5"), "4:daily");
    s.sh(&format!("TZ=UTC holzar prune a.holz {rules}"));
    assert_eq!(s.numbers(""), [1, 2, 3, 5]);

    for nothing in ["--keep-daily 0", "--keep-within 0d --keep-last 0"] {
        s.exits(2, &format!("holzar prune a.holz {nothing}"))
            .says("remove the archive");
    }
    for wrong in ["", "7", "d", "-1d", "1d2", "1é", "1.5d", "99999999999d"] {
        s.exits(2, &format!("holzar prune a.holz --keep-within='{wrong}'"))
            .says("as in 1y6m");
    }
    assert_eq!(kept(&s, "--keep-within 4000000000y").split(' ').count(), 4);
    s.exits(2, "holzar prune a.holz --drop 1 --group-by label")
        .says("--keep-");
}

#[test]
fn a_wrong_clock_or_a_missing_time_costs_no_snapshot() {
    let s = made_at(&["2021-01-01", "2021-03-01", "2400-01-01", "1970-01-02"]);
    assert_eq!(kept(&s, "--keep-within 7d"), "2:within 3:within 4:last");
    s.sh("rm a.holz; holzar pack t -0 -o a.holz; holzar add a.holz t -0");
    assert_eq!(kept(&s, "--keep-yearly 1"), "1:undated 2:yearly");
    assert_eq!(kept(&s, "--keep-last 1"), "2:last");
}

#[cfg(unix)]
#[test]
fn each_source_and_each_period_keeps_a_whole_snapshot() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir t u; echo 1 >t/a; echo 2 >t/b; echo 3 >u/c
        add() { holzar add a.holz -0 --allow-missing \"$@\" || [ $? = 3 ]; }
        add u; add u; add t; chmod 0 t/b; add t");
    assert_eq!(
        kept(&s, "--keep-last 1 --group-by source"),
        "2:last 3:whole 4:last"
    );
    s.sh("rm a.holz
        add() { SOURCE_DATE_EPOCH=$1 holzar add a.holz t -0 --reproducible || [ $? = 3 ]; }
        chmod 644 t/b; add 1; add 2; chmod 0 t/b; add 3; chmod 644 t/b; add 100000");
    assert_eq!(kept(&s, "--keep-daily 2"), "2:whole 3:daily 4:daily");
    assert_eq!(
        kept(&s, "--keep-daily 2 --allow-incomplete"),
        "3:daily 4:daily"
    );
}
