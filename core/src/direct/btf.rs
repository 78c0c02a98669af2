//! The block triangular form of an unsymmetric pattern (Duff and Reid, ACM Trans. Math. Softw. 4, 1978).
//!
//! Rows are first permuted to put entries on the whole diagonal. The diagonal blocks are then the strongly connected
//! components of the graph, whichever such permutation was found. A singleton is a block of order 1.

use super::order::graph::{Lists, NONE, inverse};
use crate::error::Result;
use crate::runtime::memory;

/// Blocks are numbered so that a row has entries only in its own block and in earlier ones.
pub struct Blocks {
    pub of_row: Vec<u32>,
    pub of_column: Vec<u32>,
    /// The columns of each block, rising.
    pub columns: Lists,
    /// A column of its block for each row, unless the row's own will do throughout.
    pub column_of: Option<Vec<u32>>,
}

impl Blocks {
    /// `None` if the pattern is singular.
    pub fn new(pattern: &Lists) -> Result<Option<Self>> {
        let Some(row_of) = maximum_transversal(pattern)? else { return Ok(None) };
        let (of_column, count) = strong_components(pattern, &row_of)?;
        let mut column_of = inverse(&row_of, row_of.len())?;
        let of_row = memory::collect(column_of.iter().map(|&j| of_column[j as usize]))?;
        // A block with the same rows as columns keeps its diagonal, and so any symmetry of its pattern.
        let mut moved = memory::zeroed::<bool>(count)?;
        of_row.iter().zip(&of_column).for_each(|(&row, &column)| moved[row as usize] |= row != column);
        for (i, j) in (0..).zip(&mut column_of).filter(|(i, _)| !moved[of_row[*i as usize] as usize]) {
            *j = i;
        }
        let (columns, column_of) = (Lists::by_key(count, &of_column)?, moved.contains(&true).then_some(column_of));
        Ok(Some(Self { of_row, of_column, columns, column_of }))
    }

    pub fn len(&self) -> usize {
        self.columns.len()
    }

    /// The order of the largest.
    pub fn largest(&self) -> usize {
        self.columns.start.windows(2).map(|block| block[1] - block[0]).max().unwrap_or(0) as usize
    }

    /// Whether entry (i, j) is in a diagonal block.
    #[inline(always)]
    pub fn contain(&self, i: u32, j: u32) -> bool {
        self.of_row[i as usize] == self.of_column[j as usize]
    }

    /// The order of the block of column `j`.
    #[inline(always)]
    pub fn order_at(&self, j: u32) -> usize {
        self.columns.span(self.of_column[j as usize] as usize).len()
    }

    pub fn bytes(&self) -> usize {
        8 * self.of_row.len() + self.columns.bytes()
    }
}

/// A row with an entry for each column, all different, if there are such. Augmenting paths are sought depth first, in
/// phases that visit each column once and alternate in direction (Pothen and Fan, 1990; Duff, Kaya and Uçar, 2011).
fn maximum_transversal(pattern: &Lists) -> Result<Option<Vec<u32>>> {
    let n = pattern.len();
    let row_of = memory::collect((0..n as u32).map(|i| if pattern.of(i as usize).contains(&i) { i } else { NONE }))?;
    let mut unmatched = memory::collect((0..n as u32).filter(|&i| row_of[i as usize] == NONE))?;
    if unmatched.is_empty() {
        return Ok(Some(row_of));
    }
    let mut search = Transversal {
        pattern,
        row_of,
        lookahead: memory::copied(&pattern.start)?,
        visited_in: memory::zeroed(n)?,
        path: memory::with_capacity(n)?,
    };
    // Short rows have the least choice, so they choose first.
    unmatched.sort_unstable_by_key(|&i| (pattern.span(i as usize).len(), i));
    for phase in 1.. {
        let before = unmatched.len();
        unmatched.retain(|&i| !search.augment(i, phase));
        if unmatched.is_empty() || unmatched.len() == before {
            break;
        }
    }
    Ok(unmatched.is_empty().then_some(search.row_of))
}

