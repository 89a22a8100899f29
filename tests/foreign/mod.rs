//! Archives in other formats, held against the tools that make them.

mod cases;
mod converting;
mod jobs;
mod makers;
mod odd_zips;
mod public;
mod telling;

use crate::sandbox::{Sandbox, noise, prose, works};

/// Each format's suffix, and the flags with which bsdtar writes it.
const FORMATS: [(&str, &str); 7] = [
    ("zip", "--format zip"),
    ("7z", "--format 7zip"),
    ("tar", "--format gnutar"),
    ("tgz", "--format gnutar -z"),
    ("tbz", "--format gnutar -j"),
    ("txz", "--format gnutar -J"),
    ("tzst", "--format gnutar --zstd"),
];

/// Whether the tools that most of these tests need are there.
#[track_caller]
pub fn has_tools() -> bool {
    works("bsdtar --version && python3 -V && 7zz i && zip -v && zstd -V && xz -V")
}

/// Has bsdtar write `inputs` as `a.SUFFIX` in each format, and gives the archives' names.
pub fn in_each_format(s: &Sandbox, inputs: &str) -> Vec<String> {
    let write = |(suffix, flags)| format!("bsdtar -P {flags} -cf a.{suffix} {inputs}\n");
    s.sh(&format!(
        "export LC_ALL=C.UTF-8\n{}",
        FORMATS.map(write).concat()
    ));
    FORMATS.map(|(suffix, _)| format!("a.{suffix}")).into()
}

/// The files of [`with_tree`]. On Windows its link is a copy.
const FILES: u64 = 4 + cfg!(windows) as u64;

/// A sandbox with a small tree `t`, whose times are whole seconds.
pub fn with_tree() -> Sandbox {
    let s = Sandbox::new();
    s.write("t/d/text", prose(1, 9000));
    s.write("t/d/empty", "");
    s.write("t/noise", noise(2, 3000));
    s.write("t/z", "last");
    s.sh("ln -s d/text t/link; chmod 751 t/z; find t -exec touch -h -d @1700000000 {} +");
    s
}

/// Runs a Python `script` that may use `zipfile`, `tarfile`, `io` and `struct`.
pub fn python(s: &Sandbox, script: &str) {
    s.write(
        "script.py",
        format!("import io, struct, tarfile, zipfile\n{script}"),
    );
    s.sh("python3 -W ignore script.py");
}
