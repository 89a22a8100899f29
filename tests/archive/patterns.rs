//! A pattern leaves out only what the user meant.

use crate::sandbox::Sandbox;

/// The files that `script` stores, which must succeed.
#[track_caller]
fn files(s: &Sandbox, script: &str) -> String {
    let listed = s.sh(&format!("{script} -q -o - | holzar list - --json"));
    let entries = listed.objects().into_iter();
    let files = entries.filter(|entry| entry["type"] != "directory");
    let paths: Vec<String> = files
        .map(|entry| entry["path"].as_str().unwrap().into())
        .collect();
    paths.join(" ")
}

#[test]
fn the_input_as_a_dot_is_never_matched() {
    let s = Sandbox::new();
    s.sh("mkdir -p .c/{.c,d}; touch .c/{f,.c/f}");
    for input in [
        "cd .c; holzar pack .",
        "cd .c; holzar pack ./",
        "cd .c/d; holzar pack ..",
    ] {
        for pattern in [
            ".*", "./.*", ".c", "./.c", ".c/", ".c/*", "**/.c/**", "./.c/f", ".?",
        ] {
            let script = format!("{input} --exclude '{pattern}'");
            assert_eq!(files(&s, &script), ".c/f", "{script}");
        }
    }
    let listed = "cd .c; find . | holzar pack --files-from - --exclude '.*'";
    assert_eq!(files(&s, listed), "f");
    let piped = "tar -C .c -c . | holzar pack --from-tar - --exclude '.*'";
    assert_eq!(files(&s, piped), "f");
    s.sh("tar -C .c -c . | holzar pack --from-tar - -o a.holz");
    assert_eq!(
        s.sh("holzar list a.holz --exclude '.*'").lines(),
        [".", "d", "f"]
    );
    s.sh("holzar pack .c/f .c/d --exclude d -o b.holz")
        .says(".c/d: is an input, but");
}

#[test]
fn folders_above_the_input_are_spelt_but_never_matched() {
    let s = Sandbox::new();
    s.sh("mkdir -p cache/app; touch cache/app/{f,secret}");
    for input in [
        "cache/app",
        "./cache/app/",
        "$PWD/cache/app",
        "cache/../cache/app",
    ] {
        let without = |pattern| files(&s, &format!("holzar pack {input} --exclude \"{pattern}\""));
        for pattern in [
            "cache",
            "cache/",
            "cache/*",
            "cache/**",
            "**/cache/**",
            "*/cache/*",
            "$PWD/**",
            "./cache/*/*",
            "*/*/*",
        ] {
            assert_eq!(without(pattern), "app/f app/secret", "{input} {pattern}");
        }
        for pattern in [
            "cache/app/secret",
            "cache/app/s*",
            "$PWD/**/secret",
            "/app/secret",
        ] {
            assert_eq!(without(pattern), "app/f", "{input} {pattern}");
        }
    }
    for script in [
        "holzar pack cache/app --exclude ./cache/app/secret",
        "holzar pack cache/app --exclude $PWD/cache/app/secret",
        "holzar pack $PWD/cache/* --exclude \"$PWD/cache/*/secret\"",
        "cd cache/app; holzar pack . --exclude $PWD/secret",
        "cd cache/app; holzar pack ../app --exclude ../app/secret",
    ] {
        assert_eq!(files(&s, script), "app/f", "{script}");
    }
}

#[test]
fn a_leading_dot_reaches_only_into_a_packed_folder() {
    let s = Sandbox::new();
    s.sh("mkdir -p p/{build,src/build}; touch p/{build/o,src/build/k}");
    for source in [
        "find . -type f | holzar pack --files-from -",
        "find * | holzar pack --files-from -",
        "ls | holzar pack --recursive --files-from -",
        "echo . | holzar pack --recursive --files-from -",
        "tar -c . | holzar pack --from-tar -",
        "tar -c ./src ./build | holzar pack --from-tar -",
    ] {
        assert_eq!(
            files(&s, &format!("cd p; {source} --exclude ./build")),
            "src/build/k"
        );
    }
    for (source, kept) in [
        ("find . -type f | holzar pack --files-from -", "src/build/k"),
        ("tar -c . | holzar pack --from-tar -", "src/build/k"),
        ("holzar pack .", "p/src/build/k"),
    ] {
        let script =
            format!("cd p; {source} -o - | holzar list - --exclude ./build | grep '[ko]$'");
        assert_eq!(s.sh(&script).lines(), [kept]);
    }
}

#[test]
fn empty_patterns_match_nothing_and_a_question_mark_is_a_character() {
    let s = Sandbox::new();
    s.sh(r"mkdir t; touch t/{a,ab,é,語,$'\xe9'}; holzar pack t");
    let without = |pattern| files(&s, &format!("holzar pack t --exclude '{pattern}'"));
    for pattern in ["", "/", ".", "./", "//", "{,}", "???"] {
        assert_eq!(
            without(pattern),
            "t/a t/ab t/é t/語 t/\u{fffd}",
            "{pattern}"
        );
    }
    assert_eq!(without("t/?"), "t/ab");
    assert_eq!(without("??"), "t/a t/é t/語 t/\u{fffd}");
    assert_eq!(without("t/[!é]"), "t/ab t/é");
    assert_eq!(s.sh("holzar list t.holz --exclude ''").lines().len(), 6);
    s.exits(1, "holzar list t.holz --include ''");
}

#[test]
fn what_is_excluded_is_never_a_loss() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir -p t/{shut,dim} a b; touch t/{f,secret,dim/x} {a,b}/same; chmod 0 t/{shut,secret}; chmod 400 t/dim");
    s.sh("ln -s nothing t/dangling; ln -s . t/loop; ln -s self t/self");
    let flags = "--dereference --exclude '{secret,dangling,loop,self,gone,same}'";
    for script in [
        format!("holzar pack t {flags} --exclude shut --exclude dim/"),
        format!("holzar pack t {flags} --exclude 'shut/*' --exclude 'dim/**'"),
        format!("holzar pack t gone t/dangling a/same b/same {flags} --exclude '{{shut,dim}}'"),
        r"printf 't/f\nt/gone\nt/shut/x\n' | holzar pack --files-from - --exclude gone/ --exclude shut".into(),
        r"printf '*\n!f\n' >t/.gitignore; holzar pack t --dereference --gitignore".into(),
    ] {
        assert_eq!(files(&s, &script), "t/f", "{script}");
        assert_eq!(s.sh(&format!("{script} -q -o - >a.holz")).err, "");
    }
    s.exits(
        3,
        &format!("holzar pack t {flags} --exclude 'shut/*.o' --exclude dim"),
    )
    .says("t/shut");
    let link = "ln -s t link; echo link | holzar pack --files-from - --exclude link/";
    assert_eq!(files(&s, link), "link");
}
