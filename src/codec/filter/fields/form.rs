//! How a column's numbers are written: decimals, leading zeros, padding, and the marks of a date.

/// The most digits in a number, so that it fits 64 bits with its sign.
const MAX_DIGITS: usize = 18;

/// The longest pattern of a number format, and its widest padding.
pub const MAX_FORM: usize = 32;

/// Room for any number in any format: the pattern, the digits that it has no place for, and a sign.
pub type Line = [u8; MAX_FORM + 21];

/// One way to write numbers as text: with which punctuation, padding and trailing zeros.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Form {
    /// Each `0` takes a digit, from the right, and other bytes stand for themselves: `0.00`, or `00:00:00`.
    /// A column's is never empty.
    pub pattern: Vec<u8>,
    /// The least width of a number, which spaces in front make up.
    pub width: usize,
    /// Whether trailing zeros are dropped, and then a trailing decimal point.
    pub is_trimmed: bool,
}

impl Form {
    /// Writes `number` into `line`, and returns it.
    #[inline]
    pub fn write<'a>(&self, number: i64, line: &'a mut Line) -> &'a [u8] {
        let (mut rest, mut start, mut end) = (number.unsigned_abs(), line.len(), line.len());
        let mut put = |byte: u8| {
            start -= 1;
            line[start] = byte;
        };
        let mut pattern = self.pattern.iter().rev();
        while let Some(&byte) = pattern.next().or((rest > 0).then_some(&b'0')) {
            match byte {
                b'0' => {
                    put(b'0' + (rest % 10) as u8);
                    rest /= 10;
                }
                _ => put(byte),
            }
        }
        if number < 0 {
            put(b'-');
        }
        if self.is_trimmed {
            end -= line[start..]
                .iter()
                .rev()
                .take_while(|&&byte| byte == b'0')
                .count();
            end -= usize::from(line[start..end].ends_with(b"."));
        }
        let padded = start.min(end.saturating_sub(self.width));
        line[padded..start].fill(b' ');
        &line[padded..end]
    }

    /// The number that this form writes as `numeral`, and the padding that it puts before it, if there is one.
    pub fn read(&self, numeral: &[u8]) -> Option<(i64, usize)> {
        let dropped = match self.is_trimmed {
            true => decimals(&self.pattern).checked_sub(decimals(numeral))?,
            false => 0,
        };
        let digits = numeral.iter().filter(|byte| byte.is_ascii_digit());
        let (mut number, mut count) = (0i64, 0);
        for digit in digits.chain(std::iter::repeat_n(&b'0', dropped)) {
            number = number
                .wrapping_mul(10)
                .wrapping_add(i64::from(digit - b'0'));
            count += 1;
        }
        (count <= MAX_DIGITS).then_some(())?;
        let number = if numeral.starts_with(b"-") {
            -number
        } else {
            number
        };
        let line = &mut [0; _];
        let padding = self.write(number, line).strip_suffix(numeral)?;
        padding
            .iter()
            .all(|&byte| byte == b' ')
            .then_some((number, padding.len()))
    }

    /// Two formats that may have written `numeral`: with one digit before its punctuation, and with all that it has.
    pub fn of(numeral: &[u8]) -> [Self; 2] {
        let unsigned = numeral.strip_prefix(b"-").unwrap_or(numeral);
        let blank = |&byte: &u8| if byte.is_ascii_digit() { b'0' } else { byte };
        let pattern: Vec<u8> = unsigned.iter().map(blank).take(MAX_FORM).collect();
        let leading = pattern.iter().take_while(|&&byte| byte == b'0').count();
        [pattern[leading.saturating_sub(1)..].to_vec(), pattern].map(|pattern| Self {
            pattern,
            width: 0,
            is_trimmed: false,
        })
    }
}

/// How many bytes of `numeral` follow its last decimal point.
pub fn decimals(numeral: &[u8]) -> usize {
    numeral
        .iter()
        .rev()
        .position(|&byte| byte == b'.')
        .unwrap_or(0)
}
