//! What the tests of the screens share.

use ratatui::buffer::{Buffer, CellWidth};
use ratatui::layout::Rect;

use super::files::File;
use super::keys::Key;
use super::widgets::theme::Palette;
use super::widgets::{Canvas, Theme};

pub const FULL: Theme = Theme {
    palette: Palette::Full,
    unicode: true,
};
pub const BARE: Theme = Theme {
    palette: Palette::None,
    unicode: false,
};

/// The sizes at which screens are compared with their snapshots.
pub const SIZES: [(u16, u16); 3] = [(160, 45), (80, 24), (44, 12)];

/// Names that must not reach a terminal as they are, or that are hard to cut.
pub const AWKWARD: [&[u8]; 3] = [
    b"t/line\nbreak\x1b[2J\xff.txt",
    "t/exe.\u{202e}gpj\u{9b}".as_bytes(),
    "t/日本語のとても長い名前のファイル日本語のとても長い名前のファイル👩‍🔬.md".as_bytes(),
];

pub fn file(path: &[u8], size: u64, coded: u64, entropy: f32) -> File {
    let mut file = File::new(path, size, coded * 8, None);
    file.entropy[1] = Some(entropy);
    (file.duplicate, file.estimate) = (coded == 0 && size > 0, size > 1 << 20);
    file
}

/// `count` files of three classes in three folders, in tree order, and the same every time.
pub fn sample_files(count: u64) -> Vec<File> {
    let classes = [("doc", "md", 3.4), ("img", "png", 7.0), ("src", "rs", 2.4)];
    let files = (0..count).map(|index| {
        let (folder, suffix, base) = classes[(index * 3 / count) as usize];
        let noise = xxhash_rust::xxh3::xxh3_64(&index.to_le_bytes());
        let unit = |shift: u32| ((noise >> shift & 15) + (noise >> shift >> 4 & 15)) as f32 / 30.0;
        let (size, entropy) = (500 + (noise >> 24) % (500 << (noise % 13)), base + unit(8));
        let gain = if base > 6.0 {
            1.0
        } else {
            1.0 + 4.0 * unit(16)
        };
        let coded = (size as f32 * entropy / 8.0 / gain) as u64 * u64::from(index % 29 != 7);
        let path = format!("t/{folder}/file{index:05}.{suffix}");
        file(path.as_bytes(), size, coded, entropy)
    });
    files.collect()
}

/// The keys for some text, with its tabs, line ends and escapes.
pub fn keys(text: &str) -> impl Iterator<Item = Key> {
    text.chars().map(|letter| match letter {
        '\t' => Key::Tab,
        '\n' => Key::Enter,
        '\x1b' => Key::Esc,
        '\x03' => Key::Ctrl('c'),
        '\x08' => Key::Backspace,
        letter => Key::Char(letter),
    })
}

/// What `draw` shows, as lines of text.
pub fn shot(size: (u16, u16), theme: Theme, draw: impl FnOnce(&mut Canvas<'_>)) -> String {
    let Buffer { content, .. } = Canvas::paint(Rect::new(0, 0, size.0, size.1), theme, draw);
    let lines = content.chunks(size.0.max(1).into()).map(|cells| {
        let (mut line, mut column) = (String::new(), 0);
        while let Some(cell) = cells.get(column) {
            line.push_str(cell.symbol());
            column += usize::from(cell.symbol().cell_width().max(1));
        }
        assert_eq!(column, cells.len(), "a character juts out: {line}");
        format!("{}\n", line.trim_end())
    });
    lines.collect()
}

/// Requires that just one line of `screen` has the `tag` of a recompressed file: that of `a.jar`.
#[track_caller]
pub fn assert_jar_is_tagged(screen: &str, tag: &str) {
    let tagged = Vec::from_iter(screen.lines().filter(|line| line.contains(tag)));
    let is_jar = |line: &str| line.contains("a.jar") && line.contains("3.00×");
    assert!(matches!(tagged[..], [line] if is_jar(line)), "{screen}");
}

/// Draws at every width, and at heights from none to plenty, and checks that all is fit to print.
pub fn draw_at_all_sizes(mut draw: impl FnMut(&mut Canvas<'_>)) {
    let heights = [0, 1, 2, 4, 5, 6, 7, 8, 9, 10, 12, 16, 22, 24, 40];
    for width in 0..100 {
        for &height in heights.iter().skip(usize::from(width % 3)).step_by(3) {
            let text = shot((width, height), FULL, &mut draw);
            assert!(!text.contains(|c: char| c == '\u{202e}' || (c.is_control() && c != '\n')));
        }
    }
    assert!(shot((80, 24), BARE, &mut draw).is_ascii());
}
