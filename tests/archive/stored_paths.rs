//! `--keep-paths`, `--strip-components` and `--prefix`.

use crate::sandbox::{Sandbox, has_gnu_tar};

fn two_sites() -> Sandbox {
    let s = Sandbox::new();
    s.write("srv/shop/data/orders", "many");
    s.write("srv/blog/data/posts", "few");
    s
}

fn app() -> Sandbox {
    let s = Sandbox::new();
    s.write("app/src/main.c", "int main;");
    s.write("app/build/main.o", "code");
    s.sh("ln app/src/main.c app/twin.c; chmod 750 app");
    s
}

#[test]
fn whole_paths_are_those_of_tar() {
    let s = two_sites();
    s.exits(2, "holzar pack srv/*/data -o a.holz")
        .says("--keep-paths");
    if !has_gnu_tar() {
        return;
    }
    for inputs in ["srv/*/data", "$PWD/srv/*/data/", "../${PWD##*/}/srv/blog"] {
        let ours = s.sh(&format!("holzar pack -0f --keep-paths {inputs} -o a.holz; holzar list a.holz | sed 's,/$,,' | sort"));
        let tars = s.sh(&format!(
            "tar -cf - {inputs} | tar -tf - | sed 's,/$,,' | sort"
        ));
        assert_eq!(ours.out, tars.out);
    }
    s.sh("holzar pack -0f --keep-paths $PWD/srv/*/data $PWD/srv/blog -o a.holz; holzar test a.holz --against / --strict");
}

#[test]
fn the_top_is_renamed_in_trees_lists_and_tar_streams() {
    let s = app();
    let flags = "-0f -o a.holz --strip-components 1 --prefix app-1.2/ --exclude /app/build";
    for input in [
        "holzar pack app",
        "find app | holzar pack --files-from -",
        "tar --format=posix -cf - app | holzar pack --from-tar -",
    ] {
        s.sh(&format!(
            "{input} {flags}; rm -rf out; holzar unpack a.holz -C out"
        ));
        assert_eq!(s.names("out"), ["app-1.2"]);
        assert_eq!(s.names("out/app-1.2"), ["src", "twin.c"]);
        s.sh("[ out/app-1.2/twin.c -ef out/app-1.2/src/main.c ]");
        s.sh("holzar test a.holz --against app --prefix app-1.2 --exclude /app/build --strict");
        s.exits(
            1,
            "holzar test a.holz --against app --prefix app-1.2 --strict",
        )
        .says("build");
        s.sh("holzar test a.holz --against app");
    }
    s.sh("echo x | holzar pack -0f -o a.holz - --name a/b --strip-components 3 --prefix p; holzar cat a.holz p/b");
    s.sh("holzar pack -0f -o a.holz app/src app/build --prefix p; holzar test a.holz --against app --prefix p");
    for prefix in ["/p", "../p"] {
        s.exits(2, &format!("holzar pack app --prefix {prefix}"))
            .says("no relative path");
    }
}

#[test]
fn a_hard_link_to_what_is_stripped_away_keeps_the_data() {
    let s = app();
    for input in [
        "holzar pack app",
        "tar -cf - app/twin.c app/src | holzar pack --from-tar -",
    ] {
        let ran = s.sh(&format!(
            "{input} -0f -o a.holz --strip-components 2; holzar cat a.holz main.c"
        ));
        assert_eq!(ran.says("app/twin.c: left out").out, "int main;");
    }
    s.exits(2, "holzar pack app/twin.c --strip-components 1")
        .says("leaves nothing");
}

#[test]
fn members_that_wait_to_be_recompressed_keep_their_new_paths_and_links() {
    let s = app();
    s.sh("seq 2000 | gzip > app/a.gz; ln app/a.gz app/b.gz; tar -cf t.tar app
        holzar pack --from-tar t.tar -0 -T2 --recompress --strip-components 1 --prefix p; holzar unpack t.holz
        diff -r app p; [ p/a.gz -ef p/b.gz ]; [ p/twin.c -ef p/src/main.c ]");
}

#[test]
fn paths_that_collide_are_refused() {
    for (first, second) in [("a/x", "b/x"), ("a/x", "b/x/y"), ("a/x/y", "b/x")] {
        let s = Sandbox::new();
        s.write(first, "1");
        s.write(second, "2");
        for input in [
            "holzar pack a b".to_owned(),
            format!("printf '%s\\n' {first} {second} | holzar pack --files-from -"),
            format!("tar -cf t.tar {first} {second}; holzar pack --from-tar t.tar"),
        ] {
            s.exits(2, &format!("{input} -0 -o a.holz --strip-components 1"))
                .says("would both be stored as x");
            assert!(!s.path("a.holz").exists());
        }
    }
}

#[test]
fn the_guards_know_each_input_under_any_name() {
    for flags in [
        "--keep-paths",
        "--keep-paths --prefix p",
        "--keep-paths --strip-components 1",
        "--keep-paths --strip-components 3",
        "--strip-components 1 --prefix p",
    ] {
        let (s, add) = (two_sites(), format!("holzar add -0 a.holz {flags}"));
        s.sh(&format!(
            "echo x > srv/shop/data/old; {add} srv/*/data; rm srv/shop/data/old; {add} srv/*/data"
        ));
        s.exits(1, &format!("{add} srv/shop/data"))
            .says("--allow-missing");
        s.exits(1, &format!("rm srv/blog/data/posts; {add} srv/*/data"))
            .says("--allow-empty");
        s.exits(1, &format!("rm -r srv/blog; {add} srv/{{shop,blog}}/data"));
        s.exits(3, &format!("{add} srv/{{shop,blog}}/data --ignore-absent"))
            .says("srv/blog/data: is absent");
        assert_eq!(s.sh("holzar snapshots a.holz --json").objects().len(), 3);
    }
}

#[test]
fn a_folder_with_a_new_name_each_night_is_one_input() {
    let (s, add) = (
        app(),
        "holzar add -0 a.holz --strip-components 1 --prefix home",
    );
    s.sh(&format!(
        "{add} app; mv app tuesday; rm -r tuesday/build; {add} tuesday"
    ));
    s.exits(1, &format!("mkdir wednesday; {add} wednesday"))
        .says("--allow-empty");
}

#[test]
fn a_gap_is_recorded_under_its_stored_path() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir -p t/closed; echo a > t/a; echo b > t/b; chmod 0 t/closed t/b");
    s.exits(
        3,
        "holzar add -0 a.holz t u/v --keep-paths --strip-components 1 --prefix p --ignore-absent",
    );
    let listed = s.sh("holzar snapshots a.holz --json || [ $? = 3 ]").out;
    for gap in ["p/closed", "p/b", "p/v"] {
        assert!(listed.contains(&format!("\"{gap}\"")), "{listed}");
    }
}
