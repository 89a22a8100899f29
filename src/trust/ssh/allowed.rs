//! The lines of an `allowed_signers` file, as ssh-keygen(1) describes them, and whom they allow.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use ssh_key::certificate::CertType;
use ssh_key::public::KeyData;
use ssh_key::{Certificate, HashAlg};

use super::patterns::list_matches;
use super::signature::{NAMESPACE, bare, is_right, name_of, parse, public_key};
use crate::format::name::escape;
use crate::format::signature::Verdict;

const BLANKS: [char; 2] = [' ', '\t'];
const BAD_OPTIONS: &str = "its options cannot be read";

/// One key whose signatures count, and within which limits.
#[derive(Debug, Clone)]
pub struct Allowed {
    key: KeyData,
    signer: Signer,
    options: Options,
}

/// Whose key a line has.
#[derive(Debug, Clone)]
enum Signer {
    /// The key is that of the principals whom this list of patterns matches.
    Principals(String),
    /// The key stands alone, with this comment. It counts in any certificate too.
    Alone(String),
}

#[derive(Debug, Clone, Default)]
struct Options {
    is_authority: bool,
    namespaces: Option<String>,
    valid_after: Option<Timestamp>,
    valid_before: Option<Timestamp>,
}

impl Allowed {
    /// Reads a `line` that is no comment. One that `is_alone` in its file may be just a public key.
    pub fn parse(line: &str, is_alone: bool) -> Result<Self, &'static str> {
        match key_in(line) {
            Some((key, comment)) if is_alone => return Ok(Self::alone(key, comment)),
            Some(_) => return Err("among several keys, each needs a name before it"),
            None => {}
        }
        let (principals, rest) = match line.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"'),
            None => line.split_once(BLANKS),
        }
        .ok_or("it has no name and key")?;
        let (mut rest, mut options) = (rest.trim_start_matches(BLANKS), Options::default());
        if key_in(rest).is_none() {
            let has_key = |(at, _)| key_in(&rest[at..]).is_some();
            if !rest.match_indices(BLANKS).any(has_key) {
                return Err("it has no public key of SSH");
            }
            options = Options::take(&mut rest).ok_or(BAD_OPTIONS)?;
        }
        Ok(Self {
            key: key_in(rest).ok_or(BAD_OPTIONS)?.0,
            signer: Signer::Principals(principals.to_owned()),
            options,
        })
    }

    /// What allows the `key` that a job signs with.
    pub fn own(key: &KeyData) -> Self {
        Self::alone(bare(key).clone(), "")
    }

    fn alone(key: KeyData, comment: &str) -> Self {
        Self {
            key,
            signer: Signer::Alone(comment.to_owned()),
            options: Options::default(),
        }
    }

    /// The name under which this line allows `key`, or why it does not. Nothing, if it is about another key.
    fn name_for(&self, key: &KeyData, now: Timestamp) -> Option<Result<String, &'static str>> {
        let (options, certificate) = (&self.options, key.certificate());
        let names = match (&self.signer, certificate) {
            (Signer::Alone(comment), _) if bare(&self.key) == bare(key) => {
                let name = Some(comment.clone()).filter(|comment| !comment.is_empty());
                return Some(Ok(name.unwrap_or_else(|| "the given key".to_owned())));
            }
            // Each pattern matches its own text, unless a negated one excludes that.
            (Signer::Principals(list), _) if !options.is_authority && self.key == *key => {
                let is_possible = |name: &&str| !name.starts_with('!') && list_matches(list, name);
                Vec::from_iter(list.split(',').filter(is_possible))
            }
            (Signer::Principals(list), Some(certificate))
                if options.is_authority && *certificate.signature_key() == self.key =>
            {
                if !is_valid(certificate, now) {
                    return Some(Err("whose certificate is not valid"));
                }
                let names = certificate.valid_principals().iter().map(String::as_str);
                Vec::from_iter(names.filter(|name| list_matches(list, name)))
            }
            _ => return None,
        };
        let namespaces = options.namespaces.as_deref().unwrap_or("*");
        Some(match now.as_second() {
            _ if names.is_empty() => Err("which is allowed for no such principal"),
            _ if !list_matches(namespaces, NAMESPACE) => {
                Err("which is not allowed in the namespace `holzar`")
            }
            now if options.valid_after.is_some_and(|it| now < it.as_second()) => {
                Err("which is not valid yet")
            }
            now if options.valid_before.is_some_and(|it| now > it.as_second()) => {
                Err("which has expired")
            }
            _ => Ok(names.join(",")),
        })
    }
}

