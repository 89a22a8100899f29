//! Texts that more than one benchmark makes.

/// The first `len` bytes of the Fibonacci word.
pub fn fibonacci_word(len: usize) -> Vec<u8> {
    let (mut word, mut previous) = (b"ab".to_vec(), 1);
    while word.len() < len {
        let own = word.len();
        word.extend_from_within(..previous);
        previous = own;
    }
    word.truncate(len);
    word
}
