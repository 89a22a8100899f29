//! Generated trees, the same on every run. No two of their files are alike.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use crate::support::Result;

const MB: usize = 1_000_000;

/// An endless stream of random bytes.
fn random() -> blake3::OutputReader {
    blake3::Hasher::new().finalize_xof()
}

fn create(path: &Path) -> io::Result<File> {
    path.parent().map(fs::create_dir_all).transpose()?;
    File::create(path)
}

/// `len` bytes of words from a small vocabulary.
fn words(random: &mut blake3::OutputReader, len: usize) -> Vec<u8> {
    let mut picks = vec![0; len / 2 + 1];
    random.fill(&mut picks);
    let word = |&pick: &u8| {
        (0..2 + pick % 7)
            .map(move |at| b'a' + (pick / 7 + at * (pick % 11 + 1)) % 26)
            .chain([b' '])
    };
    picks.iter().flat_map(word).take(len).collect()
}

/// Files of 50 to 250 bytes, a hundred to a folder.
pub fn small_files(root: &Path, count: u64) -> Result {
    let mut random = random();
    for number in 0..count as usize {
        let folder = root.join(format!(
            "project-{}/module-{}",
            number / 10_000,
            number / 100 % 100
        ));
        if number % 100 == 0 {
            fs::create_dir_all(&folder)?;
        }
        fs::write(
            folder.join(format!("note-{number}.txt")),
            words(&mut random, 50 + number * 7919 % 200),
        )?;
    }
    Ok(())
}

/// Files of 10 MB, of which every tenth is text and the others do not compress.
pub fn mixed_data(root: &Path, megabytes: u64) -> Result {
    let (mut random, mut noise) = (random(), vec![0; 10 * MB]);
    for number in 0..megabytes / 10 {
        random.fill(&mut noise);
        let text = (number % 10 == 0).then(|| words(&mut random, 10 * MB));
        create(&root.join(format!("{number:04}")))?.write_all(text.as_ref().unwrap_or(&noise))?;
    }
    Ok(())
}

/// Files of 1 MB of text.
pub fn prose(root: &Path, megabytes: u64) -> Result {
    let mut random = random();
    Ok((0..megabytes).try_for_each(|number| {
        create(&root.join(number.to_string()))?.write_all(&words(&mut random, MB))
    })?)
}

/// `count` files of text, of 10 kB each.
pub fn pages(root: &Path, count: u64) -> Result {
    let mut random = random();
    Ok((0..count).try_for_each(|number| {
        create(&root.join(number.to_string()))?.write_all(&words(&mut random, 10_000))
    })?)
}

/// Replaces ten short runs of a file of text with other words.
pub fn edit(path: &Path, seed: u64) -> Result {
    let (mut random, mut text) = (random(), fs::read(path)?);
    random.set_position(seed << 32);
    for _ in 0..10 {
        let mut place = [0; 4];
        random.fill(&mut place);
        let at = u32::from_le_bytes(place) as usize % (text.len() - 100);
        text.splice(at..at + 100, words(&mut random, 200));
    }
    Ok(fs::write(path, text)?)
}

/// `prefix`, then `len` random bytes.
pub fn noise(path: &Path, prefix: &[u8], len: u64) -> Result {
    let mut file = create(path)?;
    io::copy(
        &mut io::BufReader::with_capacity(1 << 20, prefix.chain(random().take(len))),
        &mut file,
    )?;
    Ok(file.sync_all()?)
}

/// Fills an image of `len` bytes with text on the first `night`, and a tenth of its pages on any other.
pub fn rewrite_pages(path: &Path, len: u64, night: u64) -> Result {
    const PAGE_LEN: usize = 4096;
    let mut random = blake3::Hasher::new()
        .update(&night.to_le_bytes())
        .finalize_xof();
    let mut file = match night {
        1 => create(path)?,
        _ => File::options().write(true).open(path)?,
    };
    let mut noise = [0; PAGE_LEN];
    for offset in (0..len).step_by(PAGE_LEN) {
        random.fill(&mut noise[..4]);
        if night == 1 || noise[..4] < (u32::MAX / 10).to_be_bytes()[..] {
            random.fill(&mut noise);
            file.seek(SeekFrom::Start(offset))?;
            file.write_all(&noise.map(|byte| b'a' + byte % 16))?;
        }
    }
    Ok(())
}
