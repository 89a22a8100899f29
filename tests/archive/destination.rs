//! What unpacking does to what is already there.

use std::sync::{Arc, Mutex, OnceLock};

use holzar::{Archive, Control};

use crate::sandbox::{MetadataExt, Sandbox, noise, snapshot};

#[test]
fn links_in_the_destination_lead_nowhere() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/d elsewhere; echo new >t/d/f; echo new >t/g; echo new >t/h; echo old | tee elsewhere/{f,g,h}; holzar pack t");
    s.sh("echo t/d/f | holzar pack --files-from - -o bare.holz");
    s.sh("mkdir -p out/t; ln -s ../../elsewhere out/t/d; ln -s ../../elsewhere/g out/t/g; cp elsewhere/h spare; ln spare out/t/h");
    let before = snapshot(&s.path("elsewhere"));
    s.exits(3, "holzar unpack t.holz -C out")
        .says("t/d/f: not restored")
        .says("t/g: already exists");
    s.exits(3, "holzar unpack bare.holz -C out --force")
        .says("t/d/f");
    s.sh("holzar unpack t.holz -C out --force");
    s.assert_same("t", "out/t");
    assert_eq!(
        (snapshot(&s.path("elsewhere")), s.read("spare")),
        (before, b"old\n".to_vec())
    );
}

#[test]
fn force_replaces_only_the_archives_own_files() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/d; echo new | tee t/{a,b,c,d/e}; ln -s a t/l; holzar pack t");
    s.sh("mkdir -p out/t/{b,c,l}; echo old | tee out/t/{a,d,other,b/inner} out/beside");
    s.exits(3, "holzar unpack t.holz -C out --force")
        .says("t/b: not restored: a folder")
        .says("t/c:")
        .says("t/l:");
    assert_eq!(
        s.sh("cat out/t/{a,d/e,other,b/inner} out/beside").out,
        "new\nnew\nold\nold\nold\n"
    );
    assert_eq!(s.names("out/t"), ["a", "b", "c", "d", "l", "other"]);
}

#[test]
fn existing_files_are_kept() {
    let s = Sandbox::new();
    s.sh("mkdir -p t out/t; echo new | tee t/{a,b}; ln t/a t/c; holzar pack t; echo old >out/t/a; chmod 700 out/t");
    s.exits(3, "holzar unpack t.holz -C out")
        .says("t/a: already exists")
        .says("--force");
    assert_eq!(s.sh("cat out/t/{a,b,c}").out, "old\nnew\nnew\n");
    assert_eq!(
        s.sh("rm out/t/b; holzar unpack -q t.holz -C out --skip-existing; cat out/t/{a,b}")
            .out,
        "old\nnew\n"
    );
    #[cfg(unix)]
    assert_eq!(s.stat("out/t").mode() & 0o777, 0o700);
}

#[cfg(unix)]
#[test]
fn a_private_file_is_private_while_it_is_written() {
    let s = Sandbox::new();
    s.write("t/a", noise(1, 100));
    s.write("t/b", noise(2, 50_000));
    s.write("t/c", [noise(2, 50_000), noise(3, 50_000)].concat());
    s.sh("chmod 600 t/*; umask 027; holzar pack t -1 --block-size 8K --recovery 0");
    assert_eq!(s.stat("t.holz").mode() & 0o777, 0o640);

    // Damage makes the job speak up while a file is still unfinished.
    let mut bytes = s.read("t.holz");
    let middle = bytes.len() / 4;
    bytes[middle] ^= 1;
    let (seen, folder) = (Arc::new(Mutex::new(Vec::new())), s.path("out/t"));
    let record = Arc::clone(&seen);
    let control = Control::with_listener(move |_| {
        let found = std::fs::read_dir(&folder).into_iter().flatten().flatten();
        record.lock().unwrap().extend(
            found.filter_map(|file| Some((file.file_name(), file.metadata().ok()?.mode()))),
        );
    });
    Archive::from_bytes(bytes, &Default::default())
        .unwrap()
        .unpack(s.path("out"), &Default::default(), &control)
        .unwrap();
    let seen = seen.lock().unwrap();
    assert!(
        seen.iter()
            .any(|(name, _)| name.to_string_lossy().starts_with(".holzar-"))
    );
    assert!(seen.iter().all(|(_, mode)| mode & 0o077 == 0));
}

