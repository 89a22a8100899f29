//! The text that the paper imagines before the real one, so that every factor has a source.
//!
//! For a context of `k` bytes it is the lexicographically greatest de Bruijn sequence of order
//! `k + 1` over the text's own alphabet. With no context that is the alphabet in descending order.

use super::{Error, MAX_PREFIX_LEN};

/// The bytes that occur in `text`, in descending order.
pub(super) fn alphabet(text: &[u8]) -> Vec<u8> {
    let mut occurs = [false; 256];
    for &byte in text {
        occurs[usize::from(byte)] = true;
    }
    (0..=255)
        .rev()
        .filter(|&byte| occurs[usize::from(byte)])
        .collect()
}

/// The length of the made-up prefix that holds every string of `context + 1` out of `sigma` letters.
pub(super) fn len(sigma: usize, context: u32) -> Result<usize, Error> {
    if sigma == 0 {
        return Ok(0);
    }
    context
        .checked_add(1)
        .and_then(|order| sigma.checked_pow(order))
        .and_then(|strings| strings.checked_add(context as usize))
        .filter(|&len| len <= MAX_PREFIX_LEN)
        .ok_or(Error::PrefixTooLong { context, sigma })
}

/// The virtual prefix for `text`: the Lyndon words whose length divides `context + 1`, one after
/// another (Fredricksen and Maiorana), and then the start again to cut the cycle open.
pub(super) fn build(text: &[u8], context: u32) -> Result<Vec<u8>, Error> {
    let letters = alphabet(text);
    let len = len(letters.len(), context)?;
    let mut prefix = Vec::with_capacity(len);
    let Some(last) = letters.len().checked_sub(1) else {
        return Ok(prefix);
    };
    let order = context as usize + 1;
    let mut word = vec![0u8];
    loop {
        if order.is_multiple_of(word.len()) {
            prefix.extend(word.iter().map(|&letter| letters[usize::from(letter)]));
        }
        repeat_to(&mut word, order);
        let Some(raised) = word.iter().rposition(|&letter| usize::from(letter) < last) else {
            repeat_to(&mut prefix, len);
            return Ok(prefix);
        };
        word.truncate(raised + 1);
        word[raised] += 1;
    }
}

fn repeat_to(word: &mut Vec<u8>, len: usize) {
    for from in 0..len - word.len() {
        word.push(word[from]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Always appending the greatest letter that makes a new string gives the greatest sequence,
    /// unless it leads to a dead end.
    fn greatest(letters: &[u8], order: usize, text: Vec<u8>) -> Option<Vec<u8>> {
        if text.len() == letters.len().pow(order as u32) + order - 1 {
            return Some(text);
        }
        letters.iter().find_map(|&letter| {
            let longer = [&text[..], &[letter]].concat();
            let is_new = !text.windows(order).any(|old| longer.ends_with(old));
            is_new.then(|| greatest(letters, order, longer))?
        })
    }

    #[test]
    fn is_the_greatest_de_bruijn_sequence() {
        for (letters, contexts) in [(&b"a"[..], 4), (b"ba", 4), (b"\xffa\0", 2)] {
            for context in 0..contexts {
                let plain = greatest(letters, context as usize + 1, Vec::new());
                assert_eq!(build(letters, context).ok(), plain);
            }
        }
        assert_eq!(build(b"abbabb", 2).unwrap(), b"bbbabaaabb");
    }

    #[test]
    fn refuses_what_is_too_long() {
        assert_eq!(len(256, 2), Ok((1 << 24) + 2));
        for (sigma, context) in [(256, 3), (2, 64), (1, u32::MAX - 1), (1, u32::MAX)] {
            assert_eq!(
                len(sigma, context),
                Err(Error::PrefixTooLong { context, sigma })
            );
        }
    }
}
