//! Holds signatures and `allowed_signers` against OpenSSH's own programs.

use super::signers;
use crate::sandbox::{Sandbox, works};

/// The steps of docs/signatures.md by which `ssh-keygen` checks `app.holz`.
fn steps() -> &'static str {
    let page = include_str!("../../docs/signatures.md");
    let (_, rest) = page
        .split_once("## Checking the statement with ssh-keygen")
        .unwrap();
    rest.split("```").nth(1).unwrap().trim_start_matches("sh")
}

fn allow(s: &Sandbox, key: &str) {
    s.sh(&format!(
        "echo ann@example.org $(cut -d' ' -f1,2 {key}.pub) >allowed_signers"
    ));
}

#[test]
fn ssh_keygen_accepts_what_each_kind_of_key_signs() {
    let Some(s) = signers().filter(|_| works("command -v jq")) else {
        return;
    };
    for kind in [
        "ed25519",
        "ecdsa -b 256",
        "ecdsa -b 384",
        "ecdsa -b 521",
        "rsa -b 2048",
    ] {
        s.sh(&format!("rm -f k k.pub; ssh-keygen -q -N '' -f k -t {kind}; holzar pack -qf1 t -o app.holz --sign k"));
        allow(&s, "k");
        assert!(
            s.sh(steps()).out.contains("Good \"holzar\" signature"),
            "{kind}"
        );
        let signature = &s
            .sh("holzar info app.holz --signers allowed_signers --json")
            .json()["signature"];
        assert_eq!(signature["signer"], "ann@example.org");
        let fingerprint = s.sh("ssh-keygen -lf k.pub | cut -d' ' -f2").out;
        assert!(
            signature["key"]
                .as_str()
                .unwrap()
                .ends_with(fingerprint.trim())
        );
        s.exits(1, "holzar list app.holz --signers eve.pub")
            .says("which is not trusted");
    }
}

