//! Undirected graphs with weighted vertices.

pub use super::lists::{Lists, NONE, inverse};
use crate::error::Result;
use crate::format::counting::GRAIN;
use crate::runtime::cpu::prefetch;
use crate::runtime::{memory, pool};

/// The arrays of a graph with fewer vertices stay in cache, however it is numbered.
const CACHED: usize = 10_000;

/// Each edge is listed once at each end, and none is a loop.
pub struct Graph {
    pub edges: Lists,
    /// How many unknowns each vertex stands for.
    pub weight: Vec<u32>,
    /// How many edges each stands for. Empty if all are single.
    pub edge_weight: Vec<u32>,
}

/// Lists the edge of each entry, unless it is a loop, at both its ends.
fn both_ends(rows: &Lists, n: usize, edge: impl Fn(u32, u32) -> Option<(u32, u32)> + Sync) -> Result<Lists> {
    Lists::from_pairs_of(rows, n, |own, mut sorter| {
        for i in own {
            for (u, v) in rows.of(i).iter().filter_map(|&j| edge(i as u32, j)).filter(|(u, v)| u != v) {
                sorter.put(u, v);
                sorter.put(v, u);
            }
        }
    })
}

impl Graph {
    /// The graph of a square matrix. An upper triangle with sorted rows has no edge twice.
    pub fn of_square(rows: &Lists) -> Result<Self> {
        let is_plain = |i: usize| {
            let (row, rises) = (rows.of(i), |all, pair: &[u32]| all & (pair[0] < pair[1]));
            row.first().is_none_or(|&j| j as usize >= i) && row.windows(2).fold(true, rises)
        };
        let edges = both_ends(rows, rows.len(), |i, j| Some((i, j)))?;
        if rows.find(|i| !is_plain(i)).is_some() { Self::without_repeats(edges) } else { Self::unweighted(edges) }
    }

    /// The graph on `n` vertices with the edge `edge(i, j)`, if any, for each entry of `rows`.
    pub fn of_matrix(rows: &Lists, n: usize, edge: impl Fn(u32, u32) -> Option<(u32, u32)> + Sync) -> Result<Self> {
        Self::without_repeats(both_ends(rows, n, edge)?)
    }

    fn unweighted(edges: Lists) -> Result<Self> {
        Ok(Self { weight: memory::filled(edges.len(), 1)?, edges, edge_weight: Vec::new() })
    }

    fn without_repeats(Lists { start: all, items }: Lists) -> Result<Self> {
        let n = all.len() - 1;
        let (work, len, mut items) = (items.len(), |v: usize| (all[v + 1] - all[v]) as usize, [items]);
        let start = Lists::in_stretches((n, work), len, &mut items, &|vertices, ends, [items]| {
            let (mut seen, mut kept, mut from) = (memory::zeroed_on_small_pages::<u32>(n)?, 0, 0);
            for (v, end) in vertices.zip(ends) {
                for at in from..from + len(v) {
                    let (u, mark) = (items[at], v as u32 + 1);
                    items[kept] = u;
                    kept += usize::from(std::mem::replace(&mut seen[u as usize], mark) != mark);
                }
                (*end, from) = (kept as u32, from + len(v));
            }
            Ok(())
        })?;
        let [items] = items;
        Self::unweighted(Lists { start, items })
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.weight.len()
    }

    #[inline(always)]
    pub fn neighbours(&self, v: u32) -> &[u32] {
        self.edges.of(v as usize)
    }

    pub fn total_weight(&self) -> u32 {
        self.weight.iter().sum()
    }

    /// Writes to `kept`, from `end`, what `test` makes of those neighbours of `v` that it accepts, and returns where they
    /// end. Writing the others too, one place further, avoids a branch on each.
    #[inline(always)]
    pub fn sift(
        &self,
        v: u32,
        (kept, mut end): (&mut [u32], usize),
        mut test: impl FnMut(u32) -> (u32, bool),
    ) -> usize {
        for &u in self.neighbours(v) {
            let (value, is_kept) = test(u);
            (kept[end], end) = (value, end + usize::from(is_kept));
        }
        end
    }

    /// Appends to a `queue` the neighbours of `v` that are not yet `seen`, as they then are.
    #[inline(always)]
    pub fn visit(&self, v: u32, queue: (&mut [u32], usize), seen: &mut [bool]) -> usize {
        self.sift(v, queue, |u| (u, !std::mem::replace(&mut seen[u as usize], true)))
    }

