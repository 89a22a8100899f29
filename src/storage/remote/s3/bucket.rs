//! Signs and sends the requests to one bucket, and reads its errors.

use std::io::{self, ErrorKind};
use std::sync::Mutex;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use md5::{Digest, Md5};
use rusty_s3::{Method, UrlStyle, signing};
use url::Url;

use super::profile::Profile;
use crate::machine::lock;
use crate::storage::remote::http::{Client, Response, header, read_text, refusal};

/// For how many seconds a signature holds. Each attempt gets a new one.
const VALIDITY: u64 = 900;
/// The most bytes of an answer in XML. A page of a list has 1,000 keys of up to 1 KiB, which are escaped.
pub const MOST_XML: u64 = 8 << 20;

/// One request, before it is signed.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub method: Method,
    /// The object, or nothing for the bucket itself.
    pub key: &'a str,
    /// The parameters, sorted by name.
    pub query: &'a [(&'a str, &'a str)],
    pub range: Option<&'a str>,
    /// Whether the key must be free.
    pub is_exclusive: bool,
    pub body: Option<&'a [u8]>,
}

impl<'a> Call<'a> {
    pub fn new(method: Method, key: &'a str) -> Self {
        Self {
            method,
            key,
            query: &[],
            range: None,
            is_exclusive: false,
            body: None,
        }
    }
}

pub struct Bucket {
    client: Client,
    profile: Profile,
    /// The bucket's URL and region, which change if the server names another region.
    address: Mutex<rusty_s3::Bucket>,
}

impl Bucket {
    pub fn new(name: &str) -> Result<Self, String> {
        let profile = Profile::read()?;
        Ok(Self {
            client: Client::new(profile.ca_bundle.clone())?,
            address: address(name, &profile.region, &profile)?.into(),
            profile,
        })
    }

    /// Sends `call`, and gives the answer whatever its status. A redirect is never followed, since
    /// the signature would go with it; but one that names the bucket's region is heeded.
    pub fn send(&self, call: Call<'_>) -> io::Result<Response> {
        let known = lock(&self.address).clone();
        let response = self.send_to(&known, call)?;
        let region = header(&response, "x-amz-bucket-region")
            .filter(|&region| region != known.region())
            .filter(|_| matches!(response.status().as_u16(), 301 | 307 | 400));
        let Some(Ok(right)) = region.map(|region| address(known.name(), region, &self.profile))
        else {
            return Ok(response);
        };
        *lock(&self.address) = right.clone();
        self.send_to(&right, call)
    }

    fn send_to(&self, address: &rusty_s3::Bucket, call: Call<'_>) -> io::Result<Response> {
        // The server checks the digest, so that no byte changes on the way.
        let data = call.body.filter(|_| call.method == Method::Put);
        let digest = data.map(|data| STANDARD.encode(Md5::digest(data)));
        let headers = [
            digest.as_deref().map(|digest| ("content-md5", digest)),
            call.is_exclusive.then_some(("if-none-match", "*")),
        ];
        let (headers, query) = (headers.into_iter().flatten(), call.query.iter().copied());
        let mut url = address.object_url(call.key);
        if let Some(credentials) = &self.profile.credentials {
            url = signing::sign(
                &jiff::Timestamp::now(),
                call.method,
                url,
                credentials.key(),
                credentials.secret(),
                credentials.token(),
                address.region(),
                VALIDITY,
                query,
                headers.clone(),
            );
        } else if !call.query.is_empty() {
            url.query_pairs_mut().extend_pairs(query);
        }
        let headers = headers.chain(call.range.map(|range| ("range", range)));
        (self.client).send(call.method.to_str(), &url, headers, call.body)
    }

