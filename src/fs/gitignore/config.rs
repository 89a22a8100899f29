//! The few settings of a repository that bear on what git lists.

/// What a repository's own `config` says. Included files and the user's are not read.
#[derive(Debug, Default, PartialEq)]
pub struct Config {
    pub ignores_case: bool,
    pub is_sha256: bool,
    /// Whether each working tree's `config.worktree` counts too.
    pub has_worktree_config: bool,
    pub excludes_file: Option<Vec<u8>>,
}

impl Config {
    /// Takes up the settings in `text`, over those that were read before.
    pub fn read(&mut self, text: &[u8]) {
        let mut rest = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
        let mut section = Vec::new();
        while !rest.is_empty() {
            rest = rest.trim_ascii_start();
            if let [b'[', header @ ..] = rest {
                let mut halves = header.splitn(2, |&byte| byte == b']');
                section = halves.next().unwrap_or_default().to_ascii_lowercase();
                rest = halves.next().unwrap_or_default();
            }
            let line = take_line(&mut rest);
            let mut halves = line.splitn(2, |&byte| byte == b'=');
            let key = halves.next().unwrap_or_default().to_ascii_lowercase();
            let value = halves.next().map_or(&b"true"[..], <[u8]>::trim_ascii);
            match (&section[..], key.trim_ascii()) {
                (b"core", b"ignorecase") => self.ignores_case = is_true(value),
                (b"core", b"excludesfile") => self.excludes_file = Some(value.to_vec()),
                (b"extensions", b"objectformat") => self.is_sha256 = value == b"sha256",
                (b"extensions", b"worktreeconfig") => self.has_worktree_config = is_true(value),
                _ => {}
            }
        }
    }
}

fn is_true(value: &[u8]) -> bool {
    let value = String::from_utf8_lossy(value).to_ascii_lowercase();
    matches!(&value[..], "true" | "yes" | "on") || value.parse().is_ok_and(|n: i64| n != 0)
}

/// Takes a line off `text`, with those that continue it, and drops its quotes, escapes and comment.
fn take_line(text: &mut &[u8]) -> Vec<u8> {
    let (mut line, mut is_quoted, mut is_comment) = (Vec::new(), false, false);
    while let Some(&byte) = text.split_off_first() {
        match byte {
            b'\n' => break,
            _ if is_comment => {}
            b'"' => is_quoted = !is_quoted,
            b'#' | b';' if !is_quoted => is_comment = true,
            b'\\' => {
                *text = text.strip_prefix(b"\r").unwrap_or(text);
                match text.split_off_first() {
                    Some(b'\n') => {}
                    Some(b't') => line.push(b'\t'),
                    Some(b'n') => line.push(b'\n'),
                    other => line.extend(other),
                }
            }
            _ => line.push(byte),
        }
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_sections_quotes_and_comments() {
        let text = b"[Core] IgnoreCase ; on\r\n\texcludesFile = \"a;b\" # c\n[core \"x\"]\nignorecase = no\n";
        let expected = Config {
            ignores_case: true,
            excludes_file: Some(b"a;b".to_vec()),
            ..Config::default()
        };
        let mut config = Config::default();
        config.read(text);
        assert_eq!(config, expected);
    }
}
