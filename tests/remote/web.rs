//! What is particular to web servers: ranges, certificates, passwords, redirects and proxies.

use super::kit::{Fault, Proxy, SECRET, Web};
use super::{pack_tree, unpack_tree};

#[test]
fn a_server_that_ignores_ranges_is_noticed() {
    let Some(Web { site, proxy, .. }) = &Web::new() else {
        return;
    };
    pack_tree(site, "");
    site.sh("mkdir no-ranges; cp a.holz no-ranges; holzar pack t/prose0 -o no-ranges/small.holz; : >empty");
    site.exits(1, "holzar list $AT/no-ranges/a.holz")
        .says("ignores ranges");
    site.sh("holzar test $AT/no-ranges/small.holz");
    site.exits(1, "holzar list $AT/empty")
        .says("not a holzar archive");
    proxy.take();
    proxy.rule(|request| (request.number > 1).then_some(Fault::Without("range")));
    site.exits(1, "holzar test $AT/a.holz")
        .says("ignores ranges");
}

#[test]
fn a_server_that_knows_no_suffix_is_read() {
    let Some(Web { site, proxy, .. }) = &Web::new() else {
        return;
    };
    pack_tree(site, "");
    for fault in [Fault::Without("range"), Fault::StatusBefore(501)] {
        proxy.rule(move |request| {
            request
                .header("range")?
                .contains("=-")
                .then(|| fault.clone())
        });
        unpack_tree(site, "$AT/a.holz");
    }
}

#[test]
fn a_cut_in_tls_is_resumed_and_an_unknown_certificate_is_refused() {
    let Some(Web { site, line, .. }) = &Web::new() else {
        return;
    };
    pack_tree(site, "");
    line.cut_at(&[400, 100_000, 500_000]);
    assert_ne!(unpack_tree(site, "$TLS/a.holz")["retries"], 0);
    let before = line.connections();
    site.sh(
        "openssl req -x509 -newkey ed25519 -nodes -subj /CN=other -keyout /dev/null -out other.pem",
    );
    site.exits(1, "SSL_CERT_FILE=other.pem holzar list $TLS/a.holz")
        .says("UnknownIssuer");
    assert_eq!(line.connections(), before + 1);
    site.exits(1, "SSL_CERT_FILE=none holzar list $TLS/a.holz")
        .says("cannot read the certificates");
}

#[test]
fn a_password_comes_from_the_url_or_netrc_and_is_never_shown() {
    let Some(Web { site, proxy, .. }) = &Web::new() else {
        return;
    };
    pack_tree(site, "");
    site.sh("mkdir private; mv a.holz private");
    site.exits(1, "holzar list $AT/private/a.holz")
        .says("401 Unauthorized");
    assert_eq!(proxy.take().len(), 1);
    let login = format!("${{AT/\\/\\//\\/\\/ann:{SECRET}@}}");
    for (code, command) in [
        (0, format!("test {login}/private/a.holz?token={SECRET}")),
        (
            1,
            format!("test {login}/private/b.holz?token={SECRET} --json"),
        ),
        (1, format!("unpack {login}/t/noise0")),
        (1, format!("pack t -o {login}/private/b.holz --json")),
        (
            2,
            format!(
                "list http://ann:x/{SECRET}@127.0.0.1:{}/a.holz",
                proxy.port()
            ),
        ),
    ] {
        let ran = site.exits(code, &format!("holzar {command}"));
        assert!(
            !(ran.says("http://127.0.0.1:").err.clone() + &ran.out).contains(SECRET),
            "{}",
            ran.err
        );
    }
    let netrc = format!(
        "machine other login x password y\nmachine 127.0.0.1\n login ann\n password {SECRET}\n"
    );
    site.sandbox.write(".netrc", netrc);
    // Wine lets no script choose the home folder.
    let named = if cfg!(unix) { "" } else { "NETRC=.netrc" };
    site.sh(&format!(
        "{named} holzar test $TLS/private/a.holz --against ."
    ));
}

#[test]
fn a_redirect_is_followed_once_and_takes_no_password_along() {
    let Some(Web {
        site, proxy, name, ..
    }) = &Web::new()
    else {
        return;
    };
    pack_tree(site, "");
    let first = Proxy::to(proxy.port());
    let redirect = |to: String| {
        first.rule(move |_| Some(Fault::Answer(format!("302 Found\r\nLocation: {to}"))))
    };
    redirect(format!("http://127.0.0.1:{}/{name}/a.holz", proxy.port()));
    let url = format!("http://ann:{SECRET}@127.0.0.1:{}/x?token=1", first.port());
    site.sh(&format!("holzar cat {url} t/noise0 | cmp t/noise0"));
    let [asked] = &first.take()[..] else {
        panic!("the redirect was not remembered")
    };
    assert!(asked.header("authorization").is_some());
    for request in proxy.take() {
        assert!(request.header("authorization").is_none() && !request.target.contains("token"));
    }
    redirect("/again".to_owned());
    site.exits(1, &format!("holzar list {url}"))
        .says("redirects in a circle");
}

#[test]
fn the_usual_variables_choose_a_proxy() {
    let Some(Web { site, line, .. }) = &Web::new() else {
        return;
    };
    pack_tree(site, "");
    let tunnel = Proxy::to(line.port());
    let url = format!("http://ann:{SECRET}@127.0.0.1:{}", tunnel.port());
    for (variables, is_used) in [
        (format!("https_proxy={url}"), true),
        (format!("ALL_PROXY={url}"), true),
        (format!("http_proxy={url}"), false),
        (
            format!("HTTPS_PROXY={url} no_proxy='a.example, 127.0.0.0/8'"),
            false,
        ),
    ] {
        site.sh(&format!("{variables} holzar test $TLS/a.holz"));
        let asked = tunnel.take();
        assert_eq!(!asked.is_empty(), is_used, "{variables}");
        assert!(
            asked
                .iter()
                .all(|request| request.header("proxy-authorization").is_some())
        );
    }
    site.exits(1, "https_proxy='a b' holzar list $TLS/a.holz")
        .says("https_proxy is no URL");
}
