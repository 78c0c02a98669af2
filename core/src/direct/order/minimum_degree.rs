//! Approximate minimum degree (Amestoy, Davis and Duff, SIAM J. Matrix Anal. Appl. 17, 1996).
//!
//! An eliminated vertex becomes an *element*: the clique of its neighbours, kept as a list. The list of a
//! *variable*, a vertex not yet eliminated, holds its elements and then the variables that are still adjacent.
//!
//! The list of a nearly dense row would be scanned at each of its many neighbours, in quadratic time. Such a variable
//! is *stale* between scans: it joins new elements as any other, but its list and degree wait.

use super::etree::EliminationTree;
use super::graph::{Graph, NONE, inverse};
use crate::error::Result;
use crate::runtime::memory::{self, Grow};
use std::hint::select_unpredictable;

/// A list is long if it has more items than this, and [`PATIENCE`] times as many as the new element.
const LONG: u32 = 128;
/// A long list is scanned once its variable has joined a new element for every so many items.
const PATIENCE: u32 = 16;

/// The order in which to eliminate the first `free` vertices. The others stay, and only add to degrees.
pub fn minimum_degree(graph: &Graph, free: usize) -> Result<Vec<u32>> {
    Elimination::new(graph, free)?.order()
}

/// The tree of the order of all vertices. The element of a pivot is its column of the factor, so nothing need be counted.
pub fn minimum_degree_tree(graph: &Graph) -> Result<EliminationTree> {
    let (n, mut state) = (graph.len(), Elimination::new(graph, graph.len())?);
    let order = state.order()?;
    let (place, mut parent, mut below) = (inverse(&order, n)?, memory::collect(1..n as u32 + 1)?, memory::zeroed(n)?);
    let mut first = 0;
    while first < n {
        let Node { start, len, degree, last, .. } = state.nodes[order[first] as usize];
        let (last, rows) = (place[last as usize] as usize, &state.lists[start..][..len as usize]);
        (parent[last], below[last]) = (rows.iter().map(|&v| place[v as usize]).min().unwrap_or(NONE), degree);
        (first..last).rev().for_each(|at| below[at] = below[at + 1] + graph.weight[order[at + 1] as usize]);
        first = last + 1;
    }
    Ok(EliminationTree { order, parent, below })
}

#[derive(Clone, Copy)]
struct Node {
    start: usize,
    /// Zero for an absorbed element. At or above `now`, it exceeds that by the element's weight outside the new one.
    stamp: u64,
    len: u32,
    elements: u32,
    /// Negated while the variable is in the new element; zero once it has gone.
    weight: i32,
    /// A bound on a variable's external degree, or the weight of an element.
    degree: u32,
    /// Links among variables of one degree. In the new element: the next with the same hash, and the hash.
    /// In an absorbed element, `next` is the one that absorbed it.
    next: u32,
    previous: u32,
    /// The chain of the variables that are eliminated with this one, and its end.
    follower: u32,
    last: u32,
    /// The elements that a variable has joined since its list was scanned. It is stale unless this is 0.
    missed: u32,
    is_element: bool,
}

/// The items that stay in a list while it is pruned: their number, their weight outside the new element, and their hash.
#[derive(Default)]
struct Sifted {
    kept: usize,
    degree: u64,
    hash: u32,
}

impl Sifted {
    /// Keeps item `at` if it has any weight `outside`, with no branch.
    #[inline(always)]
    fn take(&mut self, list: &mut [u32], at: usize, outside: u64) {
        let (item, stays) = (list[at], outside > 0);
        (list[self.kept], self.kept) = (item, self.kept + usize::from(stays));
        (self.degree, self.hash) = (self.degree + outside, self.hash.wrapping_add(item * u32::from(stays)));
    }
}

struct Elimination {
    nodes: Vec<Node>,
    lists: Vec<u32>,
    by_degree: Vec<u32>,
    by_hash: Vec<u32>,
    lowest: usize,
    free: u32,
    remaining: u32,
    now: u64,
}

impl Elimination {
    fn new(graph: &Graph, free: usize) -> Result<Self> {
        let nodes = memory::collect((0..graph.len() as u32).map(|v| Node {
            start: graph.edges.start[v as usize] as usize,
            stamp: 1,
            len: graph.neighbours(v).len() as u32,
            elements: 0,
            weight: graph.weight[v as usize] as i32,
            degree: graph.neighbours(v).iter().map(|&u| graph.weight[u as usize]).sum(),
            next: NONE,
            previous: NONE,
            follower: NONE,
            last: v,
            missed: 0,
            is_element: false,
        }))?;
        let (mut lists, remaining) =
            (memory::with_capacity(2 * graph.edges.items.len() + graph.len())?, graph.total_weight());
        lists.extend_from_slice(&graph.edges.items);
        let (by_degree, by_hash) = (
            memory::filled(remaining as usize + 1, NONE)?,
            memory::filled(graph.len().next_power_of_two().min(1 << 14), NONE)?,
        );
        Ok(Self { nodes, lists, by_degree, by_hash, lowest: 0, free: free as u32, remaining, now: 2 })
    }

