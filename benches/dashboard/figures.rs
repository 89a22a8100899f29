//! What the screens cost in CPU time, and how quickly they answer a key.
//!
//! The screen is the main thread's only work, so the kernel's account of that thread gives its
//! cost far more exactly than the difference between two runs would. That difference is shown
//! too, since it also holds what the workers spend on reporting. Likewise each key is timed by the
//! clock and by that thread's CPU time, which other programs on the machine do not add to.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rustix::process::{Pid, WaitId, WaitIdOptions, waitid};
use xxhash_rust::xxh3::xxh3_64;

use crate::pty::{Size, Terminal};
use crate::support::{Result, table};
use crate::{holzar, percent};

const SIZE: Size = (160, 45);
const FILES: u64 = 100_000;
const IDLE: Duration = Duration::from_secs(5);

/// Keys, each with some text that the screen shows only once it has answered. The last of them
/// leads back to the start.
const PACK_KEYS: [(&str, &str); 10] = [
    ("s", "▾ratio"),
    ("s", "▴name"),
    ("s", "▾size"),
    ("s", "▾H1"),
    ("s", "▾coded"),
    ("/1", "files with 1 "),
    ("\x15\r", "▸ files ─"),
    ("?", "any key closes"),
    (" \t", "▸ ratio against"),
    ("\x1b[Z", "▸ files"),
];
const BROWSE_KEYS: [(&str, &str); 7] = [
    ("s", "▾size"),
    ("/", "search:"),
    ("1", "paths with 1 "),
    ("\rs", "▾ratio"),
    ("s", "▴name"),
    ("s", "▾coded"),
    ("h", "▸ many/ "),
];

pub fn run(trees: &[PathBuf]) -> Result {
    let folder = tempfile::tempdir()?;
    let many = folder.path().join("many");
    generate(&many)?;
    let mut rows = Vec::new();
    for tree in trees.iter().chain([&many]) {
        rows.push(measure_pack(folder.path(), &tree.canonicalize()?)?);
    }
    let header = "tree|CPU s, no display|CPU s, dashboard|screen's thread|keys|ms, median|worst|worst CPU ms";
    table::print(header, 1, &rows);
    let header = "browse|opens in ms|keys|ms, median|worst|worst CPU ms|CPU ms in 5 idle s";
    table::print(header, 1, &[measure_browse(folder.path())?]);
    Ok(())
}

/// Writes files of made-up words, with vocabularies of all sizes.
fn generate(root: &Path) -> Result {
    for file in 0..FILES {
        let draw = |index: u64| xxh3_64(&(file << 20 | index).to_le_bytes());
        let vocabulary = 4 << (draw(0) % 12);
        let words = (0..20 + draw(1) % 200).map(|index| {
            let word = xxh3_64(&(draw(index + 2) % vocabulary).to_le_bytes());
            format!("{:x} ", word >> 28 >> (word % 32))
        });
        let folder = root.join(format!("{}/{}", file / 5000, file / 100 % 50));
        fs::create_dir_all(&folder)?;
        let suffix = ["txt", "rs", "json"][file as usize % 3];
        fs::write(
            folder.join(format!("{file}.{suffix}")),
            words.collect::<String>(),
        )?;
    }
    Ok(())
}

fn measure_pack(folder: &Path, tree: &Path) -> Result<Vec<String>> {
    let pack = |progress: &str| {
        let mut command = holzar(folder);
        command.args(["pack", "--force", "-o", "a.holz", "--progress", progress]);
        command.arg(tree);
        Terminal::start(command, SIZE, |_| {})
    };
    let (without, _) = cpu_at_end(pack("none"))?;
    let (with, screen) = cpu_at_end(pack("auto"))?;

    let mut terminal = pack("tui");
    let mut waits = Vec::new();
    terminal.until("the gauge", |s| percent(s).is_some_and(|at| at >= 30.0));
    for &(keys, answer) in PACK_KEYS.iter().cycle() {
        let Some(wait) = time_key(&mut terminal, keys, answer) else {
            break;
        };
        waits.push(wait);
    }
    terminal.finish();
    let mut row = vec![
        tree.file_name().unwrap_or_default().display().to_string(),
        format!("{without:.1}"),
        format!("{with:.1}"),
        format!("{:.2}%", 100.0 * screen / (with - screen)),
    ];
    row.extend(spread(waits));
    Ok(row)
}

