//! Sends one request, and says whether its failure will pass. It follows no redirect.

use std::collections::HashMap;
use std::io::{self, ErrorKind, Read};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ureq::http::{Request, StatusCode};
use ureq::tls::TlsConfig;
use ureq::{Agent, Body, ProxyProtocol};
use url::{Origin, Url};

use super::proxy::proxy_for;
use super::roots;
use crate::format::name::escape;
use crate::machine::lock;
use crate::storage::remote::settings::{self, variable};
use crate::warning::cause;

/// A body this long waits for the server's consent. A refusal in its middle would look like a cut.
const LONG_BODY: usize = 1 << 20;

pub type Response = ureq::http::Response<Body>;

/// The connections of one storage.
pub struct Client {
    agents: Mutex<HashMap<Origin, Agent>>,
    /// The file of certificates to trust in place of the system's.
    bundle: Option<PathBuf>,
    timeout: Duration,
}

impl Client {
    /// A client that trusts the certificates in the file `bundle`, or else the usual ones.
    pub fn new(bundle: Option<String>) -> Result<Self, String> {
        let bundle = bundle.or_else(|| variable(&["CURL_CA_BUNDLE", "SSL_CERT_FILE"]));
        Ok(Self {
            agents: Mutex::default(),
            // The file is read later, and perhaps from another folder.
            bundle: bundle.map(|path| std::path::absolute(&path).unwrap_or(path.into())),
            timeout: settings::timeout()?,
        })
    }

    fn agent_for(&self, url: &Url) -> io::Result<Agent> {
        let mut agents = lock(&self.agents);
        if let Some(agent) = agents.get(&url.origin()) {
            return Ok(agent.clone());
        }
        let (proxy, mut tls) = (proxy_for(url)?, TlsConfig::builder());
        let is_proxy_secure = (proxy.iter()).any(|proxy| proxy.protocol() == ProxyProtocol::Https);
        if url.scheme() == "https" || is_proxy_secure {
            #[allow(
                deprecated,
                reason = "the provider with post-quantum keys takes minutes to build"
            )]
            let provider = Arc::new(rustls::crypto::ring::default_provider());
            tls = (tls.unversioned_rustls_crypto_provider(provider))
                .root_certs(roots::trusted(self.bundle.as_deref())?);
        }
        let config = Agent::config_builder()
            .user_agent(concat!("holzar/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .http_status_as_error(false)
            .max_redirects(0)
            .max_idle_connections(16)
            .max_idle_connections_per_host(16)
            .timeout_connect(Some(self.timeout))
            .timeout_per_read(Some(self.timeout))
            .timeout_per_write(Some(self.timeout))
            .proxy(proxy)
            .tls_config(tls.build());
        let agent = config.build().new_agent();
        agents.insert(url.origin(), agent.clone());
        Ok(agent)
    }

    /// Sends a request, and gives the answer whatever its status.
    pub fn send<'h>(
        &self,
        method: &str,
        url: &Url,
        headers: impl IntoIterator<Item = (&'h str, &'h str)>,
        body: Option<&[u8]>,
    ) -> io::Result<Response> {
        let agent = self.agent_for(url)?;
        let mut request = Request::builder().method(method).uri(url.as_str());
        for (name, value) in headers {
            request = request.header(name, value);
        }
        if body.is_some_and(|body| body.len() >= LONG_BODY) {
            request = request.header("expect", "100-continue");
        }
        let sent = match body {
            Some(body) => request.body(body).map(|request| agent.run(request)),
            None => request.body(()).map(|request| agent.run(request)),
        };
        sent.unwrap_or_else(|error| Err(error.into()))
            .map_err(failure)
    }
}

/// An `error` of the connection, with a kind that says whether it passes, and without the URL.
fn failure(error: ureq::Error) -> io::Error {
    use ureq::Error::*;
    let of_tls = |error: &rustls::Error| {
        let kind = match error {
            rustls::Error::DecryptError => ErrorKind::ConnectionAborted,
            _ => ErrorKind::InvalidInput,
        };
        (kind, format!("TLS has failed: {error}"))
    };
    let (kind, words) = match error {
        Rustls(error) => of_tls(&error),
        Io(error) => match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(error) => of_tls(error),
            None if error.kind() == ErrorKind::UnexpectedEof => {
                (ErrorKind::ConnectionReset, "the connection was cut".into())
            }
            // A name that cannot be looked up has no kind of its own, and may be back in a moment.
            None => (ErrorKind::ConnectionAborted, cause(&error)),
        },
        Timeout(_) => (ErrorKind::TimedOut, "the server does not answer".into()),
        ConnectProxyFailed(cause) if cause.contains(" 40") => (
            ErrorKind::PermissionDenied,
            format!("the proxy refuses: {cause}"),
        ),
        error @ (HostNotFound | ConnectionFailed | ConnectProxyFailed(_) | Protocol(_)) => {
            (ErrorKind::ConnectionAborted, error.to_string())
        }
        BadUri(_) | Http(_) => (ErrorKind::InvalidInput, "the URL is not valid".into()),
        error => (ErrorKind::InvalidInput, error.to_string()),
    };
    io::Error::new(kind, escape(words.as_bytes()).into_owned())
}

/// The error for an answer with this `status`. The `detail` is appended to its words.
pub fn refusal(status: StatusCode, detail: &str) -> io::Error {
    let kind = match status.as_u16() {
        401 | 403 | 407 => ErrorKind::PermissionDenied,
        404 | 410 => ErrorKind::NotFound,
        412 => ErrorKind::AlreadyExists,
        501 | 505 => ErrorKind::Unsupported,
        507 => ErrorKind::StorageFull,
        408 | 425 | 429 | 500.. => ErrorKind::ResourceBusy,
        _ => ErrorKind::InvalidInput,
    };
    io::Error::new(kind, format!("the server answers {status}{detail}"))
}

/// The value of a header of `response`.
pub fn header<'a>(response: &'a Response, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}

/// The body of `response`, as it arrives.
pub(super) fn body_of(response: Response) -> impl Read {
    struct Arriving<R>(R);

    impl<R: Read> Read for Arriving<R> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(buffer).map_err(|error| failure(error.into()))
        }
    }
    Arriving(response.into_body().into_reader())
}

/// The body of `response` as text, up to `most` so many bytes. Once a body is read, its connection can serve again.
pub fn read_text(response: Response, most: u64) -> io::Result<String> {
    let mut bytes = Vec::new();
    body_of(response).take(most).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