struct Transversal<'a> {
    pattern: &'a Lists,
    row_of: Vec<u32>,
    /// For each row, the first entry whose column may still be free.
    lookahead: Vec<u32>,
    /// For each column, the last phase that reached it.
    visited_in: Vec<u32>,
    /// Each row on the path, how many of its entries were tried, and the column that led to it.
    path: Vec<(u32, u32, u32)>,
}

impl Transversal<'_> {
    /// Matches row `first`, if a path leads from it to a free column through columns that this phase has not seen.
    fn augment(&mut self, first: u32, phase: u32) -> bool {
        self.path.push((first, 0, NONE));
        while let Some(&(i, tried, _)) = self.path.last() {
            if let Some(mut j) = self.free_column(i) {
                for (i, _, before) in self.path.drain(..).rev() {
                    (self.row_of[j as usize], j) = (i, before);
                }
                return true;
            }
            let row = self.pattern.of(i as usize);
            let column = |k: usize| row[if phase % 2 == 1 { k } else { row.len() - 1 - k }];
            let Some(k) = (tried as usize..row.len()).find(|&k| self.visited_in[column(k) as usize] != phase) else {
                self.path.pop();
                continue;
            };
            let (j, top) = (column(k), self.path.len() - 1);
            (self.path[top].1, self.visited_in[j as usize]) = (k as u32 + 1, phase);
            self.path.push((self.row_of[j as usize], 0, j));
        }
        false
    }

    fn free_column(&mut self, i: u32) -> Option<u32> {
        let (next, end) = (&mut self.lookahead[i as usize], self.pattern.start[i as usize + 1]);
        while *next < end && self.row_of[self.pattern.items[*next as usize] as usize] != NONE {
            *next += 1;
        }
        (*next < end).then(|| self.pattern.items[*next as usize])
    }
}

/// The component of each column, where column `j` leads to those of row `row_of[j]`, and their number (Tarjan, 1972).
fn strong_components(pattern: &Lists, row_of: &[u32]) -> Result<(Vec<u32>, usize)> {
    /// Marks a finished column, whose other bits are its component. Any other has 0, or the time of its visit.
    const FINISHED: u32 = 1 << 31;
    let n = pattern.len();
    let (mut state, mut time, mut count) = (memory::zeroed::<u32>(n)?, 0, 0);
    // The path holds each column with its next entry, and the earliest unfinished column that it is known to reach.
    let (mut open, mut path) = (memory::with_capacity::<u32>(n)?, memory::with_capacity::<[u32; 3]>(n)?);
    for root in 0..n as u32 {
        let mut unvisited = (state[root as usize] == 0).then_some(root);
        loop {
            if let Some(j) = unvisited.take() {
                time += 1;
                state[j as usize] = time;
                open.push(j);
                path.push([j, pattern.start[row_of[j as usize] as usize], time]);
            }
            let Some([j, next, low]) = path.last_mut() else { break };
            let (end, mut least) = (pattern.start[row_of[*j as usize] as usize + 1], *low);
            let rest = &pattern.items[*next as usize..end as usize];
            let seen = rest.iter().map(|&k| state[k as usize]).take_while(|&state| state != 0);
            let passed = seen.inspect(|&state| least = least.min(state)).count();
            (*next, *low, unvisited) = (*next + passed as u32 + 1, least, rest.get(passed).copied());
            if unvisited.is_some() {
                continue;
            }
            let (j, low) = (*j, *low);
            path.pop();
            if low == state[j as usize] {
                while let Some(member) = open.pop() {
                    state[member as usize] = FINISHED | count;
                    if member == j {
                        break;
                    }
                }
                count += 1;
            } else if let Some([_, _, above]) = path.last_mut() {
                *above = low.min(*above);
            }
        }
    }
    state.iter_mut().for_each(|state| *state &= !FINISHED);
    Ok((state, count as usize))
}
