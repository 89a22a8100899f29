//! `--gitignore`, held against git.

use std::collections::BTreeSet;

use crate::sandbox::{Sandbox, noise, works};

/// Keeps git from this machine's settings. `listed` prints what git lists, in nested trees too.
const GIT: &str = r#"
    export HOME=$PWD XDG_CONFIG_HOME=$PWD GIT_CONFIG_NOSYSTEM=1
    git() { command git -c user.name=test -c user.email=test@example.com -c protocol.file.allow=always "$@"; }
    listed() {
        git -C "$1" ls-files -zco --exclude-standard | while IFS= read -rd '' path; do
            path=$1/${path%/}
            if [ -L "$path" ] || [ -f "$path" ]; then printf '%s\0' "$path"
            elif [ -e "$path/.git" ]; then listed "$path"; fi
        done
    }
"#;

fn git(s: &Sandbox, script: &str) -> String {
    s.sh(&format!("{GIT} {script}")).out
}

/// Checks that packing the folder `input` stores what git lists and all of each `.git`, and gives
/// the former.
#[track_caller]
fn agreed(s: &Sandbox, input: &str) -> String {
    let (above, name) = input.rsplit_once('/').unwrap_or((".", input));
    let paths = |text: String| -> BTreeSet<String> {
        text.split_terminator('\0').map(String::from).collect()
    };
    let listed = paths(git(s, &format!("cd {above}; listed {name}")));
    let json = s.sh(&format!(
        "holzar pack -1 --gitignore {input} -o - | holzar list - --json"
    ));
    let entries = json.objects().into_iter();
    let (of_git, stored): (BTreeSet<String>, _) = entries
        .filter(|entry| entry["type"] != "directory")
        .map(|entry| entry["path"].as_str().unwrap().to_owned())
        .partition(|path| path.split('/').any(|name| name == ".git"));
    assert_eq!(
        stored,
        listed,
        "{}",
        s.sh("grep -r '' --include .gitignore --include exclude . || true")
            .out
    );
    let own = format!("cd {above}; [ ! -e {name}/.git ] || find {name}/.git ! -type d -print0");
    assert!(paths(s.sh(&own).out).is_subset(&of_git));
    Vec::from_iter(listed).join(" ")
}

#[test]
fn random_trees_and_rules_agree_with_git() {
    if !works("git --version") {
        return;
    }
    const NAMES: [&str; 10] = ["a", "b", "ab", "a.o", "B", "é", "a b", "#a", "!a", "a "];
    const PARTS: [&str; 18] = [
        "a",
        "b",
        "ab",
        "*",
        "**",
        "*.o",
        "a*",
        "?",
        "??",
        "[a-b]",
        "[!a]",
        "é",
        "a b",
        r"\#a",
        r"\!a",
        r"a\ ",
        "{a,b}",
        "[[:upper:]]",
    ];
    for seed in 0..30 {
        let (s, mut dice) = (Sandbox::new(), noise(seed, 4096).into_iter());
        let mut roll = |sides: usize| usize::from(dice.next().unwrap()) % sides;
        let mut folders = vec!["r".to_owned(), "r/d".to_owned()];
        for _ in 0..6 {
            folders.push(format!(
                "{}/{}",
                folders[roll(folders.len())],
                NAMES[roll(3)]
            ));
        }
        let mut script = format!(
            "mkdir -p {}; git init -q --template= r; ",
            folders.join(" ")
        );
        if roll(2) == 0 {
            script += &format!("git init -q --template= {}; ", folders[2 + roll(6)]);
        }
        git(&s, &script);
        let mut script = String::new();
        for _ in 0..40 {
            let (folder, name) = (&folders[roll(folders.len())], NAMES[roll(NAMES.len())]);
            let path = format!("{folder}/{name}");
            if !folders.contains(&path) {
                s.write(&path, "");
                if roll(10) == 0 {
                    script += &format!("git -C {folder} update-index --add '{name}'; ");
                }
            }
        }
        let files = folders.iter().map(|folder| format!("{folder}/.gitignore"));
        for file in files.chain(["r/.git/info/exclude".to_owned()]) {
            let mut rules = String::new();
            for _ in 0..roll(4) {
                rules += ["", "", "", "!", "/", "!/", "#"][roll(7)];
                let parts: Vec<&str> = (0..=roll(3) / 2)
                    .map(|_| PARTS[roll(PARTS.len())])
                    .collect();
                rules += &parts.join("/");
                rules += ["\n", "\n", "/\n", "  \n", "\r\n"][roll(5)];
            }
            s.write(file, rules);
        }
        git(&s, &script);
        agreed(&s, "r");
        agreed(&s, "r/d");
    }
}