fn measure_browse(folder: &Path) -> Result<Vec<String>> {
    let mut command = holzar(folder);
    command.args(["browse", "a.holz"]);
    let start = Instant::now();
    let mut terminal = Terminal::start(command, SIZE, |_| {});
    terminal.see("q quit");
    let opened = start.elapsed().as_millis();
    let keys = BROWSE_KEYS.iter().cycle().take(5 * BROWSE_KEYS.len());
    let waits = keys.filter_map(|(keys, answer)| time_key(&mut terminal, keys, answer));
    let mut row = vec![
        format!("{} files", table::commas(FILES)),
        opened.to_string(),
    ];
    row.extend(spread(waits.collect()));

    while terminal.read(Duration::from_millis(200)) {}
    let before = main_thread_seconds(&terminal)?;
    std::thread::sleep(IDLE);
    row.push(format!(
        "{:.2}",
        1000.0 * (main_thread_seconds(&terminal)? - before)
    ));
    Ok(row)
}

/// What an answer to a key took, in seconds.
struct Wait {
    clock: f64,
    cpu: f64,
}

/// The time from sending `keys` until the screen shows `answer`, unless it closes first.
fn time_key(terminal: &mut Terminal, keys: &str, answer: &str) -> Option<Wait> {
    let rest = Instant::now();
    while rest.elapsed() < Duration::from_millis(110) {
        terminal.read(Duration::from_millis(10));
    }
    let (cpu_before, start) = (main_thread_seconds(terminal).ok()?, Instant::now());
    let is_open = |terminal: &Terminal| terminal.screen().alternate_screen();
    terminal.send(keys);
    terminal.until(answer, |s| !is_open(s) || s.text().contains(answer));
    let clock = start.elapsed().as_secs_f64();
    let cpu = main_thread_seconds(terminal).ok()? - cpu_before;
    is_open(terminal).then_some(Wait { clock, cpu })
}

/// The number, the median, the worst, and the worst in CPU time.
fn spread(mut waits: Vec<Wait>) -> [String; 4] {
    waits.sort_by(|a, b| a.clock.total_cmp(&b.clock));
    let millis = |wait: Option<f64>| wait.map_or("-".to_owned(), |s| format!("{:.1}", s * 1000.0));
    [
        waits.len().to_string(),
        millis(waits.get(waits.len() / 2).map(|wait| wait.clock)),
        millis(waits.last().map(|wait| wait.clock)),
        millis(waits.iter().map(|wait| wait.cpu).reduce(f64::max)),
    ]
}

/// Lets a job end, and gives the CPU seconds of the process and of its main thread.
fn cpu_at_end(mut terminal: Terminal) -> Result<(f64, f64)> {
    let pid = Pid::from_child(&terminal.child);
    // The accounts stay readable until the process is reaped.
    let peek = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    terminal.until("the end", |_| {
        !matches!(waitid(WaitId::Pid(pid), peek), Ok(None))
    });
    let stat = fs::read_to_string(format!("/proc/{}/stat", terminal.child.id()))?;
    let ticks = stat.split(' ').skip(13).take(2).map(str::parse::<f64>);
    let ticks = ticks.sum::<std::result::Result<f64, _>>()?;
    let main_thread = main_thread_seconds(&terminal)?;
    match terminal.finish().success() {
        true => Ok((
            ticks / rustix::param::clock_ticks_per_second() as f64,
            main_thread,
        )),
        false => Err(terminal.text().into()),
    }
}

fn main_thread_seconds(terminal: &Terminal) -> Result<f64> {
    let account = fs::read_to_string(format!("/proc/{}/schedstat", terminal.child.id()))?;
    Ok(account
        .split(' ')
        .next()
        .unwrap_or_default()
        .parse::<f64>()?
        / 1e9)
}
