//! The changed lines of a text file, in the unified form that `patch` reads.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use holzar::escape;
use similar::{Algorithm, DiffOp, DiffTag};

/// The unchanged lines that are shown around a change.
const CONTEXT: usize = 3;
/// After this long, the search for the fewest changed lines settles for more.
const PATIENCE: Duration = Duration::from_secs(5);

/// Writes how the `old` text at `path` becomes the `new`. A text is absent where there is no such file.
/// On a terminal, what could control that is escaped.
pub fn write(
    out: &mut impl Write,
    path: &[u8],
    [old, new]: [Option<&[u8]>; 2],
    is_terminal: bool,
) -> io::Result<()> {
    for (mark, top, text) in [("---", "a/", old), ("+++", "b/", new)] {
        let name = text.map(|_| quoted(&[top.as_bytes(), path].concat()));
        writeln!(out, "{mark} {}", name.as_deref().unwrap_or("/dev/null"))?;
    }
    let [old, new] = [old, new]
        .map(|text| Vec::from_iter(text.unwrap_or_default().split_inclusive(|&it| it == b'\n')));
    for hunk in similar::group_diff_ops(steps(&old, &new), CONTEXT) {
        let (Some(first), Some(last)) = (hunk.first(), hunk.last()) else {
            continue;
        };
        let [from, to] = [DiffOp::old_range, DiffOp::new_range].map(|lines| {
            let (start, end) = (lines(first).start, lines(last).end);
            format!("{},{}", start + usize::from(end > start), end - start)
        });
        writeln!(out, "@@ -{from} +{to} @@")?;
        for step in hunk {
            let (tag, gone, come) = step.as_tag_tuple();
            let sides: &[(u8, &[&[u8]])] = match tag {
                DiffTag::Equal => &[(b' ', &old[gone])],
                _ => &[(b'-', &old[gone]), (b'+', &new[come])],
            };
            for &(mark, lines) in sides {
                (lines.iter()).try_for_each(|line| write_line(out, mark, line, is_terminal))?;
            }
        }
    }
    Ok(())
}

/// The steps from the `old` lines to the `new`, each with its place on both sides. The crate's own
/// places are not exact on the side that a step leaves alone.
fn steps(old: &[&[u8]], new: &[&[u8]]) -> Vec<DiffOp> {
    let deadline = Some(Instant::now() + PATIENCE);
    let found = similar::capture_diff_slices_deadline(Algorithm::Myers, old, new, deadline);
    let mut next = (0, 0);
    let place = |step: DiffOp| {
        let (old_index, new_index) = next;
        let (old_len, new_len) = (step.old_range().len(), step.new_range().len());
        next = (old_index + old_len, new_index + new_len);
        match step.tag() {
            DiffTag::Equal => DiffOp::Equal {
                old_index,
                new_index,
                len: old_len,
            },
            _ => DiffOp::Replace {
                old_index,
                old_len,
                new_index,
                new_len,
            },
        }
    };
    found.into_iter().map(place).collect()
}

fn write_line(out: &mut impl Write, mark: u8, line: &[u8], is_terminal: bool) -> io::Result<()> {
    let text = line.strip_suffix(b"\n");
    out.write_all(&[mark])?;
    for part in text
        .unwrap_or(line)
        .split_inclusive(|byte| b"\t\\".contains(byte))
    {
        let plain = usize::from(matches!(part, [.., b'\t' | b'\\']));
        let (start, end) = part.split_at(part.len() - plain);
        match is_terminal {
            true => out.write_all(escape(start).as_bytes())?,
            false => out.write_all(start)?,
        }
        out.write_all(end)?;
    }
    match text {
        Some(_) => writeln!(out),
        None => writeln!(out, "\n\\ No newline at end of file"),
    }
}

/// `name` as GNU diff and git write it: in C's quotes, unless all of it is plain ASCII.
fn quoted(name: &[u8]) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_graphic() && !b"\"\\".contains(byte);
    let spell = |byte: &u8| match is_plain(byte) || *byte == b' ' {
        true => char::from(*byte).to_string(),
        false => format!("\\{byte:03o}"),
    };
    let text: String = name.iter().map(spell).collect();
    match name.iter().all(is_plain) {
        true => text,
        false => format!("\"{text}\""),
    }
}