    /// Each pivot, and then the variables that go with it.
    fn order(&mut self) -> Result<Vec<u32>> {
        let mut order = memory::with_capacity(self.free as usize)?;
        (0..self.free).rev().for_each(|v| self.link(v));
        while let Some(pivot) = self.least() {
            self.eliminate(pivot)?;
            let follower = |&v: &u32| Some(self.nodes[v as usize].follower).filter(|&v| v != NONE);
            order.extend(std::iter::successors(Some(pivot), follower));
        }
        Ok(order)
    }

    #[inline(always)]
    fn node(&mut self, v: u32) -> &mut Node {
        &mut self.nodes[v as usize]
    }

    #[inline(always)]
    fn link(&mut self, v: u32) {
        let degree = self.node(v).degree as usize;
        let next = std::mem::replace(&mut self.by_degree[degree], v);
        (self.node(v).next, self.node(v).previous, self.lowest) = (next, NONE, self.lowest.min(degree));
        if next != NONE {
            self.node(next).previous = v;
        }
    }

    #[inline(always)]
    fn unlink(&mut self, v: u32) {
        let Node { next, previous, degree, .. } = *self.node(v);
        if next != NONE {
            self.node(next).previous = previous;
        }
        if previous == NONE { self.by_degree[degree as usize] = next } else { self.node(previous).next = next }
    }

    fn least(&mut self) -> Option<u32> {
        self.lowest += self.by_degree[self.lowest..].iter().position(|&v| v != NONE)?;
        Some(self.by_degree[self.lowest]).inspect(|&v| self.unlink(v))
    }

    /// Makes `v` go with `leader`.
    fn attach(&mut self, leader: u32, v: u32) {
        let (end, last) = (self.node(leader).last, self.node(v).last);
        (self.node(end).follower, self.node(leader).last, self.node(v).weight) = (v, last, 0);
    }

    fn eliminate(&mut self, pivot: u32) -> Result<()> {
        self.remaining -= std::mem::take(&mut self.node(pivot).weight) as u32;
        if self.node(pivot).missed > 0 {
            self.refresh(pivot, NONE);
        }
        let start = self.lists.len();
        let mut weight = self.form_element(pivot)?;
        self.weigh_elements(start, pivot);
        for at in start..self.lists.len() {
            let v = self.lists[at];
            if self.node(v).missed == 0 && !self.prune(v, pivot) {
                let gone = self.node(v).weight.unsigned_abs();
                (weight, self.remaining) = (weight - gone, self.remaining - gone);
                self.attach(pivot, v);
            }
        }
        self.now += self.by_degree.len() as u64;
        self.merge_supervariables(start);
        let mut end = start;
        for at in start..self.lists.len() {
            let (v, remaining) = (self.lists[at], self.remaining);
            let node = self.node(v);
            if node.weight != 0 {
                node.weight = -node.weight;
                let own = node.weight as u32;
                let bound = if node.missed == 0 { node.degree + weight } else { weight.max(node.degree + own) };
                node.degree = bound.min(remaining) - own;
                if v < self.free {
                    self.link(v);
                }
                self.lists[end] = v;
                end += 1;
            }
        }
        self.lists.truncate(end);
        let node = self.node(pivot);
        (node.start, node.len, node.degree, node.stamp) = (start, (end - start) as u32, weight, 1);
        Ok(())
    }

    /// Appends the union of the pivot's elements and variables to the lists, and returns its weight.
    fn form_element(&mut self, pivot: u32) -> Result<u32> {
        let (Node { start, len, elements, .. }, mut weight) = (*self.node(pivot), 0);
        self.node(pivot).is_element = true;
        for k in 0..=elements as usize {
            let span = if k == elements as usize {
                start + k..start + len as usize
            } else {
                let element = self.node(self.lists[start + k]);
                if std::mem::take(&mut element.stamp) == 0 {
                    continue;
                }
                element.next = pivot;
                element.start..element.start + element.len as usize
            };
            self.lists.try_grow(span.len())?;
            for at in span {
                let v = self.lists[at];
                let node = self.node(v);
                if node.weight > 0 {
                    (weight, node.weight) = (weight + node.weight as u32, -node.weight);
                    self.lists.push(v);
                    if v < self.free {
                        self.unlink(v);
                    }
                }
            }
        }
        Ok(weight)
    }

    /// Stamps each element that meets the new one with its weight outside it, where stale variables count as outside.
    fn weigh_elements(&mut self, new: usize, pivot: u32) {
        let long = LONG.max(PATIENCE.saturating_mul((self.lists.len() - new) as u32));
        for at in new..self.lists.len() {
            let v = self.lists[at];
            let node = self.node(v);
            if node.len > long && node.missed < node.len / PATIENCE {
                node.missed += 1;
                continue;
            }
            if node.missed > 0 {
                self.refresh(v, pivot);
            }
            let Node { start, elements, weight, .. } = self.nodes[v as usize];
            for &element in &self.lists[start..][..elements as usize] {
                let element = &mut self.nodes[element as usize];
                let (stamp, whole) = (element.stamp, self.now + u64::from(element.degree));
                let outside =
                    select_unpredictable(stamp >= self.now, stamp, whole).wrapping_sub(weight.unsigned_abs().into());
                element.stamp = select_unpredictable(stamp == 0, 0, outside);
            }
        }
    }