#[test]
fn random_settings_and_worktrees_agree_with_git() {
    if !works("git --version") {
        return;
    }
    // No two differ only in case, since git would list just one of them.
    const NAMES: [&str; 9] = ["a.c", "B.C", "c.h", "D.H", "e", "F", "_", "Gh", "]"];
    const PARTS: &str = r"*.[CH] *.[ch] *.C *.h [A-E]* [a-e]* [!F] [!f] [E-a] [D-F_] [[:upper:]]
        [![:lower:]] \F \f [\E-\G]* []F] gH sub SUB [S]ub ** *";
    const SETTINGS: [&str; 9] = [
        "git config core.ignoreCase true",
        "git config core.ignoreCase 2",
        "git config core.ignoreCase off",
        r"printf '[CORE]\nignorecase = tr\\\nue ; no\n' >>$HOME/r/.git/config",
        "git config core.excludesFile $HOME/rules",
        "git config core.excludesFile ../rules",
        "git config extensions.worktreeConfig true",
        r"printf '[core]\nignoreCase\n' >>$(git rev-parse --git-path config.worktree)",
        "git update-index --index-version 4 --split-index",
    ];
    let parts = Vec::from_iter(PARTS.split_whitespace());
    for seed in 100..130 {
        let (s, mut dice) = (Sandbox::new(), noise(seed, 4096).into_iter());
        let mut roll = |sides: usize| usize::from(dice.next().unwrap()) % sides;
        let worktree = ["w", "r/w"][roll(2)];
        let mut script = format!(
            "git init -q --template= r; git -C r commit -qm one --allow-empty; git -C r worktree add -q $PWD/{worktree}\n"
        );
        let mut files = vec!["rules".to_owned(), "r/.git/info/exclude".to_owned()];
        for top in ["r", worktree] {
            script += &format!(
                "cd $HOME/{top}; mkdir Sub; touch {{.,Sub}}/{{{}}}\n",
                NAMES.join(",")
            );
            script += &format!(
                "git update-index --add {} Sub/{}\n",
                NAMES[roll(9)],
                NAMES[roll(9)]
            );
            files.extend(["", "/Sub"].map(|folder| format!("{top}{folder}/.gitignore")));
            for _ in 0..2 {
                let setting = SETTINGS[roll(SETTINGS.len())];
                script += &format!(
                    "{}\n",
                    setting.replace("git config", "git config --replace-all")
                );
            }
        }
        git(&s, &script);
        for file in files {
            let rule = |_| {
                let start = ["", "", "", "!", "/", "sub/", "!S*/"][roll(7)];
                format!("{start}{}\n", parts[roll(parts.len())])
            };
            s.write(file, String::from_iter((0..2).map(rule)));
        }
        for input in ["r", worktree, "r/Sub"] {
            agreed(&s, input);
        }
    }
}

#[test]
fn a_tree_that_has_lost_its_repository_loses_no_file() {
    if !works("git --version") {
        return;
    }
    for (harm, tree) in [
        ("mv r moved", "up/w"),
        ("git init -q up; mv r moved", "up/w"),
        #[cfg(unix)]
        ("git init -q up; rm up/w/.git; ln -s gone up/w/.git", "up/w"),
        ("git init -q up; rm -r r/.git/refs; mv r up", "up/r"),
    ] {
        let s = Sandbox::new();
        git(&s, &format!(
            "git init -q r; cd r; mkdir d; touch d/t.o; git add .; echo '*.o' >.gitignore; git add .; git commit -qm one
            git worktree add -q ../up/w; cd ..; {harm}"
        ));
        for input in ["up", tree, &format!("{tree}/d")] {
            s.sh(&format!(
                "holzar pack {input} --gitignore -fo a.holz; holzar list a.holz >list"
            ))
            .says("no whole repository");
            s.sh(&format!("grep -E '^({tree}/|{}/)?d/t.o' list", &tree[3..]));
        }
    }
}

