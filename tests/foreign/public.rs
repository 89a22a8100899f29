//! Other projects' test files, against bsdtar, 7-Zip and Python.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::has_tools;
use crate::sandbox::Sandbox;

/// The passphrases of libarchive's and the zip crate's files.
const PASSPHRASES: [&str; 4] = ["password", "12345678", "helloworld", "test"];

/// The kind and the content of each path below `root`.
type Tree = BTreeMap<PathBuf, String>;

fn tree(root: &Path) -> Tree {
    let describe = |found: walkdir::DirEntry| {
        let content = match found.file_type() {
            kind if kind.is_file() => {
                blake3::hash(&std::fs::read(found.path()).unwrap()).to_string()
            }
            _ => format!("{:?}", found.path().read_link().ok()),
        };
        (found.relative_path().to_owned(), content)
    };
    let walk = walkdir::WalkDir::new(root).into_iter();
    walk.map(Result::unwrap).map(describe).collect()
}

/// What `command` unpacks in a new folder, or what it says if it fails.
fn unpacked(s: &Sandbox, command: &str) -> Result<Tree, String> {
    let script = format!(
        "rm -rf out; mkdir out; cd out; export LC_ALL=C.UTF-8; {command} </dev/null; chmod -R u+rwX ."
    );
    let output = s.command(&script).output().unwrap();
    match output.status.success() {
        true => Ok(tree(&s.path("out"))),
        false => Err(String::from_utf8_lossy(&output.stderr).into()),
    }
}

#[test]
fn holzar_gives_what_the_tools_give_or_names_the_cause() {
    let Some(folder) = std::env::var_os("HOLZAR_TEST_ZIPS") else {
        use std::io::Write;
        let _ = writeln!(
            std::io::stderr(),
            "skipped what needs a folder of zip and 7z files in HOLZAR_TEST_ZIPS"
        );
        return;
    };
    assert!(has_tools());
    let (s, mut counts, mut wrong) = (Sandbox::new(), BTreeMap::new(), Vec::new());
    let files = std::fs::read_dir(folder)
        .unwrap()
        .map(|it| it.unwrap().path());
    for path in files.filter(|path| path.extension() != Some("tsv".as_ref())) {
        std::fs::write(s.path("a"), std::fs::read(&path).unwrap()).unwrap();
        let try_with = |word: &'static str| {
            (
                word,
                unpacked(&s, &format!("HOLZAR_PASSPHRASE={word} holzar unpack ../a")),
            )
        };
        let is_final = |(_, ours): &(_, Result<_, String>)| {
            !ours
                .as_ref()
                .is_err_and(|it| it.contains("wrong passphrase"))
        };
        let found = PASSPHRASES.into_iter().map(try_with).find(is_final);
        let (word, ours) = found.unwrap_or_else(|| try_with(PASSPHRASES[0]));
        let python = format!("import zipfile; zipfile.ZipFile('../a').extractall(pwd=b'{word}')");
        let mut commands = vec![
            format!("bsdtar -xf ../a --passphrase {word}"),
            format!("7zz x -snld -p{word} ../a"),
        ];
        commands.extend(
            (path.extension() != Some("7z".as_ref())).then(|| format!("python3 -c \"{python}\"")),
        );
        let theirs = Vec::from_iter(commands.iter().map(|command| unpacked(&s, command).ok()));
        let is_agreed = theirs[0].is_some() && theirs.iter().all(|it| *it == theirs[0]);
        let verdict = match &ours {
            Ok(ours) if theirs.iter().flatten().any(|it| it == ours) && is_agreed => "as all tools",
            Ok(ours) if theirs.iter().flatten().any(|it| it == ours) => "as one of the tools",
            Ok(_) if theirs.iter().all(Option::is_none) => "checked, where no tool reads it",
            Err(said) if !is_agreed && said.starts_with("holzar: ") && !said.contains("bug") => {
                "refused with a cause"
            }
            _ => {
                wrong.push(format!("{}: {ours:?}\n  {theirs:?}", path.display()));
                "wrong"
            }
        };
        if !verdict.starts_with("as ") {
            let said = ours.as_ref().err().and_then(|said| said.lines().next());
            println!("{}: {verdict} {}", path.display(), said.unwrap_or_default());
        }
        *counts.entry(verdict).or_insert(0) += 1;
    }
    println!("{counts:?}");
    assert!(
        !counts.is_empty() && wrong.is_empty(),
        "{}",
        wrong.join("\n")
    );
}
