//! The archivers, and the commands that run them on one thread.

use std::path::{Path, PathBuf};

pub const XZ: &str = "xz -9e";
const SEVEN_ZIP: &str = "7z -mx9";
pub const ZSTD_3: &str = "zstd -3";
const ZSTD_9: &str = "zstd -9";
const ZSTD_19: &str = "zstd -19";
const BZIP3: &str = "bzip3";
const BORG: &str = "borg zstd,19";
const ZPAQ: &str = "zpaq -m4";

/// An archiver at one setting.
pub struct Tool {
    pub name: String,
    pub program: PathBuf,
    /// Scripts for bash, with `$PROGRAM`, `$TREE`, `$ARCHIVE` and `$OUT` set. The first runs beside the
    /// tree, and the second in `$OUT`. The archive may be a folder.
    pub pack: String,
    pub unpack: String,
    pub is_holzar: bool,
}

/// The number of `--max`.
pub const MAX: u8 = holzar::Level::MAX.number();

/// The flag that chooses a level.
pub fn flag(level: u8) -> String {
    match level {
        MAX => "--max".to_owned(),
        _ => format!("-{level}"),
    }
}

/// The name of holzar at a level.
pub fn holzar(level: u8) -> String {
    format!("holzar {}", flag(level))
}

/// The name of an earlier release at a level.
pub fn release(level: u8) -> String {
    format!("release {}", flag(level))
}

impl Tool {
    pub fn release(program: &Path, level: u8, options: &str) -> Self {
        Self {
            name: release(level),
            ..Self::holzar(program, level, options)
        }
    }

    pub fn holzar(program: &Path, level: u8, options: &str) -> Self {
        Self {
            name: holzar(level),
            program: program.to_owned(),
            pack: format!(
                r#""$PROGRAM" pack {} {options} --threads 1 --json -o "$ARCHIVE" "$TREE""#,
                flag(level)
            ),
            unpack: r#""$PROGRAM" unpack --threads 1 "$ARCHIVE" -C "$OUT""#.to_owned(),
            is_holzar: true,
        }
    }
}

pub struct Peer {
    /// What `--tools` calls it.
    pub id: &'static str,
    pub name: &'static str,
    /// The names that its program goes by.
    programs: &'static [&'static str],
    /// Whether it compresses a stream, and so needs tar.
    stream: bool,
    pack: &'static str,
    unpack: &'static str,
}

pub const PEERS: [Peer; 8] = [
    Peer {
        id: "xz",
        name: XZ,
        programs: &["xz"],
        stream: true,
        pack: "-9e -T1",
        unpack: "-d -T1",
    },
    Peer {
        id: "7z",
        name: SEVEN_ZIP,
        programs: &["7zz", "7z"],
        stream: false,
        pack: r#"a -t7z -mx9 -mmt1 -snl "$ARCHIVE" "$TREE""#,
        unpack: r#"x -mmt1 -snld "$ARCHIVE" -o"$OUT""#,
    },
    Peer {
        id: "zstd-3",
        name: ZSTD_3,
        programs: &["zstd"],
        stream: true,
        pack: "-3 --single-thread",
        unpack: "-d",
    },
    Peer {
        id: "zstd-9",
        name: ZSTD_9,
        programs: &["zstd"],
        stream: true,
        pack: "-9 --long=27 -T1",
        unpack: "-d --long=27",
    },
    Peer {
        id: "zstd-19",
        name: ZSTD_19,
        programs: &["zstd"],
        stream: true,
        pack: "-19 --long=27 -T1",
        unpack: "-d --long=27",
    },
    Peer {
        id: "bzip3",
        name: BZIP3,
        programs: &["bzip3"],
        stream: true,
        pack: "-e -b 128",
        unpack: "-d",
    },
    Peer {
        id: "zpaq",
        name: ZPAQ,
        programs: &["zpaq"],
        stream: false,
        pack: r#"add "$ARCHIVE" "$TREE" -m4 -t1"#,
        unpack: r#"extract "$ARCHIVE" -to "$OUT" -t1"#,
    },
    Peer {
        id: "borg",
        name: BORG,
        programs: &["borg"],
        stream: false,
        pack: r#"init -e none "$ARCHIVE" && "$PROGRAM" create -C zstd,19 "$ARCHIVE::a" "$TREE""#,
        unpack: r#"extract "$ARCHIVE::a""#,
    },
];

impl Peer {
    /// The tool, if its program is on PATH.
    pub fn find(&self) -> Option<Tool> {
        let path = std::env::var_os("PATH")?;
        let places = |name| std::env::split_paths(&path).map(move |folder| folder.join(name));
        let program = self
            .programs
            .iter()
            .flat_map(places)
            .find(|program| program.is_file())?;
        let [mut pack, mut unpack] =
            [self.pack, self.unpack].map(|args| format!(r#""$PROGRAM" {args}"#));
        if self.stream {
            pack = format!(r#"tar --sort=name -cf - "$TREE" | {pack} > "$ARCHIVE""#);
            unpack = format!(r#"{unpack} < "$ARCHIVE" | tar -xf - -C "$OUT""#);
        }
        Some(Tool {
            name: self.name.to_owned(),
            program,
            pack,
            unpack,
            is_holzar: false,
        })
    }
}
