//! The command line of `ssh`, and what its messages mean.

use std::io::{self, ErrorKind};
use std::process::Command;

use percent_encoding::percent_decode_str;
use url::Url;

use crate::format::name::escape;

/// What `ssh` says when trying again would be of no use, or would get the user locked out.
const REFUSALS: [&str; 7] = [
    "Permission denied",
    "Too many authentication failures",
    "Host key verification failed",
    "subsystem request failed",
    "Unable to negotiate",
    "bad configuration",
    "Bad owner",
];

/// Whom `ssh` is to reach. All else comes from the user's configuration.
pub struct Login {
    host: String,
    user: Option<String>,
    port: Option<u16>,
}

impl Login {
    /// Reads `[user@]host[:port]`. A name that `ssh` could take for an option, or hand to a shell
    /// through its configuration, is refused.
    pub fn parse(authority: &str) -> Result<Self, String> {
        let url = Url::parse(&format!("sftp://{authority}"))
            .map_err(|error| format!("it must be sftp://[USER@]HOST[:PORT]/PATH: {error}"))?;
        if url.password().is_some() {
            return Err("ssh takes no password from a URL; it asks, or uses a key".to_owned());
        }
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let user = percent_decode_str(url.username()).decode_utf8_lossy();
        let is_plain = |name: &str| {
            let is_allowed = |letter: char| letter.is_alphanumeric() || "._-:@+".contains(letter);
            !name.starts_with('-') && name.chars().all(is_allowed)
        };
        if host.is_empty() || !is_plain(host) || !is_plain(&user) || authority.contains(['?', '#'])
        {
            return Err("the host or the user is no name that ssh may be given".to_owned());
        }
        Ok(Self {
            host: host.to_owned(),
            user: (!user.is_empty()).then(|| user.into_owned()),
            port: url.port(),
        })
    }

    /// The command that starts the server's SFTP, without a terminal and with nothing forwarded.
    pub fn command(&self) -> Command {
        let mut ssh = Command::new("ssh");
        ssh.args(["-T", "-x", "-a", "-oClearAllForwardings=yes"]);
        ssh.arg("-oPermitLocalCommand=no");
        if let Some(user) = &self.user {
            ssh.args(["-l", user]);
        }
        if let Some(port) = self.port {
            ssh.args(["-p", &port.to_string()]);
        }
        ssh.args(["-s", "--", &self.host, "sftp"]);
        ssh
    }
}

/// The error for an `ssh` that has ended, and has `said` this on its standard error.
pub fn ending(said: &[u8]) -> io::Error {
    let said = String::from_utf8_lossy(said);
    let refuses = |line: &&str| REFUSALS.iter().any(|words| line.contains(words));
    let (kind, line) = match said.lines().rfind(refuses) {
        Some(line) => (ErrorKind::PermissionDenied, Some(line)),
        None => (ErrorKind::ConnectionAborted, said.trim().lines().last()),
    };
    let line = line.unwrap_or("the connection was cut").trim();
    let line = escape(line.trim_start_matches("ssh: ").as_bytes());
    io::Error::new(kind, format!("ssh: {line}"))
}