#[test]
fn submodules_and_worktrees_go_by_their_own_rules() {
    if !works("git --version") {
        return;
    }
    let s = Sandbox::new();
    git(
        &s,
        r"
        git init -q lib; cd lib; echo '*.o' >.gitignore; touch kept.o; git add -f .; git commit -qm one; cd ..
        git init -q up; cd up; git submodule -q add ../lib vendor/lib; touch Makefile; git add .
        printf '%s\n' vendor/ Makefile '*.log' tags HEAD '.*' >.gitignore; git commit -qm one; git tag v1; cd ..
        git clone -q --recurse-submodules up r; cp up/.gitignore r; echo '*.tmp' >>r/.git/info/exclude
        touch r/{,vendor/,vendor/lib/}{a.log,a.o,a.tmp}; mkdir r/empty
        git -C r worktree add -q ../w; touch w/{a.tmp,a.log}",
    );
    let lib = "r/vendor/lib/.gitignore r/vendor/lib/a.log r/vendor/lib/a.tmp r/vendor/lib/kept.o";
    assert_eq!(
        agreed(&s, "r"),
        format!("r/.gitmodules r/Makefile r/a.o {lib}")
    );
    assert_eq!(agreed(&s, "r/vendor/lib"), lib.replace("r/vendor/", ""));
    assert_eq!(agreed(&s, "w"), "w/.gitmodules w/Makefile w/a.log");
    git(
        &s,
        "holzar pack r --gitignore; holzar unpack r.holz -C out; test -d out/r/empty; git -C out/r/vendor/lib fsck; git -C out/r rev-parse v1",
    );
    s.sh("holzar pack r/.git/refs --gitignore; holzar list refs.holz refs/tags");
}

#[test]
fn every_form_of_the_index_and_of_the_settings_is_read() {
    if !works("git --version") {
        return;
    }
    for (init, then, expected) in [
        ("--object-format=sha256", "true", "r/a.O r/t.o"),
        ("--separate-git-dir=elsewhere", "true", "r/a.O r/t.o"),
        ("", "git update-index --index-version 4", "r/a.O r/t.o"),
        (
            "",
            "git update-index --split-index; git add -fN u.o",
            "r/a.O r/t.o r/u.o",
        ),
        ("", "git config core.ignoreCase true", "r/t.o"),
        (
            "",
            "echo a.O >../more; git config core.excludesFile ../more",
            "r/t.o",
        ),
        #[cfg(unix)]
        (
            "",
            "echo '!u.o' >../rules; ln -s ../rules .gitignore",
            "r/.gitignore r/a.O r/t.o",
        ),
        (
            "",
            r"printf '\357\273\277a.O\n\377\n[\n.git*\r' >.gitignore",
            "r/t.o",
        ),
        #[cfg(unix)]
        (
            "",
            r"touch $'\t'; printf '\t\n' >>.git/info/exclude",
            "r/a.O r/t.o",
        ),
        #[cfg(unix)]
        (
            "",
            "ln -s .. link; echo link/ >>.git/info/exclude",
            "r/a.O r/link r/t.o",
        ),
    ] {
        let s = Sandbox::new();
        let rules = "echo '*.o' >$(git rev-parse --git-path info/exclude)";
        git(
            &s,
            &format!("git init -q {init} r; cd r; touch t.o u.o a.O; git add t.o; {rules}; {then}"),
        );
        assert_eq!(agreed(&s, "r"), expected, "{init} {then}");
    }
}

#[test]
fn an_ignored_input_gets_a_notice_and_lists_obey_too() {
    if !works("git --version") {
        return;
    }
    let s = Sandbox::new();
    git(
        &s,
        "git init -q r; cd r; mkdir out; touch f out/{new,tracked}; git add out/tracked; echo out/ >.gitignore",
    );
    assert_eq!(agreed(&s, "r/out"), "out/tracked");
    s.sh("holzar pack r/out r/out/new --gitignore -o a.holz")
        .says("r/out: git ignores it")
        .says("r/out/new: git ignores it");
    let listed =
        s.sh("cd r; find * -type f | holzar pack --files-from - --gitignore -o - | holzar list -");
    assert_eq!(listed.lines(), ["f", "out/tracked"]);
}

#[test]
fn a_broken_repository_loses_nothing_and_git_is_not_needed() {
    if !works("git --version") {
        return;
    }
    for harm in [
        "truncate -s 40 .git/index",
        #[cfg(unix)]
        "rm .git/index; mkfifo .git/index",
        #[cfg(unix)]
        "git update-index --split-index; for f in .git/sharedindex.*; do rm $f; mkfifo $f; done",
    ] {
        let s = Sandbox::new();
        git(
            &s,
            &format!("git init -q r; cd r; touch t.o; git add t.o; echo '*.o' >.gitignore; {harm}"),
        );
        s.sh("PATH=$(dirname $(command -v holzar)) holzar pack r --gitignore; holzar cat r.holz r/t.o").says("cannot read git's index");
    }
}

#[test]
fn the_global_ignore_file_is_not_read_and_no_repository_is_needed() {
    let s = Sandbox::new();
    s.sh("mkdir -p .config/git t/empty; echo f >.config/git/ignore; echo f >.gitignore; echo '*.o' >t/.gitignore; touch t/{f,a.o}");
    let listed = s.sh("HOME=$PWD holzar pack t --gitignore -o - | holzar list -");
    assert_eq!(listed.lines(), ["t", "t/.gitignore", "t/empty", "t/f"]);
}
