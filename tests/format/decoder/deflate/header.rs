//! "A header" and "Code lengths".

use super::write::{Block, Header, ORDER, Symbol};
use super::{Code, Result, must};

pub fn read(code: &mut Code, block: &Block) -> Result<Header> {
    let mut counts = [vec![0; 286], vec![0; 30]];
    counts[0][256] = 1;
    for (t, (symbol, ..)) in block.symbols() {
        counts[t][symbol] += 1;
    }
    let [literals, distances] = [0, 1].map(|t| table(code, t, lengths(&counts[t], 15)));
    let spelling = spelling(code, &literals, &distances)?;
    let count = |symbol| spelling.iter().filter(|step| step.0 == symbol).count();
    let own = lengths(&(0..19).map(count).collect::<Vec<_>>(), 7);
    let own = table(code, 2, ORDER.iter().map(|&symbol| own[symbol]).collect());
    Ok(Header {
        tables: [literals, distances, own],
        spelling,
    })
}

fn table(code: &mut Code, t: usize, mut table: Vec<usize>) -> Vec<usize> {
    let least = [257, 1, 4][t];
    let used = table.iter().rposition(|&e| e != 0).map_or(0, |i| i + 1);
    table.truncate(used.max(least));
    if code.flag("TABLE", &[t]) {
        table.resize(least + code.decoder.raw([5, 5, 4][t]), 0);
        for e in &mut table {
            if code.flag("DIFFERS", &[t, *e]) {
                *e = (*e + code.field("DIFFERENCE", &[usize::from(*e == 0)], 4)) % 16;
            }
        }
    }
    table
}

fn spelling(code: &mut Code, literals: &[usize], distances: &[usize]) -> Result<Vec<Symbol>> {
    let respelled = code.flag("RESPELLED", &[]);
    let (mut spelling, mut i) = (Vec::new(), 0);
    for table in [literals, distances] {
        while i < table.len() {
            let e = table[i];
            let r = (i..table.len()).take_while(|&j| table[j] == e).count();
            let (mut symbol, mut covers) = match () {
                () if e == 0 && r >= 11 => (18, r.min(138)),
                () if e == 0 && r >= 3 => (17, r),
                () if i > 0 && table[i - 1] == e && r >= 3 => (16, r.min(6)),
                () => (e, 1),
            };
            let k = |symbol: usize| symbol.max(15) - 15;
            let form = |symbol| [(1, 0), (3, 2), (3, 3), (11, 7)][k(symbol)];
            if respelled && code.flag("STEP", &[k(symbol)]) {
                symbol = [e, 16, 17, 18][code.field("SYMBOL", &[k(symbol)], 2)];
                covers = form(symbol).0 + code.decoder.raw(form(symbol).1);
            }
            spelling.push((symbol, covers - form(symbol).0, form(symbol).1));
            i += covers;
        }
        i -= table.len();
    }
    must(i == 0, "the spelling covers exactly both tables")?;
    Ok(spelling)
}

/// A key, and a number: a symbol, or more for a parent.
type Node = ((usize, usize), usize);

fn sink(heap: &mut [Node], i: usize) {
    let mut c = 2 * i + 1;
    if heap.get(c + 1).is_some_and(|next| next.0 <= heap[c].0) {
        c += 1;
    }
    if heap.get(c).is_some_and(|child| child.0 < heap[i].0) {
        heap.swap(i, c);
        sink(heap, c);
    }
}

fn lengths(counts: &[usize], limit: usize) -> Vec<usize> {
    let symbols = (0..counts.len()).filter(|&s| counts[s] != 0);
    let mut heap: Vec<Node> = symbols.map(|s| ((counts[s], 0), s)).collect();
    while heap.len() < 2 {
        match heap[..] {
            [(_, s @ (0 | 1))] => heap.push(((1, 0), s + 1)),
            _ => heap.push(((1, 0), 0)),
        }
    }
    (0..heap.len() / 2).rev().for_each(|i| sink(&mut heap, i));
    let (mut taken, mut parents) = (Vec::new(), vec![None; counts.len()]);
    while heap.len() > 1 {
        let a = heap.swap_remove(0);
        sink(&mut heap, 0);
        let (b, parent) = (heap[0], parents.len());
        taken.extend([a.1, b.1]);
        (parents[a.1], parents[b.1]) = (Some(parent), Some(parent));
        parents.push(None);
        heap[0] = ((a.0.0 + b.0.0, a.0.1.max(b.0.1) + 1), parent);
        sink(&mut heap, 0);
    }
    let depth = |node: usize| std::iter::successors(parents[node], |&up| parents[up]).count();
    let x = taken.iter().filter(|&&node| depth(node) > limit).count();
    let mut lengths: Vec<usize> = (0..counts.len()).map(|s| depth(s).min(limit)).collect();
    if x != 0 {
        taken.retain(|&node| node < counts.len());
        let mut list: Vec<usize> = taken.iter().map(|&s| lengths[s]).collect();
        for _ in 0..x / 2 {
            list.sort_unstable();
            list.pop();
            let d = list.remove(list.partition_point(|&d| d < limit) - 1);
            list.extend([d + 1; 2]);
        }
        list.sort_unstable();
        for s in taken {
            lengths[s] = list.pop().unwrap();
        }
    }
    lengths
}
