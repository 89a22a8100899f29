//! OpenSSH's lists of patterns, as the section PATTERNS of ssh_config(5) has them.

/// Whether a pattern of `list` matches `text`, and none that begins with `!` does.
pub fn list_matches(list: &str, text: &str) -> bool {
    let any = |is_negated: bool| {
        let own = list
            .split(',')
            .filter(|it| it.starts_with('!') == is_negated);
        (own.map(|it| &it.as_bytes()[usize::from(is_negated)..]))
            .any(|pattern| matches(pattern, text.as_bytes()))
    };
    any(false) && !any(true)
}

/// Whether `pattern`, in which `*` stands for any bytes and `?` for one, matches all of `text`.
fn matches(mut pattern: &[u8], mut text: &[u8]) -> bool {
    // What follows the last `*`, and the text that this has not taken yet.
    let mut retry: Option<(&[u8], &[u8])> = None;
    loop {
        (pattern, text) = match (pattern, text, retry) {
            ([b'*', rest @ ..], ..) => *retry.insert((rest, text)),
            ([], [], _) => return true,
            ([a, pattern @ ..], [b, text @ ..], _) if a == b || *a == b'?' => (pattern, text),
            (.., Some((rest, [_, text @ ..]))) => *retry.insert((rest, text)),
            _ => return false,
        };
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn plainly(pattern: &[u8], text: &[u8]) -> bool {
        match pattern {
            [] => text.is_empty(),
            [b'*', rest @ ..] => (0..=text.len()).any(|skip| plainly(rest, &text[skip..])),
            [first, rest @ ..] => {
                (text.first()).is_some_and(|byte| byte == first || *first == b'?')
                    && plainly(rest, &text[1..])
            }
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]

        #[test]
        fn patterns_match_as_by_plain_recursion(pattern in "[ab*?]{0,6}", text in "[ab]{0,7}") {
            let (pattern, text) = (pattern.as_bytes(), text.as_bytes());
            prop_assert_eq!(matches(pattern, text), plainly(pattern, text));
        }
    }
}
