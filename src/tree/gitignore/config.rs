//! The few settings of a repository that bear on what git lists.

/// What a repository's own `config` says. Included files and the user's are not read.
#[derive(Debug, Default, PartialEq)]
pub struct Config {
    pub ignores_case: bool,
    pub is_sha256: bool,
    pub excludes_file: Option<Vec<u8>>,
}

impl Config {
    pub fn parse(text: &[u8]) -> Self {
        let (mut config, mut section) = (Self::default(), Vec::new());
        for line in text.split(|&byte| byte == b'\n') {
            let mut line = line.trim_ascii();
            if let [b'[', rest @ ..] = line {
                let mut halves = rest.splitn(2, |&byte| byte == b']');
                section = halves.next().unwrap_or_default().to_ascii_lowercase();
                line = halves.next().unwrap_or_default();
            }
            let mut halves = line.splitn(2, |&byte| byte == b'=');
            let key = unquote(halves.next().unwrap_or_default()).to_ascii_lowercase();
            let value = halves.next().map_or(b"true".to_vec(), unquote);
            match (&section[..], &key[..]) {
                (b"core", b"ignorecase") => {
                    let value = value.to_ascii_lowercase();
                    config.ignores_case = matches!(&value[..], b"true" | b"yes" | b"on" | b"1");
                }
                (b"core", b"excludesfile") => config.excludes_file = Some(value),
                (b"extensions", b"objectformat") => config.is_sha256 = value == b"sha256",
                _ => {}
            }
        }
        config
    }
}

/// `text` without its quotes, escapes and comment, and the space around it.
fn unquote(text: &[u8]) -> Vec<u8> {
    let (mut bytes, mut value, mut is_quoted) = (text.iter(), Vec::new(), false);
    while let Some(&byte) = bytes.next() {
        match byte {
            b'"' => is_quoted = !is_quoted,
            b'#' | b';' if !is_quoted => break,
            b'\\' => value.extend(bytes.next()),
            _ => value.push(byte),
        }
    }
    value.trim_ascii().to_vec()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_sections_quotes_and_comments() {
        let text = b"[Core] IgnoreCase ; on\r\n\texcludesFile = \"a;b\" # c\n[core \"x\"]\nignorecase = no\n";
        let expected = Config {
            ignores_case: true,
            is_sha256: false,
            excludes_file: Some(b"a;b".to_vec()),
        };
        assert_eq!(Config::parse(text), expected);
    }
}