/// The public key that `text` begins with, and the comment after it.
fn key_in(text: &str) -> Option<(KeyData, &str)> {
    let (algorithm, rest) = text.trim_start_matches(BLANKS).split_once(BLANKS)?;
    let rest = rest.trim_start_matches(BLANKS);
    let (base64, comment) = rest.split_once(BLANKS).unwrap_or((rest, ""));
    Some((
        public_key(&format!("{algorithm} {base64}"))?,
        comment.trim(),
    ))
}

/// Whether the authority that a user's `certificate` names has signed it, for `now` and without conditions.
fn is_valid(certificate: &Certificate, now: Timestamp) -> bool {
    let authority = certificate.signature_key().fingerprint(HashAlg::Sha256);
    certificate.cert_type() == CertType::User
        && certificate.critical_options().is_empty()
        && (certificate.validate_at(now.as_second().max(0) as u64, [&authority])).is_ok()
}

impl Options {
    /// Takes the options off the start of `rest`. Nothing, if one is unknown, malformed or there twice.
    fn take(rest: &mut &str) -> Option<Self> {
        let mut options = Self::default();
        loop {
            let name;
            (name, *rest) = rest.split_at(rest.find([',', '=', ' ', '\t'])?);
            let is_new = match &*name.to_ascii_lowercase() {
                "cert-authority" => {
                    options.is_authority = true;
                    true
                }
                "namespaces" => options.namespaces.replace(value(rest)?).is_none(),
                "valid-after" => (options.valid_after.replace(time(&value(rest)?)?)).is_none(),
                "valid-before" => (options.valid_before.replace(time(&value(rest)?)?)).is_none(),
                _ => false,
            };
            match rest.strip_prefix(',') {
                _ if !is_new => return None,
                Some(more) => *rest = more,
                None => break,
            }
        }
        let period = options.valid_after.zip(options.valid_before);
        (rest.starts_with(BLANKS) && period.is_none_or(|(start, end)| start < end))
            .then_some(options)
    }
}

/// Takes `="VALUE"` off the start of `rest`, and gives the value.
fn value(rest: &mut &str) -> Option<String> {
    let quoted = rest.strip_prefix("=\"")?;
    let (end, _) = (quoted.match_indices('"')).find(|&(at, _)| !quoted[..at].ends_with('\\'))?;
    *rest = &quoted[end + 1..];
    Some(quoted[..end].replace("\\\"", "\""))
}

/// The moment `YYYYMMDD[HHMM[SS]]`, which is local unless `Z` or `UTC` follows.
fn time(text: &str) -> Option<Timestamp> {
    let digits = text.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
    let zone = match &*text[digits.len()..].to_ascii_uppercase() {
        "" => TimeZone::system(),
        "Z" | "UTC" => TimeZone::UTC,
        _ => return None,
    };
    let full = matches!(digits.len(), 8 | 12 | 14).then(|| format!("{digits:0<14}"))?;
    let moment = zone.to_timestamp(DateTime::strptime("%Y%m%d%H%M%S", full).ok()?);
    moment.ok().filter(|&it| it > Timestamp::UNIX_EPOCH)
}

/// Who has made the `signature` of `statement`, if it is right and one of the lines has `allowed` its key `now`.
pub fn judge(allowed: &[Allowed], statement: &[u8], signature: &[u8], now: Timestamp) -> Verdict {
    let signature = parse(signature).filter(|signature| is_right(signature, statement));
    let signature = signature.ok_or("has a wrong signature")?;
    let (key, mut objection) = (signature.public_key(), "which is not trusted");
    for verdict in allowed.iter().filter_map(|line| line.name_for(key, now)) {
        match verdict {
            Ok(name) => return Ok(escape(name.as_bytes()).into_owned()),
            Err(cause) => objection = cause,
        }
    }
    Err(format!(
        "is signed by the key {}, {objection}",
        name_of(key)
    ))
}
