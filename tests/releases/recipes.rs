//! How each golden archive was made.

use std::fs;

use super::golden::{Contents, hashes_in};
use super::path;
use crate::media::{producers, samples, with_samples};
use crate::sandbox::{Sandbox, noise, prose};

pub struct Recipe {
    /// That of the file, or of the set's folder.
    pub name: &'static str,
    /// Makes the archive `a`. `keep N` notes that snapshot N is of `t` as it is then.
    script: &'static str,
    /// The flags that open it and check its signature, with the golden keys.
    pub flags: &'static str,
}

const fn recipe(name: &'static str, flags: &'static str, script: &'static str) -> Recipe {
    Recipe {
        name,
        script,
        flags,
    }
}

pub const RECIPES: &[Recipe] = &[
    recipe(
        "media.holz",
        "",
        "rm -r t; mv media t; holzar pack t -0 --recompress -o a; keep 1",
    ),
    recipe(
        "announced.holz",
        "",
        "gzip -n t/text; tar cf - t | holzar pack --from-tar - -o a; keep 1
         cp weights t; holzar add a t; keep 2",
    ),
    recipe(
        "indexed.holz",
        "",
        "head -c 136000 noise | split -b 4000 - t/part; holzar pack t -0 --block-size 4K -o a; keep 1
         tail -c 530000 noise >t/long; echo 1 >t/more; head -c 5000 text >t/then
         holzar add a t -0 --block-size 64K; keep 2",
    ),
    recipe(
        "signed.holz",
        "--signers ssh-ed25519.pub",
        "holzar add a t --sign ssh-ed25519.key; keep 1
         edit; holzar add a t --sign ssh-ed25519.key --label second; keep 2",
    ),
    recipe(
        "signed-pruned.holz",
        "--signers ssh-rsa.pub",
        "holzar add a t; edit; holzar add a t; keep 2; edit; holzar add a t; keep 3
         holzar sign a --key ssh-rsa.key; holzar prune a --drop 1 --sign ssh-rsa.key",
    ),
    recipe(
        "page.holz.html",
        "",
        "echo '<!doctype html><!--holzar--><title>a page</title>' >page
         HOLZAR_PAGE=page holzar pack t --html -o a; keep 1",
    ),
    recipe(
        "bundle.holz",
        "-i ssh-ed25519.key",
        "holzar pack t -R age.pub -o a; keep 1
         holzar key add a -i age.key --new-passphrase-file passphrase.key -R ssh-ed25519.pub",
    ),
    recipe(
        "guests.holz",
        "-i age.key --signers ssh-ed25519.pub",
        "add() { holzar add a t -R age.pub --sign ssh-ed25519.key \"$@\"; }
         add; keep 1; edit; add; keep 2; edit; add --no-cache; keep 3; edit; add -i age.key; keep 4",
    ),
    recipe(
        "set",
        "",
        "head -c 3000 text >t/first; tail -c 9000 text >t/gone; holzar add a t --volume-size 64K
         rm t/gone; cp weights t; holzar add a t; keep 2
         holzar prune a --drop 1 --max-unused 0; edit; holzar add a t --recovery 20; keep 3",
    ),
    recipe(
        "guests-set",
        "-i age.key --signers ssh-ed25519.pub",
        "add() { holzar add a t -R age.pub --sign ssh-ed25519.key \"$@\"; }
         add --volume-size 64K; edit; add; keep 2
         holzar prune a --drop 1 -i age.key --sign ssh-ed25519.key
         edit; add; keep 3; edit; add --no-cache; keep 4",
    ),
];

/// The sandbox in which a recipe's script starts.
fn ingredients() -> Sandbox {
    let s = with_samples();
    producers::write_odd_samples(&s);
    producers::write_jpegs(&s);
    producers::write_pngs(&s);
    let keys = crate::encryption::support::golden_path("");
    let keys = keys.display();
    s.sh(&format!(
        "mv t media; cp '{keys}'/*.key '{keys}'/*.pub .; chmod 600 *.key"
    ));
    s.write(
        "weights",
        samples::safetensors(&samples::weights(3, 8400, 2)),
    );
    s.write("noise", noise(1, 700_000));
    s.write("text", prose(2, 20_000));
    s.write("t/text", prose(1, 6000));
    s.write("t/folder/noise", noise(2, 3000));
    s
}

#[test]
#[ignore = "writes into the repository; run it after adding a recipe"]
fn write_those_that_are_missing() {
    for Recipe { name, script, .. } in RECIPES {
        if fs::exists(path(name)).unwrap() {
            continue;
        }
        let s = ingredients();
        // The archives would name the machine and its folder otherwise.
        s.write(
            "script",
            format!("hostname golden; mount --bind . /mnt; cd /mnt; {script}"),
        );
        s.sh("keep() { mkdir -p kept/$1; cp -r t kept/$1; }
              edit() { n=$((n + 1)); sed -i \"${n}0s/^/edit $n /\" t/text; echo $n >t/new$n; }
              export -f keep edit; unshare --uts --mount bash -eo pipefail script");
        let contents: Contents = hashes_in(&s.path("kept"));
        let lines = contents
            .iter()
            .map(|(path, hash)| format!("{hash} {path}\n"));
        fs::write(path(&format!("{name}.txt")), String::from_iter(lines)).unwrap();
        s.sh(&format!("cp -r a '{}'", path(name)));
    }
}
