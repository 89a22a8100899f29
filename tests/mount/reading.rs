//! A mount reads as the tree that was packed.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt};

use holzar::{Archive, Control, MountOptions};
use rustix::fs::{SeekFrom, seek};

use super::site::Site;
use crate::sandbox::{acl, is_root, noise, prose, works};

#[test]
fn no_tool_finds_a_difference() {
    let Some(s) = Site::new() else { return };
    s.write("t/d/prose", prose(1, 700_000));
    s.write(b"t/\xff\n-odd", noise(2, 5000));
    s.write(format!("t/{}", "n".repeat(255)), "");
    (0..300).for_each(|number| s.write(format!("t/many/{number}"), prose(number, number as usize)));
    s.sh(
        "cd t; mkdir empty; ln d/prose hard; cp d/prose copy; ln -s d to-d; ln -s /nowhere lost
          truncate -s 3M sparse; echo end >>sparse; chmod 751 copy; chmod 1777 empty
          touch -d '1960-01-01 00:00:00.25' copy; touch -h -d '2200-01-01 00:00:00.123456789' lost",
    );
    s.set_xattr("t/copy", "user.note", b"\0binary");
    s.set_xattr("t/d", "user.empty", b"");
    s.set_xattr("t/d", "system.posix_acl_default", &acl());
    s.set_xattr("t/sparse", "system.posix_acl_access", &acl());
    let has_git = works("git --version");
    if has_git {
        s.sh("export GIT_CONFIG_GLOBAL=/dev/null; cd t; git init -q; git add d hard copy to-d lost
              git -c user.name=a -c user.email=a@example.org commit -qm first; git status -s >../status");
    }
    s.sh("mkfifo t/fifo");
    if is_root() {
        s.sh("cd t; mknod fifo-like c 300 70000; chown 1234:5678 many/7; chmod 6755 many/7");
        s.set_xattr("t/many/7", "trusted.note", b"root's");
    }
    s.pack_and_mount("--block-size 256K");

    s.assert_same("t", "mnt/t");
    s.sh("diff -r --no-dereference -x 'fifo*' t mnt/t");
    if works("rsync --version") {
        assert_eq!(s.sh("rsync -naHAXci --delete mnt/t/ t/").out, "");
    }
    if has_git {
        s.sh("git -C mnt/t status -s -- . ':!fifo*' | cmp - status; git -C mnt/t fsck");
    }
    assert_eq!(
        (s.stat("mnt/t/hard").nlink(), s.stat("mnt/t/copy").nlink()),
        (2, 1)
    );
    let mounted = &s.mounts()[0];
    assert!(
        mounted.contains("/t.holz ") && mounted.contains("fuse.holzar ro,nosuid,nodev"),
        "{mounted}"
    );
    for change in ["touch mnt/new", "echo >>mnt/t/copy", "rm -f mnt/t/copy"] {
        s.exits(1, change).says("Read-only file system");
    }
}

#[test]
fn inode_numbers_are_the_same_at_every_mount() {
    let Some(s) = Site::new() else { return };
    s.sh("mkdir -p t/a/b; touch t/a/b/c t/z; ln t/z t/a/y; ln -s z t/s; ln -P t/s t/s2");
    s.pack_and_mount("");
    let list = "find mnt -printf '%i %n %P\n'";
    let first = s.sh(list).out;
    let expected =
        "1 3 \n2 3 t\n3 3 t/a\n4 2 t/a/b\n5 1 t/a/b/c\n6 2 t/a/y\n7 2 t/s\n7 2 t/s2\n6 2 t/z\n";
    assert_eq!(first, expected);
    s.sh("fusermount3 -u mnt; holzar mount t.holz mnt -b; stat mnt/t/z");
    assert_eq!(s.sh(list).out, first);
}

#[test]
fn blocks_holes_and_link_counts_are_right() {
    let Some(s) = Site::new() else { return };
    s.write("t/a/b/file", noise(1, 10_000));
    s.write("piece", noise(2, 65_536));
    s.sh(
        "mkdir t/a/c t/a/d; touch t/a/d/last; ln t/a/b/file t/link; truncate -s 100G t/hole
          for at in 16 64; do dd if=piece of=t/sparse bs=64K seek=$at conv=notrunc; done
          truncate -s 8M t/sparse",
    );
    s.pack_and_mount("");

    let used = 10_240 + 2 * 65_536;
    assert_eq!(s.sh("du -sB1 mnt").out, format!("{used}\tmnt\n"));
    let df = s.sh("df -B1 --output=size,used,avail,iused mnt | tail -1 | xargs");
    assert_eq!(df.out, format!("{used} {used} 0 10\n"));
    assert_eq!(s.stat("mnt/t/a").nlink(), 5);

    let files = ["t/sparse", "mnt/t/sparse"].map(|path| File::open(s.path(path)).unwrap());
    for offset in (0..=130).flat_map(|step| [step << 16, (step << 16) + 65_535]) {
        for from in [SeekFrom::Data(offset), SeekFrom::Hole(offset)] {
            assert_eq!(seek(&files[1], from), seek(&files[0], from), "{from:?}");
        }
    }
    s.sh("cp --sparse=auto mnt/t/{hole,sparse} .; cmp sparse t/sparse");
    assert_eq!(
        (s.stat("hole").len(), s.stat("hole").blocks()),
        (100 << 30, 0)
    );
    assert_eq!(s.stat("sparse").blocks(), s.stat("t/sparse").blocks());
    if works("perl -MFile::Find -e 1") {
        let find = "perl -MFile::Find -le '$File::Find::dont_use_nlink = 0; find(sub { print }, q(t))' | sort";
        assert_eq!(s.sh(&format!("cd mnt; {find}")).out, s.sh(find).out);
    }
}

#[test]
fn a_list_of_files_gets_the_folders_above_them() {
    let Some(s) = Site::new() else { return };
    s.write("t/a/b/file", "text");
    s.sh("echo t/a/b/file | holzar pack --files-from - -o - | holzar mount - mnt -b");
    assert_eq!(s.read("mnt/t/a/b/file"), b"text");
    assert_eq!(s.stat("mnt/t/a").mode(), 0o40755);
    s.sh(
        "fusermount3 -u mnt; chmod 750 t; tar -C t -c . | holzar pack --from-tar - -o dot.holz
          holzar mount dot.holz mnt -b",
    );
    assert_eq!(
        (s.stat("mnt").mode(), s.names("mnt")),
        (0o40750, vec!["a".to_owned()])
    );
}

/// The least `--memory` that mounts `t.holz`, in MiB. Less is refused before anything is mounted.
fn least_memory(s: &Site) -> u64 {
    let mut least = 1;
    loop {
        let script = format!("holzar mount t.holz mnt -b --memory {least}M");
        let output = s.command(&script).output().unwrap();
        if output.status.success() {
            s.sh("fusermount3 -u mnt");
            return least;
        }
        assert!(s.mounts().is_empty());
        let message = String::from_utf8(output.stderr).unwrap();
        let needed = crate::sandbox::needed_mib(&message);
        assert!(needed > std::mem::replace(&mut least, needed));
    }
}

/// The size of each file in `folder` that `process` has open.
fn open_sizes(process: u32, folder: &std::path::Path) -> Vec<u64> {
    let open = fs::read_dir(format!("/proc/{process}/fd")).unwrap();
    open.map(|found| found.unwrap().path())
        .filter(|link| link.read_link().is_ok_and(|to| to.starts_with(folder)))
        .map(|link| link.metadata().unwrap().len())
        .collect()
}

/// Has two threads read each of four files of `len` bytes, with little more memory than is needed.
/// Gives the sizes of the spill files.
fn read_at_once(s: &Site, len: usize, spill: &str) -> Vec<u64> {
    let files: Vec<Vec<u8>> = (0..4).map(|seed| noise(seed, len)).collect();
    (0..4).for_each(|number| s.write(format!("t/{number}"), &files[number]));
    s.sh("mkdir scratch; holzar pack t -0 --block-size 256K");
    let memory = least_memory(s) + 1;
    let server = s.serve(&format!(
        "TMPDIR=$PWD/scratch exec holzar mount t.holz mnt --memory {memory}M --spill {spill}"
    ));
    std::thread::scope(|scope| {
        for (number, content) in files.iter().enumerate() {
            let path = s.path(format!("mnt/t/{number}"));
            let file = File::open(&path).unwrap();
            scope.spawn(move || assert!(fs::read(path).unwrap() == *content));
            scope.spawn(move || {
                for step in 1..10 {
                    let (offset, mut read) = (step * 7_654_321 % (len - 9000), [0; 9000]);
                    file.read_exact_at(&mut read, offset as u64).unwrap();
                    assert!(read == content[offset..][..9000]);
                }
            });
        }
    });
    let spilled = open_sizes(server.id(), &s.path("scratch"));
    assert!(s.names("scratch").is_empty());
    let peak = s.sh(&format!(
        "awk '/VmHWM/ {{ print $2 }}' /proc/{}/status",
        server.id()
    ));
    // In an emulator, the peak has the emulator's own memory too.
    assert!(
        peak.out.trim().parse::<u64>().unwrap() <= memory << 10 || !s.takes_limits(),
        "{} kB",
        peak.out
    );
    s.sh("fusermount3 -u mnt");
    assert_eq!(server.end().0, Some(0));
    spilled
}

#[test]
fn readers_at_once_get_right_bytes_of_more_than_memory_holds() {
    let Some(s) = Site::new() else { return };
    assert!(read_at_once(&s, 12 << 20, "0").is_empty());
}

#[test]
fn readers_at_once_get_right_bytes_through_a_bounded_spill_file() {
    let Some(s) = Site::new() else { return };
    let spilled = read_at_once(&s, 3 << 19, "1M");
    assert!(matches!(spilled[..], [500_000..=1_048_576]), "{spilled:?}");
}

#[test]
fn a_spill_file_that_fails_costs_no_byte() {
    let Some(s) = Site::new() else { return };
    s.write("t/file", noise(1, 4 << 20));
    s.sh("holzar pack t -0 --block-size 512K");
    let mount = format!("holzar mount t.holz mnt -b --memory {}M", least_memory(&s));
    let read = "cmp t/file mnt/t/file; fusermount3 -u mnt";
    s.sh(&format!("TMPDIR=/nowhere {mount}; {read}"))
        .says("reading may be slow");
    s.sh(&format!("ulimit -f 1500; {mount}; {read}"));
}

#[test]
fn mounting_over_the_archive_or_the_scratch_folder_does_not_hang() {
    let Some(s) = Site::new() else { return };
    s.write("t/file", noise(1, 4 << 20));
    s.sh("holzar pack t -0 --block-size 512K; cp t.holz mnt");
    let memory = least_memory(&s);
    let server = s.serve(&format!(
        "cd mnt; TMPDIR=$PWD exec holzar mount t.holz . --memory {memory}M"
    ));
    s.sh("timeout -s KILL 60 cmp t/file mnt/t/file");
    let sizes = open_sizes(server.id(), &s.path("mnt"));
    assert!(
        sizes.len() == 2 && sizes.iter().all(|&size| size > 1 << 20),
        "{sizes:?}"
    );
    s.sh("fusermount3 -u mnt");
    assert_eq!(
        (server.end().0, s.names("mnt")),
        (Some(0), vec!["t.holz".to_owned()])
    );
}

#[test]
fn the_library_mounts_until_the_mount_is_dropped() {
    let Some(s) = Site::new() else { return };
    let bytes = holzar::compress(b"Buy wood.", holzar::Level::DEFAULT).unwrap();
    let archive = Archive::from_bytes(bytes, &Default::default()).unwrap();
    let mount = archive.mount(s.path("mnt"), &MountOptions::default(), &Control::new());
    assert_eq!(s.sh("cat mnt/data").out, "Buy wood.");
    drop(mount.unwrap());
    assert!(s.mounts().is_empty());
}
