//! The code lengths that zlib gives to symbols.
//!
//! Any Huffman code is as short as another, but only one is zlib's. So ties must fall as they do in
//! its heap, and a code that is too long must be shortened in its way.

#[derive(Clone, Copy)]
struct Node {
    /// What orders nodes in the heap: their count, and then their height.
    key: (u32, u8),
    /// A symbol, or a later number for a joined node.
    id: u16,
}

/// The lengths of zlib's Huffman code, each at most `limit`, for symbols with these `counts`.
pub fn lengths(counts: &[u32], limit: usize) -> Vec<u8> {
    let leaf = |id: u16, count: u32| Node {
        key: (count, 0),
        id,
    };
    let used = (0..).zip(counts).filter(|&(_, &count)| count > 0);
    let mut heap: Vec<Node> = used.map(|(id, &count)| leaf(id, count)).collect();
    while heap.len() < 2 {
        let id = match heap.first() {
            Some(only) if only.id < 2 => only.id + 1,
            _ => 0,
        };
        heap.push(leaf(id, 1));
    }
    for at in (0..heap.len() / 2).rev() {
        sink(&mut heap, at);
    }

    // The nodes as they leave the heap, each with its parent.
    let mut taken = Vec::with_capacity(2 * heap.len());
    let mut id = counts.len() as u16;
    while heap.len() > 1 {
        let first = heap.swap_remove(0);
        sink(&mut heap, 0);
        let second = heap[0];
        taken.extend([first, second].map(|child| (usize::from(child.id), usize::from(id))));
        let height = first.key.1.max(second.key.1) + 1;
        let key = (first.key.0 + second.key.0, height);
        heap[0] = Node { key, id };
        sink(&mut heap, 0);
        id += 1;
    }

    let (mut depths, mut leaves, mut excess) = (vec![0u8; id.into()], [0u16; 16], 0usize);
    for &(node, parent) in taken.iter().rev() {
        let depth = usize::from(depths[parent]) + 1;
        excess += usize::from(depth > limit);
        depths[node] = depth.min(limit) as u8;
        leaves[depth.min(limit)] += u16::from(node < counts.len());
    }
    depths.truncate(counts.len());
    if excess > 0 {
        for _ in 0..excess / 2 {
            if let Some(len) = (1..limit).rfind(|&len| leaves[len] > 0) {
                leaves[len] -= 1;
                leaves[len + 1] += 2;
                leaves[limit] -= 1;
            }
        }
        let longest_first = (1..=limit)
            .rev()
            .flat_map(|len| std::iter::repeat_n(len as u8, leaves[len].into()));
        let symbols = taken.iter().filter(|&&(node, _)| node < counts.len());
        for (&(symbol, _), len) in symbols.zip(longest_first) {
            depths[symbol] = len;
        }
    }
    depths
}

fn sink(heap: &mut [Node], mut at: usize) {
    loop {
        let mut child = 2 * at + 1;
        if child + 1 < heap.len() && heap[child + 1].key <= heap[child].key {
            child += 1;
        }
        if child >= heap.len() || heap[at].key <= heap[child].key {
            return;
        }
        heap.swap(at, child);
        at = child;
    }
}