#[test]
fn stripped_names_never_collide_silently() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/{a,b}/d; echo a >t/a/f; echo b >t/b/f; echo g >t/b/d/g; ln t/b/d/g t/b/h; holzar pack t");
    s.sh("holzar unpack t.holz --strip-components 1 -C one");
    s.assert_same("t/b", "one/b");
    s.sh("holzar unpack t.holz --strip-components 3 -C three")
        .says("no name for 3 of the files");
    s.exits(2, "holzar unpack t.holz --strip-components 4 -C four");
    s.exits(
        3,
        "holzar unpack t.holz --strip-components 2 -C two --force",
    )
    .says("t/b/f: left out: t/a/f gets the same name");
    assert_eq!(
        (s.sh("cat two/{f,d/g}").out, s.stat("two/h").nlink()),
        ("a\ng\n".to_owned(), 2)
    );
}

#[test]
fn the_folders_above_a_chosen_file_keep_their_modes() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/secret; echo x >t/secret/f; chmod 700 t/secret; holzar pack t; holzar unpack t.holz t/secret/f -C out");
    s.assert_same("t", "out/t");
}

#[test]
fn many_unfinished_files_need_few_descriptors() {
    let s = Sandbox::new();
    for number in 0..120 {
        s.write(
            format!("t/{number}/f"),
            [noise(0, 140_000), noise(number + 1, 3000)].concat(),
        );
    }
    s.sh(
        "holzar pack t -1 --block-size 1M; ulimit -n 100; holzar unpack t.holz -C out --threads 1",
    );
    s.assert_same("t", "out/t");
}

#[test]
fn a_cancelled_unpack_leaves_only_whole_files() {
    let s = Sandbox::new();
    s.write("t/a", noise(0, 140_000));
    s.write("t/b", noise(1, 100));
    // Its first part comes with `a`, and its last after `b`.
    s.write("t/c", [noise(0, 140_000), noise(2, 9_000)].concat());
    s.sh("holzar pack t -1 --block-size 16K");
    let handle = Arc::new(OnceLock::<Control>::new());
    let own = Arc::clone(&handle);
    let control = handle.get_or_init(|| Control::with_listener(move |_| own.wait().cancel()));
    control.report_files(true);
    let mut options = holzar::ReadOptions::default();
    options.resources.threads = 1.try_into().ok();
    let archive = Archive::from_bytes(s.read("t.holz"), &options).unwrap();
    let result = archive.unpack(s.path("out"), &Default::default(), control);
    assert!(matches!(result, Err(holzar::Error::Cancelled)));
    assert_eq!(s.names("out/t"), ["a"]);
    s.sh("cmp t/a out/t/a");
}

#[test]
fn what_may_not_be_written_is_named_and_the_rest_comes_out() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir -p t/d out/t; echo x | tee t/d/f t/g; holzar pack t; mkdir -m 555 out/t/d");
    s.exits(3, "holzar unpack t.holz -C out")
        .says("t/d/f: cannot restore: Permission denied");
    assert_eq!(s.read("out/t/g"), b"x\n");
    s.exits(1, "holzar unpack t.holz -C out/t/d/new")
        .says("Permission denied");
}

#[test]
fn an_archive_is_not_replaced_by_its_own_entry() {
    let s = Sandbox::new();
    s.sh("mkdir -p file folder/a.holz; echo x | tee file/{a.holz,f} folder/f");
    for tree in ["file", "folder"] {
        s.sh(&format!("holzar pack {tree}/* -fo a.holz"));
        let before = s.read("a.holz");
        s.exits(3, "holzar unpack a.holz --force")
            .says("the archive itself");
        assert_eq!((s.read("a.holz"), s.read("f")), (before, b"x\n".to_vec()));
    }
}