    /// Asks for what a walk over `vertices`, which is now at `at`, will soon read.
    #[inline(always)]
    pub fn announce(&self, vertices: &[u32], at: usize) {
        if let Some(&[near, .., far]) = vertices.get(at + 4..at + 12) {
            prefetch(self.edges.start.as_ptr().wrapping_add(far as usize));
            prefetch(self.edges.items.as_ptr().wrapping_add(self.edges.start[near as usize] as usize));
        }
    }

    /// The graph with one vertex for each of `groups`, which hold every vertex once, and the group of each vertex.
    pub fn contract(&self, groups: &Lists) -> Result<(Self, Vec<u32>)> {
        let (mut group_of, mut weight) = (memory::zeroed::<u32>(self.len())?, memory::zeroed::<u32>(groups.len())?);
        groups.for_each(|group, v, _| {
            group_of[v as usize] = group;
            weight[group as usize] += self.weight[v as usize];
        });
        let room = |group: usize| groups.of(group).iter().map(|&v| self.edges.span(v as usize).len()).sum::<usize>();
        let mut arrays = [Vec::new(), Vec::new()];
        let start =
            Lists::in_stretches((groups.len(), self.edges.items.len()), room, &mut arrays, &|own, ends, arrays| {
                self.contract_stretch((groups, &group_of), own, ends, arrays)
            })?;
        let [items, edge_weight] = arrays;
        Ok((Self { edges: Lists { start, items }, weight, edge_weight }, group_of))
    }

    /// Lists the edges of the groups `own`.
    fn contract_stretch(
        &self,
        (groups, group_of): (&Lists, &[u32]),
        own: std::ops::Range<usize>,
        ends: &mut [u32],
        [items, weights]: [&mut [u32]; 2],
    ) -> Result<()> {
        // The weight of the edges from the group at hand to each other. Its own is never zero, so it is never listed.
        let (mut sums, mut end) = (memory::zeroed_on_small_pages::<u32>(groups.len())?, 0);
        for (group, own_end) in own.zip(ends) {
            let first = end;
            sums[group] = 1;
            for (member, &v) in groups.span(group).zip(groups.of(group)) {
                self.announce(&groups.items, member);
                for (at, &u) in self.edges.span(v as usize).zip(self.neighbours(v)) {
                    let other = group_of[u as usize];
                    let sum = &mut sums[other as usize];
                    (items[end], end) = (other, end + usize::from(*sum == 0));
                    *sum += self.edge_weight.get(at).copied().unwrap_or(1);
                }
            }
            for (weight, &other) in weights[first..end].iter_mut().zip(&items[first..end]) {
                *weight = std::mem::take(&mut sums[other as usize]);
            }
            (sums[group], *own_end) = (0, end as u32);
        }
        Ok(())
    }

    /// The graph on `vertices`, where `renamed` gives each its new number and all others [`NONE`].
    pub fn induced(&self, vertices: &[u32], renamed: impl Fn(u32) -> u32 + Sync) -> Result<Self> {
        let (room, mut items) = (|at: usize| self.edges.span(vertices[at] as usize).len(), [Vec::new()]);
        let work = vertices.len() * (self.edges.items.len() / self.len().max(1));
        let start = Lists::in_stretches((vertices.len(), work), room, &mut items, &|own, ends, [items]| {
            let mut end = 0;
            for (at, own_end) in own.zip(ends) {
                self.announce(vertices, at);
                end = self.sift(vertices[at], (items, end), |u| (renamed(u), renamed(u) != NONE));
                *own_end = end as u32;
            }
            Ok(())
        })?;
        let ([items], weight) = (items, memory::collect(vertices.iter().map(|&v| self.weight[v as usize]))?);
        Ok(Self { edges: Lists { start, items }, weight, edge_weight: Vec::new() })
    }

    /// The graph on `vertices`, numbered in their order.
    pub fn subgraph(&self, vertices: &[u32]) -> Result<Self> {
        let renamed = inverse(vertices, self.len())?;
        self.induced(vertices, |v| renamed[v as usize])
    }

