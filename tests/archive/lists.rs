//! Each line of a list does what its writer meant, or gets a notice with its number.

use crate::sandbox::{Ran, Sandbox};

const ALL: &str = "a.key a.log cache/x sub/b.key sub/cache/y";

fn tree() -> Sandbox {
    let s = Sandbox::new();
    ALL.split(' ')
        .for_each(|name| s.write(format!("t/{name}"), ""));
    s
}

/// Packs `t`, which is also the home folder, and prints the files that are stored.
#[track_caller]
fn excluding(s: &Sandbox, list: &str) -> Ran {
    s.write("list", list);
    s.sh("HOME=$PWD/t holzar pack -qf t --exclude-from list; rm -rf out; holzar unpack -q t.holz -C out
          cd out/t; find * -type f | sort | paste -sd ' '")
}

#[test]
fn a_line_that_plainly_means_a_pattern_excludes_that() {
    let s = tree();
    for (list, gone) in [
        ("*.key   # never ship [these\n", "a.key sub/b.key"),
        ("  # keys {\n## all\n#\n*.key\t# secret", "a.key sub/b.key"),
        ("~/cache", "cache/x"),
        ("$HOME/cache/\n${HOME}/*.log  # noise", "a.log cache/x"),
        ("sh:**/cache", "cache/x sub/cache/y"),
        ("sh:t/*.key", "a.key"),
        ("sh:cache", "cache/x"),
        ("pp:t/sub\npf:t/*.log", "sub/b.key sub/cache/y"),
        ("- *.key\n- /cache/", "a.key cache/x sub/b.key"),
        ("- sh:~/a.log", "a.log"),
    ] {
        let kept = ALL
            .split(' ')
            .filter(|name| !gone.split(' ').any(|gone| gone == *name));
        let ran = excluding(&s, list);
        assert_eq!(ran.out.trim(), Vec::from_iter(kept).join(" "), "{list}");
        assert_eq!(ran.err, "", "{list}");
    }
}

#[test]
fn a_line_in_doubt_leaves_out_nothing_and_is_named() {
    let s = tree();
    for (list, words) in [
        ("!a.log", "bring nothing back"),
        ("+ a.log\n- *", "line 4 of list: `- ` excludes nothing"),
        ("a.log # noise", "two blanks"),
        ("a.log\t#noise", "two blanks"),
        ("fm:*.key", "`fm:`"),
        (r"re:\.key$", "`re:`"),
        ("R /t", "`R`"),
        ("~root/cache", "only `~/`"),
        ("$CACHE/x", "only `~/`"),
        ("\"a.log\"", "quotes"),
        (r"sub\cache", "between folders"),
        ("--exclude=a.log", "no options"),
    ] {
        let ran = excluding(&s, &format!("# mine\n\n{list}"));
        assert_eq!(ran.says("line 3 of list").says(words).out.trim(), ALL);
    }
    excluding(&s, &"!x\n".repeat(12)).says("lines 1, 2, 3, 4, 5, 6, 7, 8, 9, 10 and 2 more of");
    s.sh("echo '~/cache' | holzar list t.holz --exclude-from -")
        .says("line 1 of standard input: an archive has no home");
}

#[test]
fn a_line_still_excludes_the_file_that_has_its_very_name() {
    let s = tree();
    let names = ["!z", "+ z", "- z", "z # y", "z  # y", "sh:z", "#z#", "~/z"];
    names
        .iter()
        .for_each(|name| s.write(format!("t/{name}"), ""));
    assert_eq!(excluding(&s, &names.join("\n")).out.trim(), ALL);
    let escaped = "\\!z\n\\+ z\n- z\nz \\# y\nz  # y\nsh:z\n#z#\n~/z";
    let ran = excluding(&s, escaped);
    assert_eq!((ran.out.trim(), &ran.err[..]), (ALL, ""));
}

#[test]
fn a_list_of_paths_has_comments_and_a_home_but_names_come_first() {
    let s = tree();
    s.sh("touch '# real' 't/a.log  # too'");
    s.write(
        "list",
        "# work\n  # more\n# real\nt/a.key  # mine\nt/a.log  # too\n~/x\n",
    );
    let ran = s.sh("HOME=t/cache holzar pack -q --files-from list -o - | holzar list -");
    assert_eq!(
        ran.lines(),
        ["# real", "t/a.key", "t/a.log  # too", "t/cache/x"]
    );
    assert_eq!(ran.err, "");
    for (line, words) in [
        ("#work", "a blank after"),
        ("t/a.key # mine", "two blanks"),
        ("!t/a.key", "no rules"),
        ("- t/a.key", "no rules"),
        ("t/*.key", "no patterns"),
    ] {
        s.write("list", format!("t/a.log\n{line}\n"));
        s.exits(3, "holzar pack --files-from list -fo a.holz")
            .says("line 2 of list")
            .says(words);
    }
    s.exits(
        3,
        r"printf 't/a.log\0# gone\0' | holzar pack --files-from - --null -fo a.holz",
    );
}
