//! Holds the source to the rules of docs/architecture.md.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// The folders and files of `src/`, from the top. Each imports only from the rows below its own.
const FLOORS: &[&[&str]] = &[
    &["cli"],
    &["tui"],
    &["console"],
    &["program"],
    &["history", "mount", "stream", "repair", "page"],
    &["pack", "read"],
    &["archive"],
    &["foreign", "trust"],
    &["storage"],
    &["job"],
    &["fs"],
    &["error"],
    &["warning"],
    &["format"],
    &["transform", "keys"],
    &["analysis"],
    &["codec"],
    &["colex"],
    &["machine", "text"],
];

/// A path from a crate's root.
type Route = Vec<String>;

#[derive(Default)]
struct Module {
    file: PathBuf,
    /// Its words and marks, without comments and unit tests.
    tokens: Vec<String>,
    /// What it passes on with `pub use`, by name. That alone is no import.
    exports: BTreeMap<String, Route>,
    imports: Vec<Route>,
}

/// The modules of the library or of the binary.
#[derive(Default)]
struct Crate(BTreeMap<Route, Module>);

fn tokens_of(text: &str) -> Vec<String> {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let mut tokens = Vec::new();
    for line in code.lines() {
        let line = line.split("//").next().unwrap().replace("::", " ∷ ");
        let mut word = String::new();
        for letter in line.chars().chain([' ']) {
            if letter.is_alphanumeric() || letter == '_' {
                word.push(letter);
                continue;
            }
            tokens.extend((!word.is_empty()).then(|| std::mem::take(&mut word)));
            tokens.extend((!letter.is_whitespace()).then(|| letter.to_string()));
        }
    }
    tokens
}

/// Reads a path, which may branch as in a `use`, from the start of `tokens`.
fn read_paths(tokens: &mut &[String], mut path: Route, paths: &mut Vec<Route>) {
    let mut take = || tokens.split_off_first().unwrap().clone();
    match take() {
        brace if brace == "{" => {
            while tokens[0] != "}" {
                read_paths(tokens, path.clone(), paths);
                let rest = tokens.iter().position(|next| next == "," || next == "}");
                *tokens = &tokens[rest.unwrap()..];
                *tokens = &tokens[usize::from(tokens[0] == ",")..];
            }
            *tokens = &tokens[1..];
        }
        name => {
            path.push(name);
            match tokens.first().is_some_and(|next| next == "∷") {
                true => {
                    *tokens = &tokens[1..];
                    read_paths(tokens, path, paths);
                }
                false => paths.push(path),
            }
        }
    }
}

impl Crate {
    fn read(root: &str) -> Self {
        let mut all = Self::default();
        all.add(Route::new(), source().join(root));
        all
    }

    fn add(&mut self, route: Route, file: PathBuf) {
        let text = fs::read_to_string(&file).unwrap();
        let (tokens, mut children) = (tokens_of(&text), BTreeSet::new());
        for (name, child) in child_files(&text, &file) {
            self.add([&route[..], std::slice::from_ref(&name)].concat(), child);
            children.insert(name);
        }
        let (mut module, mut rest) = (Module::default(), &tokens[..]);
        while let [first, second, ..] = rest {
            let before = &tokens[..tokens.len() - rest.len()];
            let is_use = before.last().is_some_and(|last| last == "use");
            let is_local = |name: &String| {
                ["crate", "super", "self"].contains(&&name[..]) || children.contains(name)
            };
            if !(is_local(first) && second == "∷" || is_use && first == "{") {
                rest = &rest[if second == "∷" { 3 } else { 1 }..];
                continue;
            }
            let mut paths = Vec::new();
            read_paths(&mut rest, Route::new(), &mut paths);
            for path in paths.iter().filter(|path| is_local(&path[0])) {
                let target = absolute(&route, path);
                match is_use && ["pub", ")"].contains(&&before[before.len().max(2) - 2][..]) {
                    true => drop(module.exports.insert(path[path.len() - 1].clone(), target)),
                    false => module.imports.push(target),
                }
            }
        }
        (module.file, module.tokens) = (file, tokens);
        self.0.insert(route, module);
    }

    /// The module that defines what `path` names.
    fn home_of(&self, path: &[String]) -> Route {
        let mut known = (0..=path.len()).rev();
        let len = known
            .find(|&len| self.0.contains_key(&path[..len]))
            .unwrap();
        let exports = &self.0[&path[..len]].exports;
        match path.get(len).and_then(|name| exports.get(name)) {
            Some(target) => self.home_of(target),
            None => path[..len].to_vec(),
        }
    }

    /// Each set of a folder's parts that import each other. A part is a file, the folder's own
    /// `mod.rs` too, or a folder within it.
    fn circles(&self) -> BTreeSet<BTreeSet<String>> {
        let mut reaches = BTreeSet::new();
        for (from, module) in &self.0 {
            for to in module.imports.iter().map(|path| self.home_of(path)) {
                let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
                let part = |route: &Route| route[..route.len().min(shared + 1)].join("/");
                let name = |route: &Route| match route.len() == shared {
                    true => part(route) + "/mod.rs",
                    false => part(route),
                };
                reaches.extend((*from != to).then(|| (name(from), name(&to))));
            }
        }
        let parts: BTreeSet<String> = reaches.iter().map(|(from, _)| from.clone()).collect();
        for between in &parts {
            let sources = reaches.iter().filter(|(_, to)| to == between);
            let targets = reaches.iter().filter(|(from, _)| from == between);
            let joined = sources
                .flat_map(|(from, _)| targets.clone().map(|(_, to)| (from.clone(), to.clone())));
            reaches.extend(joined.collect::<Vec<_>>());
        }
        let leads = |from: &String, to: &String| reaches.contains(&(from.clone(), to.clone()));
        let circle = |part| -> BTreeSet<String> {
            let is_in = |other: &&String| leads(part, other) && leads(other, part);
            parts.iter().filter(is_in).cloned().collect()
        };
        let circles = parts.iter().map(circle);
        circles.filter(|circle| !circle.is_empty()).collect()
    }
}