    /// The vertices in an order that gives neighbours near numbers, if the graph is large and its own does not.
    pub fn local_numbering(&self) -> Result<Option<Vec<u32>>> {
        let (n, sample) = (self.len(), (0..self.len() as u32).step_by(self.len() / 200 + 1));
        // Where blocks are numbered alike, as in a KKT matrix, a far neighbour lies beside one of the vertex before.
        let is_far = |v: u32, u: u32| {
            let mut before = self.neighbours(v.saturating_sub(1)).iter().take(32);
            u.abs_diff(v) as usize > n / 8 && before.all(|&other| other.abs_diff(u) > 8)
        };
        let edges = sample.flat_map(|v| self.neighbours(v).iter().map(move |&u| is_far(v, u)));
        let (far, all) = edges.fold((0, 0), |(far, all), is_far| (far + usize::from(is_far), all + 1));
        if n < CACHED || 3 * far <= all {
            return Ok(None);
        }
        let mut order = Levels::new(self, [0].into_iter())?.0.items;
        let reached = inverse(&order, n)?;
        order.extend((0..n as u32).filter(|&v| reached[v as usize] == NONE));
        Ok(Some(order))
    }

    /// Groups of adjacent vertices that have the same neighbours (Ashcraft, 1995), if there are enough to matter.
    pub fn supervariables(&self) -> Result<Option<Lists>> {
        let n = self.len();
        let mix = |v: u32| v.wrapping_mul(0x9e37_79b9).rotate_left(13).wrapping_mul(0x85eb_ca6b);
        let (mut hashes, mut has_twin) = (memory::zeroed::<u32>(n)?, memory::zeroed::<bool>(n)?);
        let (around, grain) = (|v: usize| self.edges.of(v).iter(), GRAIN * n / (self.edges.items.len() + 1) + 1);
        pool::fill(&mut hashes, grain, |v| around(v).fold(mix(v as u32), |hash, &u| hash.wrapping_add(mix(u))));
        pool::fill(&mut has_twin, grain, |v| around(v).fold(false, |any, &u| any | (hashes[u as usize] == hashes[v])));
        if has_twin.iter().filter(|&&has| has).count() <= n / 8 {
            return Ok(None);
        }
        let (mut group_of, mut seen, mut count) = (memory::filled(n, NONE)?, memory::filled(n, NONE)?, 0);
        for v in 0..n as u32 {
            if group_of[v as usize] != NONE {
                continue;
            }
            group_of[v as usize] = count;
            let around = self.neighbours(v);
            for &u in around.iter().filter(|&&u| hashes[u as usize] == hashes[v as usize]) {
                if seen[v as usize] != v {
                    around.iter().chain([&v]).for_each(|&t| seen[t as usize] = v);
                }
                let other = self.neighbours(u);
                if group_of[u as usize] == NONE
                    && other.len() == around.len()
                    && other.iter().all(|&t| seen[t as usize] == v)
                {
                    group_of[u as usize] = count;
                }
            }
            count += 1;
        }
        if count as usize > n - n / 8 - usize::from(n > 0) {
            Ok(None)
        } else {
            Lists::by_key(count as usize, &group_of).map(Some)
        }
    }
}

/// The vertices that a breadth-first search reaches, level after level.
pub struct Levels(pub Lists);

impl Levels {
    pub fn new(graph: &Graph, sources: impl Iterator<Item = u32>) -> Result<Self> {
        let (mut seen, mut queue) = (memory::zeroed::<bool>(graph.len())?, memory::zeroed::<u32>(graph.len() + 1)?);
        let (mut start, mut end) = (memory::with_capacity(graph.len() + 1)?, 0);
        for v in sources {
            (seen[v as usize], queue[end]) = (true, v);
            end += 1;
        }
        let mut next = 0;
        while next < end {
            start.push(next as u32);
            for at in std::mem::replace(&mut next, end)..next {
                graph.announce(&queue[..end], at);
                end = graph.visit(queue[at], (&mut queue, end), &mut seen);
            }
        }
        start.push(end as u32);
        queue.truncate(end);
        Ok(Self(Lists { start, items: queue }))
    }

    /// A search from a vertex of least degree in the last level of this one (George and Liu, 1979).
    pub fn reversed(&self, graph: &Graph) -> Result<Self> {
        let last = self.0.of(self.0.len() - 1).iter().copied();
        Self::new(graph, last.min_by_key(|&v| graph.neighbours(v).len()).into_iter())
    }
}
