//! Opens zip, 7z and tar files and compressed ones, and reads them in each way.

#![no_main]

mod corpus;
mod options;
mod tar;

use std::io::Read;
use std::process::Command;

use holzar::{Archive, Control, Input, Kind, Level, Output, PackOptions, Passphrase, ReadOptions};
use tar::with_tar_checksums;

libfuzzer_sys::fuzz_target!(init: corpus::plant("foreign", seeds()), |input: &[u8]| {
    let mut options = options::reading(512);
    options.encoding = input.len().is_multiple_of(2).then(|| "shift_jis".to_owned());
    options.keys.ask_with(|_| Passphrase::new("word").map(Some));
    if let Ok(archive) = Archive::from_bytes(with_tar_checksums(input.to_vec()), &options) {
        read(&archive);
    }
});

/// The ways of reading must agree, and whatever is read whole must make a sound archive.
fn read(archive: &Archive) {
    archive.info();
    let Ok(tested) = archive.test(&Control::new()) else {
        return;
    };
    for entry in archive.entries() {
        assert!(archive.find(entry.path()).is_ok());
        if entry.kind() == Kind::File {
            let (in_order, mut in_place) = (archive.read(entry).ok(), Vec::new());
            let read = (archive.open_file(entry).unwrap()).read_to_end(&mut in_place);
            assert!(in_order == read.ok().map(|_| in_place));
            assert!(in_order.is_some() || tested.losses > 0);
        }
    }
    let (mut packed, mut options) = (Vec::new(), PackOptions::default());
    (options.level, options.block_size) = (Level::new(0).unwrap(), Some(1 << 16));
    options.resources.threads = 1.try_into().ok();
    let output = Output::Writer(&mut packed);
    if holzar::pack(Input::Archive(archive), output, &options, &Control::new()).is_ok() {
        let packed = Archive::from_bytes(packed, &ReadOptions::default()).unwrap();
        assert_eq!(packed.test(&Control::new()).unwrap().losses, 0);
    }
}

/// What the real tools make of a small tree. One that is missing gives no seed.
fn seeds() -> Vec<Vec<u8>> {
    let tree = "cd $(mktemp -d); mkdir -p t/d; seq 99 >t/d/f; : >t/e; ln -s d/f t/l; ln t/d/f t/h
                echo x | dd of=t/s bs=4k seek=2 status=none";
    let zips =
        ["", "-0", "-fz", "-Z bzip2", "-P word"].map(|flags| format!("zip -qry {flags} a.x t"));
    let seven = [
        "-tzip -mm=LZMA",
        "-tzip -mm=Deflate64",
        "-tzip -mm=PPMd -mmem=1m",
        "-tzip -mm=XZ",
        "-tzip -pword -mem=AES128",
        "-t7z -mhc=off",
        "-t7z -mhc=off -m0=Copy -ms=2f",
    ];
    let seven = seven.map(|flags| format!("7zz a -snl -mx1 {flags} a.x t >/dev/null"));
    let others = [
        "tar -cS -b1 t >a.x",
        "tar -cS -b1 --format pax t/s >a.x",
        "tar cz t >a.x",
        "zstd <t/d/f >a.x",
        "{ printf '<!doctype html><!--holzar--><plaintext hidden>'; tar cz t | base64 -w0; } >a.x",
        "{ echo stub; bsdtar -cf - -b1 --format zip t; } >a.x",
    ];
    let make = |make: String| {
        let script = format!("set -e; {tree}; {make}; cat a.x; rm -r \"$PWD\"");
        let output = Command::new("sh").args(["-c", &script]).output().ok()?;
        output.status.success().then_some(output.stdout)
    };
    let all = zips
        .into_iter()
        .chain(seven)
        .chain(others.map(String::from));
    all.filter_map(make).collect()
}
