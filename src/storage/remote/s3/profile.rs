//! The settings that AWS's own tools take from variables and from `~/.aws`. No service is asked for any.

use std::collections::HashMap;

use rusty_s3::{Credentials, UrlStyle};
use url::Url;

use crate::format::name::escape;
use crate::storage::remote::settings::{user_file, variable};

/// The ways to credentials that need a service or a program.
const UNSUPPORTED: [&str; 4] = [
    "role_arn",
    "sso_session",
    "sso_start_url",
    "credential_process",
];

pub struct Profile {
    /// Without credentials, requests go unsigned, as for a public bucket.
    pub credentials: Option<Credentials>,
    pub region: String,
    /// The server, unless it is AWS.
    pub endpoint: Option<Url>,
    pub style: Option<UrlStyle>,
    pub ca_bundle: Option<String>,
}

impl Profile {
    pub fn read() -> Result<Self, String> {
        let named = variable(&["AWS_PROFILE", "AWS_DEFAULT_PROFILE"]);
        let name = named.as_deref().unwrap_or("default");
        let config = user_file("AWS_CONFIG_FILE", ".aws/config")?;
        let secrets = user_file("AWS_SHARED_CREDENTIALS_FILE", ".aws/credentials")?;
        let mut keys = section(&config, &format!("profile {name}"));
        if name == "default" {
            keys.extend(section(&config, name));
        }
        keys.extend(section(&secrets, name));
        if named.is_some() && keys.is_empty() {
            let name = escape(name.as_bytes());
            return Err(format!("AWS's files have no profile called {name}"));
        }
        let key = |name: &str| keys.get(name).cloned();
        let services = key("services").map(|name| section(&config, &format!("services {name}")));
        let endpoint = variable(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"])
            .or_else(|| services?.remove("s3.endpoint_url"))
            .or_else(|| key("endpoint_url"));
        let endpoint = endpoint.map(|url| {
            let url = Url::parse(&url).ok();
            url.filter(|url| matches!(url.scheme(), "http" | "https"))
                .ok_or("the endpoint for S3 must be a URL that begins with https:// or http://")
        });
        let region = variable(&["AWS_REGION", "AWS_DEFAULT_REGION"]).or_else(|| key("region"));
        let style = variable(&["AWS_S3_ADDRESSING_STYLE"]).or_else(|| key("s3.addressing_style"));
        Ok(Self {
            credentials: credentials(&keys)?,
            region: region.unwrap_or_else(|| "us-east-1".to_owned()),
            endpoint: endpoint.transpose()?,
            style: match style.as_deref() {
                Some("path") => Some(UrlStyle::Path),
                Some("virtual") => Some(UrlStyle::VirtualHost),
                Some("auto") | None => None,
                _ => return Err("S3's addressing style must be path, virtual or auto".to_owned()),
            },
            ca_bundle: variable(&["AWS_CA_BUNDLE"]).or_else(|| key("ca_bundle")),
        })
    }
}

/// The credentials in the variables, or else those among a profile's `keys`.
fn credentials(keys: &HashMap<String, String>) -> Result<Option<Credentials>, String> {
    let names = [
        "AWS_ACCESS_KEY_ID",
        "AWS_SECRET_ACCESS_KEY",
        "AWS_SESSION_TOKEN",
    ];
    let found = match names.map(|name| variable(&[name])) {
        [None, None, _] => names.map(|name| keys.get(&name.to_ascii_lowercase()).cloned()),
        given => given,
    };
    match found {
        [Some(id), Some(secret), None] => Ok(Some(Credentials::new(id, secret))),
        [Some(id), Some(secret), Some(token)] => {
            Ok(Some(Credentials::new_with_token(id, secret, token)))
        }
        [None, None, _] => match UNSUPPORTED.iter().find(|key| keys.contains_key(**key)) {
            Some(key) => Err(format!(
                "the AWS profile has {key}, which holzar does not follow; \
                 `aws configure export-credentials --format env` gives variables that it takes"
            )),
            None => Ok(None),
        },
        _ => Err(format!("{} and {} go together", names[0], names[1])),
    }
}

/// The keys under `[title]` in one of AWS's files. One that is indented under `s3 =` is called `s3.KEY`.
fn section(text: &str, title: &str) -> HashMap<String, String> {
    let (mut keys, mut is_inside, mut parent) = (HashMap::new(), false, None);
    for line in text
        .lines()
        .filter(|line| !line.trim_start().starts_with(['#', ';']))
    {
        if let Some((found, _)) = line
            .trim()
            .strip_prefix('[')
            .and_then(|rest| rest.split_once(']'))
        {
            is_inside = found.split_whitespace().eq(title.split_whitespace());
            parent = None;
        } else if let Some((key, value)) = line.split_once('=').filter(|_| is_inside) {
            let (key, value) = (key.trim().to_ascii_lowercase(), value.trim().to_owned());
            parent = parent.filter(|_| line.starts_with([' ', '\t']));
            match &parent {
                Some(parent) => drop(keys.insert(format!("{parent}.{key}"), value)),
                None if value.is_empty() => parent = Some(key),
                None => drop(keys.insert(key, value)),
            }
        }
    }
    keys
}
