//! A file or a folder on a web server, which can only be read.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::sync::Mutex;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::percent_decode_str;
use url::Url;

use super::http::{Client, Response, header, read_span, read_text, refusal};
use super::settings::user_file;
use crate::machine::lock;
use crate::storage::objects::{Fetched, Listed, Span, Storage};

const MOST_REDIRECTS: usize = 10;

pub struct Web {
    client: Client,
    /// The place, without a user or a password.
    url: Url,
    /// The value of `Authorization`, which only the origin of `url` gets.
    authorization: Option<String>,
    /// Where the objects that were redirected have been found.
    moved: Mutex<HashMap<String, Url>>,
}

impl Web {
    pub fn at(url: &str) -> Result<Self, String> {
        let mut url = Url::parse(url).map_err(|error| format!("the URL is not valid: {error}"))?;
        let login = match (url.username(), url.password()) {
            ("", None) => {
                let netrc = user_file("NETRC", ".netrc")?;
                login_in(&netrc, url.host_str().unwrap_or_default()).map(String::into_bytes)
            }
            (user, password) => {
                let login = format!("{user}:{}", password.unwrap_or_default());
                Some(percent_decode_str(&login).collect())
            }
        };
        strip(&mut url);
        Ok(Self {
            client: Client::new(None)?,
            url,
            authorization: login.map(|login| format!("Basic {}", STANDARD.encode(login))),
            moved: Mutex::default(),
        })
    }

    fn url_of(&self, name: &str) -> Url {
        let mut url = self.url.clone();
        if let (Ok(mut path), false) = (url.path_segments_mut(), name.is_empty()) {
            path.pop_if_empty().push(name);
        }
        url
    }

    fn get_at(&self, url: &Url, range: &str) -> io::Result<Response> {
        let authorization = self.authorization.as_deref();
        let authorization = authorization.filter(|_| url.origin() == self.url.origin());
        let headers = authorization.map(|value| ("authorization", value));
        (self.client).send(
            "GET",
            url,
            headers.into_iter().chain([("range", range)]),
            None,
        )
    }

    /// Asks for a `range` of an object, and follows redirects.
    fn get(&self, name: &str, range: &str) -> io::Result<Response> {
        let known = lock(&self.moved).get(name).cloned();
        // A signed link expires, and then the first server gives a new one.
        if let Some(Ok(response)) = known.map(|url| self.get_at(&url, range))
            && response.status().is_success()
        {
            return Ok(response);
        }
        let mut url = self.url_of(name);
        for redirects in 0..=MOST_REDIRECTS {
            let response = self.get_at(&url, range)?;
            let target = header(&response, "location");
            let Some(target) = target.filter(|_| response.status().is_redirection()) else {
                lock(&self.moved).extend((redirects > 0).then(|| (name.to_owned(), url)));
                return Ok(response);
            };
            let next = url.join(target);
            let _ = read_text(response, 16 << 10);
            url = follow(&url, next.map_err(|_| misled("to no valid URL"))?)?;
        }
        Err(misled("in a circle"))
    }
}

impl Storage for Web {
    fn read(&self, name: &str, span: Span) -> io::Result<Fetched<'_>> {
        if name.is_empty() && self.url.path().ends_with('/') {
            return Err(ErrorKind::IsADirectory.into());
        }
        let refused = |response: Response| {
            let error = refusal(response.status(), "");
            let _ = read_text(response, 16 << 10);
            error
        };
        read_span(span, |range| self.get(name, range), refused)
    }

    fn list(&self) -> io::Result<Vec<Listed>> {
        Err(only_read())
    }

    fn create(&self, _name: &str, _bytes: &[u8]) -> io::Result<()> {
        Err(only_read())
    }
}

fn only_read() -> io::Error {
    let cause = "a web server can only be read; s3:// and sftp:// can be written";
    io::Error::new(ErrorKind::Unsupported, cause)
}

/// Takes from `url` what is not sent as a part of it.
fn strip(url: &mut Url) {
    // These fail only for a URL that cannot have either.
    let _ = (url.set_username(""), url.set_password(None));
    url.set_fragment(None);
}

fn misled(how: &str) -> io::Error {
    io::Error::new(
        ErrorKind::InvalidInput,
        format!("the server redirects {how}"),
    )
}

/// The URL to ask after a redirect `from` one `to` another.
fn follow(from: &Url, mut to: Url) -> io::Result<Url> {
    strip(&mut to);
    match (from.scheme(), to.scheme()) {
        _ if to.path().strip_suffix('/') == Some(from.path()) => {
            Err(ErrorKind::IsADirectory.into())
        }
        (_, "https") | ("http", "http") => Ok(to),
        (_, "http") => Err(misled("from https to http")),
        _ => Err(misled("to no web server")),
    }
}

/// `user:password` for `host`, from the text of a `.netrc`. Its `default` is for no host in particular, and so is not sent.
fn login_in(netrc: &str, host: &str) -> Option<String> {
    let lines = netrc
        .lines()
        .filter(|line| !line.trim_start().starts_with('#'));
    let mut words = lines.flat_map(str::split_whitespace);
    let (mut is_ours, mut user, mut password) = (false, "", None);
    while let Some(word) = words.next() {
        match word {
            "machine" | "default" if is_ours => break,
            "default" => {}
            "machine" => is_ours = words.next()?.eq_ignore_ascii_case(host),
            "login" if is_ours => user = words.next()?,
            "password" if is_ours => password = words.next(),
            "login" | "password" | "account" => drop(words.next()),
            _ => {}
        }
    }
    Some(format!("{user}:{}", password?))
}
