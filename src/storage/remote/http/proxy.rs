//! Chooses the proxy for a URL from the variables that curl reads.

use std::io::{self, ErrorKind};
use std::net::IpAddr;

use ureq::Proxy;
use url::Url;

use crate::storage::remote::settings::variable;

/// The proxy through which `url` is reached, if any. A wrong setting fails, and is not passed by.
pub fn proxy_for(url: &Url) -> io::Result<Option<Proxy>> {
    let names: &[&str] = match url.scheme() {
        "https" => &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"],
        _ => &["http_proxy", "all_proxy", "ALL_PROXY"],
    };
    let exempt = variable(&["no_proxy", "NO_PROXY"]).unwrap_or_default();
    let host = url.host_str().unwrap_or_default();
    let chosen = (names.iter()).find_map(|name| Some((name, variable(&[name])?)));
    let parse = |(name, value): (_, String)| {
        let cause = format!("{name} is no URL of a proxy");
        Proxy::new(&value).map_err(|_| io::Error::new(ErrorKind::InvalidInput, cause))
    };
    let chosen = chosen.filter(|_| !exempt.split(',').any(|entry| covers(entry.trim(), host)));
    chosen.map(parse).transpose()
}

/// Whether an `entry` of `no_proxy` covers `host`: it is `*`, a domain, an address or a network.
fn covers(entry: &str, host: &str) -> bool {
    let address = |text: &str| text.trim_matches(['[', ']']).parse::<IpAddr>().ok();
    let (network, bits) = entry.split_once('/').unwrap_or((entry, "128"));
    let differing = match (address(network), address(host)) {
        _ if entry == "*" => return true,
        (Some(IpAddr::V4(a)), Some(IpAddr::V4(b))) => u128::from(a.to_bits() ^ b.to_bits()) << 96,
        (Some(IpAddr::V6(a)), Some(IpAddr::V6(b))) => a.to_bits() ^ b.to_bits(),
        (None, None) => {
            let domain = entry.trim_start_matches(['*', '.']).to_ascii_lowercase();
            let front = host.strip_suffix(&domain).filter(|_| !domain.is_empty());
            return front.is_some_and(|front| front.is_empty() || front.ends_with('.'));
        }
        _ => return false,
    };
    (bits.parse()).is_ok_and(|bits: u32| differing.leading_zeros() >= bits)
}

#[cfg(test)]
mod tests {
    use super::covers;

    #[test]
    fn no_proxy_covers_domains_addresses_and_networks() {
        for (entry, host, is_covered) in [
            ("*", "a.example", true),
            ("", "a.example", false),
            ("Example", "a.example", true),
            (".example", "example", true),
            ("ample", "a.example", false),
            ("192.0.2.1", "192.0.2.1", true),
            ("2.1", "192.0.2.1", false),
            ("192.0.2.0/25", "192.0.2.127", true),
            ("192.0.2.0/25", "192.0.2.128", false),
            ("::1", "[::1]", true),
        ] {
            assert_eq!(covers(entry, host), is_covered, "{entry} {host}");
        }
    }
}