    /// Brings the list of a stale variable up to date: what has become or joined an element gives way to that element.
    /// The element `new` is not listed, but its place is kept at the end for [`Self::prune`].
    #[cold]
    fn refresh(&mut self, v: u32, new: u32) {
        let Node { start, len, .. } = *self.node(v);
        let (mut elements, mut kept) = (0, 0);
        for at in start..start + len as usize {
            let item = self.survivor(self.lists[at]);
            let node = &mut self.nodes[item as usize];
            if item == new || (if node.is_element { node.missed > 0 } else { node.weight == 0 }) {
                continue;
            }
            self.lists[start + kept] = item;
            if node.is_element {
                // In an element, this marks that it is listed.
                node.missed = 1;
                self.lists.swap(start + elements, start + kept);
                elements += 1;
            }
            kept += 1;
        }
        self.lists[start..start + elements].iter().for_each(|&element| self.nodes[element as usize].missed = 0);
        if new != NONE {
            (self.lists[start + kept], kept) = (new, kept + 1);
        }
        let remaining = self.remaining;
        let node = self.node(v);
        (node.len, node.elements, node.missed, node.degree) = (kept as u32, elements as u32, 0, remaining);
    }

    /// The element that has absorbed `item`, or else `item` itself.
    fn survivor(&mut self, mut item: u32) -> u32 {
        let is_absorbed = |node: &Node| node.is_element && node.stamp == 0;
        while is_absorbed(self.node(item)) {
            let above = self.node(item).next;
            if is_absorbed(self.node(above)) {
                self.node(item).next = self.node(above).next;
            }
            item = above;
        }
        item
    }

    /// Drops from the list of `v` what the new element covers, and bounds its degree outside that element.
    /// False if nothing is left, so that `v` can go with the pivot.
    #[inline(always)]
    fn prune(&mut self, v: u32, pivot: u32) -> bool {
        let Node { start, len, elements, .. } = *self.node(v);
        let list = &mut self.lists[start..][..len as usize];
        let mut sifted = Sifted::default();
        for at in 0..elements as usize {
            let Node { stamp, next, .. } = &mut self.nodes[list[at] as usize];
            sifted.take(list, at, stamp.saturating_sub(self.now));
            if *stamp == self.now {
                (*stamp, *next) = (0, pivot);
            }
        }
        let kept_elements = sifted.kept;
        for at in elements as usize..list.len() {
            sifted.take(list, at, self.nodes[list[at] as usize].weight.max(0) as u64);
        }
        let Sifted { kept, degree, hash } = sifted;
        if kept == 0 && v < self.free {
            return false;
        }
        // There is room: the list has lost the pivot, or an element of the pivot.
        list[kept] = list[kept_elements];
        list[kept_elements] = list[0];
        list[0] = pivot;
        let node = &mut self.nodes[v as usize];
        (node.len, node.elements) = (kept as u32 + 1, kept_elements as u32 + 1);
        node.degree = degree.min(node.degree.into()) as u32;
        node.previous = hash & (self.by_hash.len() as u32 - 1);
        node.next = std::mem::replace(&mut self.by_hash[node.previous as usize], v);
        true
    }

    /// Merges the variables of the new element whose lists are now the same. Those that stay merge among themselves.
    fn merge_supervariables(&mut self, new: usize) {
        for at in new..self.lists.len() {
            let v = self.lists[at];
            if self.node(v).weight == 0 || self.node(v).missed > 0 {
                continue;
            }
            let mut leader = std::mem::replace(&mut self.by_hash[self.nodes[v as usize].previous as usize], NONE);
            while leader != NONE && self.node(leader).next != NONE {
                let Node { start, len, elements, next, .. } = *self.node(leader);
                self.lists[start + 1..start + len as usize]
                    .iter()
                    .for_each(|&u| self.nodes[u as usize].stamp = self.now);
                let (mut before, mut other) = (leader, next);
                while other != NONE {
                    let node = *self.node(other);
                    let mut list = self.lists[node.start + 1..node.start + node.len as usize].iter();
                    if (node.len, node.elements, other < self.free) == (len, elements, leader < self.free)
                        && list.all(|&u| self.nodes[u as usize].stamp == self.now)
                    {
                        self.node(leader).weight += node.weight;
                        self.attach(leader, other);
                        self.node(before).next = node.next;
                    } else {
                        before = other;
                    }
                    other = node.next;
                }
                self.now += 1;
                leader = self.node(leader).next;
            }
        }
    }
}
