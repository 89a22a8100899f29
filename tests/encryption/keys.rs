//! Keys as the stock tools make them, and passphrases as people save them.

use holzar::{Identity, Keys, Passphrase, Recipient};

use super::stored::{Stored, age_file};
use super::support::{golden, pack_cheaply, sandbox};
use crate::sandbox::works;

const CUT_OUT: &str =
    r#"tail -c +57 t.holz >rest; head -c "$(od -An -tu4 -j48 -N4 t.holz | tr -d ' ')" rest"#;

#[test]
fn new_keys_of_the_stock_tools_work_and_stock_age_opens_the_key_frame() {
    if !works("age-keygen && command -v ssh-keygen || exit 127") {
        return;
    }
    let s = sandbox();
    s.sh("age-keygen -o one; ssh-keygen -qt ed25519 -N '' -f two");
    s.sh(
        r#"cp ssh-rsa.key three; ssh-keygen -qp -m PEM -N '' -f three
        { echo '# the team'; cat two.pub; echo; cat ssh-rsa.pub; } >team
        holzar pack -0 t -r "$(age-keygen -y one)" -R team"#,
    );
    let opens = |key: &str| {
        s.sh(&format!(
            "holzar test t.holz --against t -i age.key -i {key}"
        ));
        let master = s.sh(&format!("{CUT_OUT} | age -d -i {key}")).bytes;
        let clear = crate::format::decoder::encryption::decrypt(&s.read("t.holz"), |_| {
            Some(master.clone())
        });
        assert!(clear.is_ok());
    };
    ["one", "two", "three"].into_iter().for_each(opens);
    // Post-quantum keys came with age 1.3.
    if works("age-keygen -pq") {
        s.sh(r#"age-keygen -pq -o four; holzar pack -0f t -r "$(age-keygen -y four)""#);
        opens("four");
    }
}

#[test]
fn a_key_that_is_of_no_use_is_named_with_the_reason_and_never_skipped() {
    if !works("command -v ssh-keygen || exit 127") {
        return;
    }
    let s = sandbox();
    s.sh("ssh-keygen -qt ecdsa -N '' -C laptop -f ecdsa; ssh-keygen -qt rsa -b 1024 -N '' -C old -f short");
    let cases = [
        (
            "cat age.pub ecdsa.pub ssh-rsa.pub",
            "line 2: the key `ecdsa-sha2-nistp256 laptop` is of no use: age takes only",
        ),
        (
            "cat short.pub",
            "`ssh-rsa old` is of no use: it has fewer than 2,048 bits",
        ),
        (
            "echo sk-ssh-ed25519@openssh.com AAAAGnNr token",
            "a security key can only sign",
        ),
        ("cut -c 1-60 ssh-ed25519.pub", "cut short"),
        ("cut -c 1-50 age.pub", "cut short"),
        (
            "cat ssh-ed25519.pub ssh-rsa.pub | tr -d '\n'",
            "several keys on one line",
        ),
        (
            r"echo $(cut -d ' ' -f 1,2 ssh-ed25519.pub) me@host$(tail -1 age.pub)",
            "several keys on one line",
        ),
        (
            r"echo $(cut -d ' ' -f 1,2 ssh-ed25519.pub)$(tail -1 age.pub)",
            "mistyped",
        ),
        ("echo no-pty $(cat ssh-rsa.pub)", "options or a host's name"),
        ("ssh-keygen -ef ssh-rsa.pub", "ssh-keygen -i"),
        ("echo '# nobody'", "holds no key"),
        ("cat age.key", "this is a private key"),
        ("cat ssh-rsa.key", "this is a private key"),
    ];
    for (list, words) in cases {
        let ran = s.exits(1, &format!("{list} >list; holzar pack t -R list"));
        assert!(!ran.says(words).err.contains("SECRET"));
    }
    s.exits(2, "holzar pack t -R age.pub -R age-pq.pub")
        .says("post-quantum keys cannot be mixed");
    s.exits(2, "holzar pack t -r age.pub").says("-R reads keys");
    assert!(
        !s.exits(2, "holzar pack t -r $(tail -1 age.key)")
            .err
            .contains("SECRET")
    );
    let key = |seed| {
        let (prefix, point) = (
            bech32::Hrp::parse("age").unwrap(),
            crate::sandbox::noise(seed, 32),
        );
        bech32::encode::<bech32::Bech32>(prefix, &point).unwrap() + "\n"
    };
    s.write("list", String::from_iter((0..130).map(key)));
    s.exits(1, "holzar pack t -R list").says("too many");
    assert!(!s.path("t.holz").exists());

    s.sh("holzar pack -0 t -R age.pub; cut -c 1-60 age.key >cut");
    for (key, words) in [
        ("ecdsa", "age takes only"),
        ("age.pub", "is a public key"),
        ("cut", "line 2: the key is damaged"),
        ("t.holz", "not text"),
    ] {
        let ran = s.exits(1, &format!("holzar list t.holz -i age.key -i {key}"));
        assert!(!ran.says(words).err.contains("SECRET"));
    }
}

#[test]
fn keys_of_small_order_are_refused() {
    let zero =
        bech32::encode::<bech32::Bech32>(bech32::Hrp::parse("age").unwrap(), &[0; 32]).unwrap();
    let neutral =
        "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAEAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA";
    for key in [&zero, neutral] {
        assert!(
            key.parse::<Recipient>()
                .unwrap_err()
                .to_string()
                .contains("weak")
        );
    }
}

#[test]
fn files_of_keys_may_come_from_windows() {
    let s = sandbox();
    for kind in ["age", "ssh-ed25519"] {
        for name in [format!("{kind}.pub"), format!("{kind}.key")] {
            let text = String::from_utf8(golden(&name))
                .unwrap()
                .replace('\n', " \r\n");
            let units = "\u{feff}".encode_utf16().chain(text.encode_utf16());
            s.write(name, units.flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
        }
        s.sh(&format!(
            "holzar pack -0f t -R {kind}.pub; holzar test t.holz -i {kind}.key"
        ));
    }
}

#[test]
fn an_identity_may_be_under_a_passphrase_of_its_own() {
    if !works("command -v ssh-keygen || exit 127") {
        return;
    }
    let s = sandbox();
    // Other programs take a passphrase as it is typed, here with an accent that is not composed.
    s.write("word", "cafe\u{301}\n");
    s.write("locked.age", age_file(&golden("age.key"), "cafe\u{301}", 1));
    s.sh(r#"ssh-keygen -qp -a 1 -N "$(cat word)" -f ssh-ed25519.key
        holzar pack -0 t -R age.pub -R ssh-ed25519.pub; holzar pack -0 t -R age.pub -o other.holz"#);
    for key in ["locked.age", "ssh-ed25519.key"] {
        let test = format!("setsid -w holzar test t.holz -i {key}");
        s.sh(&format!("{test} --passphrase-file word"));
        s.exits(1, &test)
            .says(&format!("the identity {key} needs its passphrase"));
        s.exits(1, &format!("HOLZAR_PASSPHRASE=x {test}"))
            .says("wrong passphrase for the identity");
        // Nothing is asked if another key fits.
        s.sh(&format!("{test} -i age.key"));
    }
    s.exits(1, "setsid -w holzar test other.holz -i ssh-ed25519.key")
        .says("wrong key");
}

#[test]
fn a_passphrase_is_the_same_however_it_is_saved_and_its_spaces_count() {
    let s = sandbox();
    s.write("decomposed", "\u{feff}cafe\u{301} au lait \r\n");
    s.sh("holzar pack -0 t --passphrase-file decomposed");
    let key_file = &Stored::parse(&s.read("t.holz")).frames[0].payload;
    assert!(key_file.windows(4).any(|bytes| bytes == b" 18\n"));
    assert!(super::support::open_age("passphrase", key_file).is_some());

    pack_cheaply(&s);
    s.sh("holzar test p.holz --passphrase-file decomposed
        holzar test p.holz --passphrase-file - <passphrase.key
        holzar test p.holz --passphrase-command 'cat decomposed'
        HOLZAR_PASSPHRASE='café au lait ' holzar test p.holz");
    s.exits(1, "HOLZAR_PASSPHRASE='café au lait' holzar test p.holz")
        .says("wrong passphrase");
    for (bytes, words) in [
        (&b"caf\xe9 au lait \n"[..], "UTF-8"),
        (b"\n", "empty"),
        (b"one\ntwo\n", "more than one line"),
    ] {
        s.write("word", bytes);
        s.exits(1, "holzar test p.holz --passphrase-file word")
            .says(words);
        s.exits(1, "holzar pack t -o new.holz --passphrase-file word")
            .says(words);
    }
    s.exits(1, "HOLZAR_PASSPHRASE= holzar pack t -o new.holz --encrypt")
        .says("empty");
    s.exits(
        1,
        "holzar pack t -o new.holz --passphrase-command 'echo x; exit 4'",
    )
    .says("command failed");
    s.exits(1, "holzar pack t -o new.holz --passphrase-command yes")
        .says("too long");
    assert!(!s.path("new.holz").exists());
}

#[test]
fn debug_output_shows_no_secret() {
    let mut keys = Keys::default();
    keys.passphrase = Some(Passphrase::new("hunter2").unwrap());
    keys.identities
        .push(Identity::parse("mine", &golden("age.key")).unwrap());
    assert_eq!(
        format!("{keys:?}"),
        r#"Keys { passphrase: Some(Passphrase { .. }), identities: [Identity { name: "mine", .. }], require_encryption: false, .. }"#
    );
}

#[test]
fn a_private_key_that_is_given_for_its_file_is_not_repeated() {
    let s = sandbox();
    s.sh("holzar pack -0 t -R age.pub");
    for command in [
        "list t.holz -i",
        "pack t -o new.holz -R",
        "list t.holz --passphrase-file",
    ] {
        for key in ["tail -1 age.key", "cat ssh-ed25519.key"] {
            let ran = s.exits(2, &format!(r#"holzar {command} "$({key})""#));
            let said = &ran.says("given as an argument").err;
            assert!(!said.contains("KEY"), "{said}");
        }
    }
}

#[test]
fn a_comment_may_begin_like_a_key() {
    let key = String::from_utf8(golden("ssh-ed25519.pub")).unwrap();
    let line = format!("{} age1-laptop AAAA", key.trim());
    assert!(line.parse::<Recipient>().is_ok());
}

#[test]
fn a_blank_around_a_passphrase_is_named() {
    let s = sandbox();
    s.write("padded", "long words \r\n");
    s.write("locked.age", age_file(&golden("age.key"), "long words", 1));
    let remark = "the passphrase from padded begins or ends with a blank";
    s.sh("holzar pack -0 t -R age.pub");
    s.exits(
        1,
        "holzar test t.holz -i locked.age --passphrase-file padded",
    )
    .says(remark);
    s.sh("holzar pack -0 t -o p.holz --passphrase-file padded")
        .says(remark);
    assert_eq!(
        s.sh("holzar test -q p.holz --passphrase-file padded").err,
        ""
    );
    s.exits(1, "HOLZAR_PASSPHRASE=' x' holzar test p.holz")
        .says("from HOLZAR_PASSPHRASE begins");
    let plain = s.exits(1, "HOLZAR_PASSPHRASE='x y' holzar test p.holz");
    assert!(!plain.says("wrong passphrase").err.contains("blank"));
}

#[test]
fn an_ssh_key_whose_passphrase_is_not_utf8_gets_advice_that_works() {
    if !works("command -v ssh-keygen") {
        return;
    }
    let s = sandbox();
    s.write("word", b"caf\xe9");
    s.sh(r#"ssh-keygen -qp -a 1 -N "$(cat word)" -f ssh-ed25519.key; holzar pack -0 t -R ssh-ed25519.pub"#);
    let test = "holzar test t.holz -i ssh-ed25519.key";
    for script in [
        format!("{test} --passphrase-file word"),
        // On Windows a variable holds text.
        #[cfg(unix)]
        format!("HOLZAR_PASSPHRASE=$(cat word) {test}"),
    ] {
        s.exits(1, &script)
            .says("UTF-8")
            .says("`ssh-keygen -p -f KEY`");
    }
    s.sh(&format!(r#"ssh-keygen -qp -a 1 -P "$(cat word)" -N new -f ssh-ed25519.key; HOLZAR_PASSPHRASE=new {test}"#));
}
