//! Markdown tables that also line up in a terminal.

/// Prints the rows under a header whose cells are separated by `|`. The first `labels` columns are
/// aligned left, and the figures after them right.
pub fn print(header: &str, labels: usize, rows: &[Vec<String>]) {
    let header: Vec<String> = header.split('|').map(str::to_owned).collect();
    let width = |column: usize| {
        let cells = rows
            .iter()
            .chain([&header])
            .map(|row| row[column].chars().count());
        cells.fold(3, usize::max)
    };
    let rule = (0..header.len())
        .map(|column| "-".repeat(width(column) - 1) + if column < labels { "-" } else { ":" });
    for row in [&header, &rule.collect()].into_iter().chain(rows) {
        let cells = row
            .iter()
            .enumerate()
            .map(|(column, cell)| match width(column) {
                width if column < labels => format!("{cell:width$}"),
                width => format!("{cell:>width$}"),
            });
        println!("| {} |", cells.collect::<Vec<_>>().join(" | "));
    }
    println!();
}

/// A number with commas, such as `1,204`.
pub fn commas(number: u64) -> String {
    let digits = number.to_string();
    let groups = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}