    /// Sends `call`, and fails unless it succeeds.
    pub fn expect(&self, call: Call<'_>) -> io::Result<Response> {
        let response = self.send(call)?;
        match response.status().as_u16() {
            200..300 => Ok(response),
            // A server without conditional writes. Whoever depends on them probes for that.
            501 if call.is_exclusive => self.expect(Call {
                is_exclusive: false,
                ..call
            }),
            _ => Err(self.refused(response)),
        }
    }

    /// The error that `response` stands for. Of the server's words only the code is kept: the rest may repeat the request.
    pub fn refused(&self, response: Response) -> io::Error {
        let status = response.status();
        let text = read_text(response, 64 << 10).unwrap_or_default();
        let code = error_code(&text);
        let mut detail = code.map_or(String::new(), |code| format!(" ({code})"));
        if status == 403 && self.profile.credentials.is_none() {
            detail += ", and neither the AWS_ variables nor ~/.aws have credentials";
        }
        let error = refusal(status, &detail);
        code.and_then(kind_of).map_or(error, |kind| {
            io::Error::new(kind, refusal(status, &detail).to_string())
        })
    }
}

/// The code in an error that S3 has sent as XML.
pub fn error_code(xml: &str) -> Option<&str> {
    let (code, _) = xml.split_once("<Code>")?.1.split_once("</Code>")?;
    let is_plain = code.len() < 64 && code.bytes().all(|byte| byte.is_ascii_alphanumeric());
    is_plain.then_some(code)
}

/// The kind of an error with this `code`, where its status does not tell.
pub fn kind_of(code: &str) -> Option<ErrorKind> {
    Some(match code {
        "RequestTimeout"
        | "BadDigest"
        | "IncompleteBody"
        | "ConditionalRequestConflict"
        | "OperationAborted"
        | "InternalError"
        | "SlowDown" => ErrorKind::ResourceBusy,
        "PreconditionFailed" => ErrorKind::AlreadyExists,
        "NoSuchUpload" => ErrorKind::NotFound,
        // This must pass neither for an archive that is yet to be made, nor for a single file.
        "NoSuchBucket" => ErrorKind::InvalidInput,
        _ => return None,
    })
}

/// Where the bucket with this `name` is reached in a `region`.
fn address(name: &str, region: &str, profile: &Profile) -> Result<rusty_s3::Bucket, String> {
    let is_label = |text: &str| {
        let is_plain = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
        !text.is_empty() && text.bytes().all(is_plain)
    };
    let (endpoint, usual) = match &profile.endpoint {
        Some(endpoint) => (Ok(endpoint.clone()), UrlStyle::Path),
        None if !is_label(region) => return Err("AWS has no region of that name".to_owned()),
        None => {
            let country = if region.starts_with("cn-") { ".cn" } else { "" };
            let endpoint = Url::parse(&format!("https://s3.{region}.amazonaws.com{country}"));
            // A name with a dot would not match the certificate.
            match is_label(name) {
                true => (endpoint, UrlStyle::VirtualHost),
                false => (endpoint, UrlStyle::Path),
            }
        }
    };
    let (style, name) = (profile.style.unwrap_or(usual), name.to_owned());
    let address = endpoint
        .ok()
        .and_then(|endpoint| rusty_s3::Bucket::new(endpoint, style, name, region.to_owned()).ok());
    address.ok_or_else(|| "the bucket and the endpoint make no valid URL".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn aws_is_addressed_by_host_where_the_name_allows() {
        let profile = Profile {
            credentials: None,
            region: String::new(),
            endpoint: None,
            style: None,
            ca_bundle: None,
        };
        let url = |name, region| Some(address(name, region, &profile).ok()?.base_url().to_string());
        let expected = "https://b.s3.eu-west-1.amazonaws.com/";
        assert_eq!(url("b", "eu-west-1").unwrap(), expected);
        let expected = "https://s3.cn-north-1.amazonaws.com.cn/a.b/";
        assert_eq!(url("a.b", "cn-north-1").unwrap(), expected);
        assert_eq!(url("b", "example.org/"), None);
    }
}
