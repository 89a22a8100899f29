//! Shell patterns, parsed and matched by character and by component.
//!
//! The glob crates match bytes, so that `?` and `[é]` go wrong outside ASCII, or they know no
//! braces. None tells which components of a path a pattern took, which `patterns.rs` must know.

use std::iter::Peekable;
use std::str::Chars;

/// The most patterns that one pattern's braces may stand for.
const MOST_ALTERNATIVES: usize = 1 << 16;
/// How deep braces may nest.
const MOST_NESTING: usize = 100;

/// Where a pattern starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Anchor {
    /// The pattern may start at any component of a path.
    None,
    /// The pattern starts with `/`.
    Root,
    /// The pattern starts with `./`.
    Dot,
}

/// A pattern without braces.
#[derive(Debug)]
pub struct Glob {
    pub anchor: Anchor,
    /// The pattern's components. There is always one, and the last is never [`Component::Folders`].
    pub parts: Vec<Component>,
    pub is_for_folders: bool,
}

/// What stands between two slashes of a pattern.
#[derive(Debug)]
pub enum Component {
    Literal(String),
    Wild(Vec<Token>),
    /// `*`: any one name.
    Name,
    /// `**`: any number of names.
    Folders,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Token {
    Char(char),
    Star,
    /// One character. `?` is the negation of no ranges.
    Class {
        is_negated: bool,
        ranges: Vec<(char, char)>,
    },
}

type Input<'a> = Peekable<Chars<'a>>;
type Parsed<T> = Result<T, &'static str>;

/// One glob for each way through the braces. Those that name nothing, such as `./`, are dropped.
pub fn parse(pattern: &str) -> Parsed<Vec<Glob>> {
    let alternatives = sequence(&mut pattern.chars().peekable(), 0)?;
    Ok(alternatives.iter().filter_map(|all| glob(all)).collect())
}

/// Reads up to the end, or within braces up to a comma or the closing brace.
fn sequence(input: &mut Input<'_>, nesting: usize) -> Parsed<Vec<Vec<Token>>> {
    let mut all = vec![Vec::new()];
    while let Some(c) = input.next_if(|c| nesting == 0 || !matches!(c, ',' | '}')) {
        let token = match c {
            '*' => Token::Star,
            '?' => Token::Class {
                is_negated: true,
                ranges: Vec::new(),
            },
            '[' => class(input)?,
            '\\' => Token::Char(input.next().ok_or("it ends with a lone `\\`")?),
            '}' => return Err("a `}` has no `{`; write `\\}` for the character"),
            '{' => {
                let tails = braces(input, nesting + 1, MOST_ALTERNATIVES / all.len())?;
                let heads = all.iter();
                all = heads
                    .flat_map(|head| tails.iter().map(move |tail| [&head[..], tail].concat()))
                    .collect();
                continue;
            }
            c => Token::Char(c),
        };
        all.iter_mut().for_each(|tokens| tokens.push(token.clone()));
    }
    Ok(all)
}

fn braces(input: &mut Input<'_>, nesting: usize, room: usize) -> Parsed<Vec<Vec<Token>>> {
    if nesting > MOST_NESTING {
        return Err("its braces nest too deep");
    }
    let mut all = Vec::new();
    loop {
        all.extend(sequence(input, nesting)?);
        match input.next() {
            _ if all.len() > room => return Err("its braces stand for too many patterns"),
            Some(',') => {}
            Some(_) => return Ok(all),
            None => return Err("a `{` has no `}`; write `\\{` for the character"),
        }
    }
}

fn class(input: &mut Input<'_>) -> Parsed<Token> {
    const UNCLOSED: &str = "a `[` has no `]`; write `\\[` for the character";
    let is_negated = input.next_if(|c| matches!(c, '!' | '^')).is_some();
    let mut ranges = Vec::new();
    loop {
        let low = input.next().ok_or(UNCLOSED)?;
        if low == ']' && !ranges.is_empty() {
            return Ok(Token::Class { is_negated, ranges });
        }
        if let Some(named) = (low == '[').then(|| named_class(input)).flatten() {
            ranges.extend(named);
            continue;
        }
        let mut ahead = input.clone();
        match (ahead.next(), ahead.next()) {
            (Some('-'), Some(']')) => ranges.push((low, low)),
            (Some('-'), Some(high)) if high < low => return Err("a range runs backwards"),
            (Some('-'), Some(high)) => {
                ranges.push((low, high));
                *input = ahead;
            }
            _ => ranges.push((low, low)),
        }
    }
}

/// Reads the rest of `[:digit:]` and the like, which hold only ASCII.
fn named_class(input: &mut Input<'_>) -> Option<impl Iterator<Item = (char, char)> + use<>> {
    let mut ahead = input.clone();
    let name: String = ahead.by_ref().take(9).take_while(|&c| c != ']').collect();
    let holds: fn(&char) -> bool = match &name[..] {
        ":alnum:" => char::is_ascii_alphanumeric,
        ":alpha:" => char::is_ascii_alphabetic,
        ":blank:" => |c| matches!(c, ' ' | '\t'),
        ":cntrl:" => char::is_ascii_control,
        ":digit:" => char::is_ascii_digit,
        ":graph:" => char::is_ascii_graphic,
        ":lower:" => char::is_ascii_lowercase,
        ":print:" => |c| matches!(c, ' '..='~'),
        ":punct:" => char::is_ascii_punctuation,
        ":space:" => |c| matches!(c, ' ' | '\t'..='\r'),
        ":upper:" => char::is_ascii_uppercase,
        ":xdigit:" => char::is_ascii_hexdigit,
        _ => return None,
    };
    *input = ahead;
    Some(('\0'..='\x7f').filter(holds).map(|c| (c, c)))
}

fn glob(tokens: &[Token]) -> Option<Glob> {
    let pieces: Vec<&[Token]> = tokens.split(|token| *token == Token::Char('/')).collect();
    let anchor = match pieces[0] {
        [] => Anchor::Root,
        [Token::Char('.')] => Anchor::Dot,
        _ => Anchor::None,
    };
    let mut parts: Vec<Component> = pieces.iter().filter_map(|piece| component(piece)).collect();
    // `a/**` is what lies in `a`, and not `a` itself.
    if matches!(parts.last()?, Component::Folders) {
        parts.push(Component::Name);
    }
    Some(Glob {
        anchor,
        parts,
        is_for_folders: matches!(pieces.last()?, [] | [Token::Char('.')]),
    })
}

fn component(tokens: &[Token]) -> Option<Component> {
    let literal = tokens.iter().map(|token| match token {
        Token::Char(c) => Some(*c),
        _ => None,
    });
    Some(match tokens {
        [] | [Token::Char('.')] => return None,
        [Token::Star, Token::Star] => Component::Folders,
        _ if tokens.iter().all(|token| *token == Token::Star) => Component::Name,
        _ => literal
            .collect::<Option<String>>()
            .map_or_else(|| Component::Wild(tokens.to_vec()), Component::Literal),
    })
}

impl Component {
    pub fn matches(&self, name: &[u8]) -> bool {
        match self {
            Self::Literal(text) => text.as_bytes() == name,
            Self::Name | Self::Folders => true,
            Self::Wild(tokens) => {
                let (is_star, tokens) = (|token: &Token| *token == Token::Star, &tokens[..]);
                // Most names fail at the suffix, which needs no decoding.
                if let (Some(Token::Char(last)), Some(&byte)) = (tokens.last(), name.last())
                    && last.is_ascii()
                    && *last != char::from(byte)
                {
                    return false;
                }
                wildcards(tokens, characters(name), false, is_star, Token::matches)
            }
        }
    }