/// The modules that `text` declares, but for those of tests, each with its file.
fn child_files(text: &str, file: &Path) -> Vec<(String, PathBuf)> {
    let folder = match file.file_stem().unwrap().to_str().unwrap() {
        "lib" | "main" | "mod" => file.parent().unwrap().to_owned(),
        _ => file.with_extension(""),
    };
    let (mut children, mut before) = (Vec::new(), "");
    for line in text.lines().filter(|line| !line.starts_with("//")) {
        let is_test = before == "#[cfg(test)]" || before.starts_with("#[cfg(all(test,");
        let declared = line.split_once("mod ").filter(|_| !is_test);
        if let Some(name) = declared.and_then(|(_, rest)| rest.strip_suffix(';')) {
            let given = (before.split_once("path = \"")).filter(|_| !before.contains("wasm"));
            let given = given.map(|(_, rest)| rest.split('"').next().unwrap().to_owned());
            let usual = [format!("{name}.rs"), format!("{name}/mod.rs")];
            let given = given.map(|path| file.with_file_name(path));
            let mut files = given.into_iter().chain(usual.map(|name| folder.join(name)));
            children.push((name.to_owned(), files.find(|file| file.exists()).unwrap()));
        }
        before = line;
    }
    children
}

fn absolute(module: &Route, path: &Route) -> Route {
    let mut route = module.clone();
    for name in path {
        match &name[..] {
            "crate" => route.clear(),
            "super" => drop(route.pop()),
            "self" => {}
            _ => route.push(name.clone()),
        }
    }
    route
}

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

#[test]
fn each_folder_imports_only_from_below() {
    let floor = |name: &str| {
        let floor = FLOORS.iter().position(|floor| floor.contains(&name));
        floor.unwrap_or_else(|| panic!("{name} has no row in FLOORS"))
    };
    let mut wrong = BTreeSet::new();
    for all in ["lib.rs", "main.rs"].map(Crate::read) {
        for (route, module) in all.0.iter().filter(|(route, _)| !route.is_empty()) {
            let own = floor(&route[0]);
            for path in module.imports.iter().chain(module.exports.values()) {
                let home = all.home_of(path);
                if (home.first()).is_some_and(|top| *top != route[0] && floor(top) <= own) {
                    wrong.insert(format!("{} imports {}", route.join("/"), path.join("::")));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "these do not go down: {wrong:#?}");
}

/// `fs/` is the boundary for a port, and the system's layer under it knows nothing of archives.
#[test]
fn only_fs_names_sys_and_sys_imports_no_format() {
    let is_in_sys = |route: &Route| route.starts_with(&["fs".into(), "sys".into()]);
    for (route, module) in Crate::read("lib.rs").0 {
        for path in module.imports.iter().chain(module.exports.values()) {
            let is_allowed = match is_in_sys(&route) {
                true => is_in_sys(path) || path[0] == "machine",
                false => !is_in_sys(path) || route.first().is_some_and(|top| top == "fs"),
            };
            assert!(is_allowed, "{route:?} imports {path:?}");
        }
    }
}

#[test]
fn no_imports_go_round_in_a_circle() {
    let crates = ["lib.rs", "main.rs"].map(Crate::read);
    let circles: Vec<_> = crates.iter().flat_map(Crate::circles).collect();
    assert!(circles.is_empty(), "these import each other: {circles:#?}");
}

#[test]
fn a_circle_is_found_through_exports_and_folders() {
    let scratch = Path::new(env!("CARGO_TARGET_TMPDIR")).join("circle");
    fs::create_dir_all(scratch.join("b")).unwrap();
    for (file, text) in [
        ("lib.rs", "mod a;\nmod b;\nmod c;\npub use a::A;\n"),
        ("a.rs", "use crate::b::{self, one::{One, Two}};\n"),
        ("b/mod.rs", "pub mod one;\nmod two;\n"),
        ("b/one.rs", "// use super::two;\n"),
        ("b/two.rs", "use super::one;\nfn f() { crate::A::new(); }\n"),
        ("c.rs", "use super::A;\n"),
    ] {
        fs::write(scratch.join(file), text).unwrap();
    }
    let circles = Crate::read(scratch.join("lib.rs").to_str().unwrap()).circles();
    assert_eq!(circles, [["a".into(), "b".into()].into()].into());
}

/// `machine/` asks the system for its limits and gives it hints about memory, which a port may leave out.
#[test]
fn only_one_folder_calls_the_system() {
    let mut callers = Vec::new();
    for Crate(modules) in ["lib.rs", "main.rs"].map(Crate::read) {
        for (route, module) in modules {
            let is_call =
                |words: &[String]| match [&words[0], &words[1], &words[2]].map(|word| &word[..]) {
                    ["std", "∷", "os"] => true,
                    [name, "∷", _] => {
                        ["libc", "rustix", "windows_sys"].contains(&name)
                            || name.starts_with("signal_hook")
                    }
                    _ => false,
                };
            let may_call = route
                .first()
                .is_some_and(|top| top == "program" || top == "machine")
                || route.iter().any(|name| name == "sys" || name == "fuse");
            if !may_call && module.tokens.windows(3).any(is_call) {
                callers.push(module.file);
            }
        }
    }
    assert!(
        callers.is_empty(),
        "these should use src/fs/sys: {callers:#?}"
    );
}