#[test]
#[cfg(unix)]
fn the_agent_signs_for_public_keys_locked_keys_and_certificates() {
    let Some(s) = signers().filter(|_| works("command -v ssh-agent")) else {
        return;
    };
    s.sh("ssh-keygen -q -N '' -t rsa -b 2048 -f rsa; ssh-keygen -q -N '' -t ecdsa -f ec
          ssh-keygen -qs eve -I work -n ann@example.org ec.pub; ssh-keygen -qs eve -I work -n ann@example.org rsa.pub
          echo '*@example.org cert-authority' $(cat eve.pub) >authority
          cp ann locked; ssh-keygen -qp -a 1 -N secret -f locked");
    s.sh(r#"ssh-agent sh -ec '
        ssh-add -q ann rsa ec
        for pair in ann.pub:ann.pub locked:ann.pub rsa.pub:rsa.pub ec.pub:ec.pub ec-cert.pub:authority rsa-cert.pub:authority; do
            rm -f a.holz
            holzar add -q1 a.holz t --sign ${pair%:*}; holzar add -q1 a.holz t --sign ${pair%:*}
            holzar test -q a.holz --signers ${pair#*:} --accept-rollback
        done'"#);
    s.exits(1, "ssh-agent holzar pack t --sign ann.pub")
        .says("ssh-agent does not hold it");
    s.exits(1, "holzar pack t --sign ann.pub")
        .says("SSH_AUTH_SOCK is not set");
    s.exits(1, "HOLZAR_PASSPHRASE=other holzar pack t --sign locked")
        .says("wrong passphrase");
    s.exits(1, "holzar pack t --sign t/text")
        .says("no key of `ssh-keygen`");
    assert!(!s.path("t.holz").exists());
    s.sh("HOLZAR_PASSPHRASE=secret holzar pack -q1 t --sign locked; holzar test t.holz --signers ann.pub");
}

/// Whether `ssh-keygen` and holzar take the signature of `app.holz` under these `lines`. They must agree.
#[track_caller]
fn is_allowed(s: &Sandbox, lines: &str) -> bool {
    let key = |name: &str| String::from_utf8(s.read(name)).unwrap();
    let lines = (lines.replace("ANN", key("ann.pub").trim())).replace("EVE", key("eve.pub").trim());
    s.write("allowed_signers", format!("{lines}\n"));
    let succeeds = |script| {
        s.sh(&format!("({script}) >/dev/null && echo yes || echo no"))
            .out
            .trim()
            == "yes"
    };
    let theirs = succeeds(
        "export TZ=UTC-14; for name in ann@example.org ann; do
            ssh-keygen -Y verify -f allowed_signers -I $name -n holzar -s statement.sig <statement && exit
         done; exit 1",
    );
    let ours =
        succeeds("TZ=UTC-14 holzar list app.holz --signers allowed_signers --accept-rollback");
    assert_eq!(ours, theirs, "{lines}");
    ours
}

#[test]
fn allowed_signers_mean_what_they_do_to_ssh_keygen() {
    let Some(s) = signers().filter(|_| works("command -v jq")) else {
        return;
    };
    allow(&s, "ann");
    s.sh(&format!(
        "holzar pack -q1 t -o app.holz --sign ann\n{}",
        steps()
    ));
    // It is past where the test's clock is, and still to come in UTC.
    let soon = s.sh("date -ud '+1 hour' +%Y%m%d%H%M").out.trim().to_owned();
    let local = format!("ann valid-after=\"{soon}\" ANN");
    let utc = format!("ann valid-after=\"{soon}Z\" ANN");
    for lines in [
        "ann ANN",
        "  # a comment\n\n\tbob,ann\t ANN",
        "\"ann\" ANN",
        "*@example.org,!bob@example.org ANN",
        "a?n namespaces=\"git,holzar\" ANN",
        "ann NameSpaces=\"h*r,!git\",valid-after=\"20200101\",valid-before=\"20990101120030Z\" ANN",
        "ann namespaces=\"git\" ANN\nann ANN",
        "eve EVE\nnonsense\nann bad-option ANN\nann ANN",
        &local,
    ] {
        assert!(is_allowed(&s, lines), "{lines}");
    }
    for lines in [
        "ann EVE",
        "# ann ANN\neve EVE",
        "!ann ANN",
        "ann,!a* ANN",
        "EVE\nANN",
        "ann cert-authority ANN",
        "ann namespaces=\"git,file\" ANN",
        "ann namespaces=\"*,!holzar\" ANN",
        "ann namespaces=\"\" ANN",
        "ann namespaces=holzar ANN",
        "ann namespaces=\"holzar\",namespaces=\"holzar\" ANN",
        "ann namespaces=\"holzar\", ANN",
        "ann no-touch-required ANN",
        "ann valid-before=\"20200101\" ANN",
        "ann valid-after=\"20990101\" ANN",
        "ann valid-after=\"2020\" ANN",
        "ann valid-after=\"20201301\" ANN",
        &utc,
    ] {
        assert!(!is_allowed(&s, lines), "{lines}");
    }
}

#[test]
#[cfg(unix)]
fn certificates_count_as_they_do_to_ssh_keygen() {
    let Some(s) = signers().filter(|_| works("command -v jq && command -v ssh-agent")) else {
        return;
    };
    let export = steps().rsplit_once("\nssh-keygen").unwrap().0;
    let authority = "*@example.org cert-authority EVE";
    for (certificate, lines, is_good) in [
        ("-n bob,ann@example.org", authority, true),
        ("-n ann@example.org -V -1d:+1d", authority, true),
        ("-n ann@example.org -V -2d:-1d", authority, false),
        ("-n ann@example.org -V +1d:+2d", authority, false),
        ("-n ann@example.org -h", authority, false),
        ("-n ann@example.com", authority, false),
        ("-n ann@example.org", "*@example.org EVE", false),
        ("-n ann@example.org", "*@example.org ANN", false),
        ("-n ann@example.org", "*,!ann@* cert-authority EVE", false),
        (
            "-n ann@example.org",
            "* cert-authority,namespaces=\"git\" EVE",
            false,
        ),
    ] {
        s.sh(&format!(
            "ssh-keygen -qs eve -I work {certificate} ann.pub
             ssh-agent sh -ec 'ssh-add -q ann; holzar pack -qf1 t -o app.holz --sign ann-cert.pub'\n{export}"
        ));
        assert_eq!(is_allowed(&s, lines), is_good, "{certificate}: {lines}");
    }
}

#[test]
fn a_list_of_signers_is_read_as_editors_save_it_and_its_faults_are_named() {
    let Some(s) = signers() else { return };
    s.sh("holzar pack -q1 t --sign ann; holzar list t.holz --signers \"$(cat ann.pub)\"");
    let line = format!(
        "\u{feff}# signers\r\nann {}\r\n",
        String::from_utf8(s.read("ann.pub")).unwrap().trim()
    );
    s.write("utf8", &line);
    s.write(
        "utf16",
        Vec::from_iter(line.encode_utf16().flat_map(u16::to_le_bytes)),
    );
    s.sh("holzar list t.holz --signers utf8; holzar list t.holz --signers utf16");
    s.sh("(echo bob ssh-ed25519 AAAA; echo ann $(cat ann.pub)) >some; holzar list t.holz --signers some")
        .says("passed over line 1: it has no public key");
    for (file, words) in [
        ("ann", "a private key"),
        ("/dev/null", "holds no key"),
        ("absent", "cannot read"),
    ] {
        assert_eq!(
            s.exits(1, &format!("holzar list t.holz --signers {file}"))
                .says(words)
                .out,
            ""
        );
    }
}