    /// Whether the component matches every name.
    pub fn is_stars(&self) -> bool {
        matches!(self, Self::Name | Self::Folders)
    }
}

impl Token {
    fn matches(&self, found: Option<char>) -> bool {
        match self {
            Self::Char(c) => found == Some(*c),
            Self::Star => true,
            Self::Class { is_negated, ranges } => {
                let is_in = |c| ranges.iter().any(|&(low, high)| (low..=high).contains(&c));
                found.is_some_and(is_in) != *is_negated
            }
        }
    }
}

/// The characters of `name`. Each byte that is not UTF-8 counts as one unknown character.
fn characters(name: &[u8]) -> impl Iterator<Item = Option<char>> + Clone {
    name.utf8_chunks().flat_map(|chunk| {
        let unknown = chunk.invalid().iter().map(|_| None);
        chunk.valid().chars().map(Some).chain(unknown)
    })
}

/// Whether `parts` match all of `names`.
pub fn matches_all(parts: &[Component], names: &[&[u8]]) -> bool {
    matches_names(parts, names, false)
}

/// Whether `parts` match the last of `names`.
pub fn matches_end(parts: &[Component], names: &[&[u8]]) -> bool {
    matches_names(parts, names, true)
}

fn matches_names(parts: &[Component], names: &[&[u8]], may_skip: bool) -> bool {
    let is_star = |part: &Component| matches!(part, Component::Folders);
    wildcards(parts, names.iter(), may_skip, is_star, |part, name| {
        part.matches(name)
    })
}

/// Matches with stars, and with one more in front if `may_skip`. A mismatch goes back only to the
/// last star, which is enough, and bounds the work by the product of the lengths.
fn wildcards<P, I: Iterator + Clone>(
    mut pattern: &[P],
    mut items: I,
    may_skip: bool,
    is_star: impl Fn(&P) -> bool,
    matches: impl Fn(&P, I::Item) -> bool,
) -> bool {
    let mut retry = may_skip.then(|| (pattern, items.clone()));
    loop {
        let is_match = match pattern.split_off_first() {
            Some(star) if is_star(star) => {
                retry = Some((pattern, items.clone()));
                true
            }
            Some(next) => items.next().is_some_and(|item| matches(next, item)),
            None if items.next().is_none() => return true,
            None => false,
        };
        if !is_match {
            let Some((after_star, rest)) = &mut retry else {
                return false;
            };
            if rest.next().is_none() {
                return false;
            }
            (pattern, items) = (*after_star, rest.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn is_match(pattern: &str, path: &[u8]) -> bool {
        let names: Vec<&[u8]> = path.split(|&byte| byte == b'/').collect();
        let globs = parse(pattern).unwrap();
        globs.iter().any(|glob| matches_all(&glob.parts, &names))
    }

    /// Tries every way to share out the text, with no notion of components.
    fn plainly(pattern: &[char], text: &[char]) -> bool {
        match pattern {
            [] => text.is_empty(),
            ['#', '/', rest @ ..] => (0..=text.len())
                .any(|at| (at == 0 || text[at - 1] == '/') && plainly(rest, &text[at..])),
            ['*', rest @ ..] => {
                (0..=text.len()).any(|at| !text[..at].contains(&'/') && plainly(rest, &text[at..]))
            }
            [c, rest @ ..] => text.split_first().is_some_and(|(first, text)| {
                (c == first || *c == '?' && *first != '/') && plainly(rest, text)
            }),
        }
    }

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn agrees_with_trying_every_way(
            pattern in r"((#|\*|(\*?[aé?]){1,2}\*?)/){0,3}(\*?[aé?]){1,2}\*?",
            path in "([aé]{1,3}/){0,3}[aé]{1,3}",
        ) {
            let [plain, text] = [&pattern, &path].map(|text| text.chars().collect::<Vec<_>>());
            prop_assert_eq!(is_match(&pattern.replace('#', "**"), path.as_bytes()), plainly(&plain, &text));
        }
    }

    #[test]
    fn classes_braces_and_escapes() {
        for (pattern, yes, no) in [
            ("[à-ü]", "é", "e"),
            ("a[!x]b", "a語b", "a/b"),
            ("[]-]", "-", "a"),
            ("[[:digit:]x][[:xdigit:]]", "7f", "ff"),
            ("a{,.{b,c/d}}", "a.c/d", "a.c"),
            ("a{,.b}", "a", "a."),
            (r"\*\{,", "*{,", "a{,"),
            ("a/**", "a/b/c", "a"),
            ("a**b", "axb", "a/b"),
        ] {
            assert!(is_match(pattern, yes.as_bytes()), "{pattern}");
            assert!(!is_match(pattern, no.as_bytes()), "{pattern}");
        }
        assert!(is_match("a??", b"a\xe9\x80") && !is_match("a?", b"a\xe9\x80"));
        let (deep, wide) = ("{".repeat(9999), "{a,b}".repeat(40));
        for bad in ["[", "[]", "{a", "a}", "a\\", "[b-a]", &deep, &wide] {
            assert!(parse(bad).is_err(), "{bad}");
        }
    }
}
