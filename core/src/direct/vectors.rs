//! A few vectors side by side, stored by rows, and the steps of sparse substitution on them.

use crate::runtime::aligned::LINE;
use crate::runtime::cpu::prefetch;
use crate::runtime::pool;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;

/// How many vectors lie side by side.
pub trait Width: Copy {
    fn get(self) -> usize;
}

/// A type, since the compiler loses sight of a constant that a closure borrows, and then calls `memcpy` for each entry.
#[derive(Clone, Copy)]
pub struct One;

impl Width for One {
    #[inline(always)]
    fn get(self) -> usize {
        1
    }
}

impl Width for usize {
    #[inline(always)]
    fn get(self) -> usize {
        self
    }
}

/// Calls a method whose first argument is the [`Width`] of the vectors: [`One`] where it is 1, so that loops over a row
/// vanish, and otherwise in the widest instruction set.
macro_rules! by_width {
    ($width:expr, $self:ident.$method:ident($($argument:expr),*)) => {
        if $width == 1 {
            $self.$method($crate::direct::vectors::One, $($argument),*)
        } else {
            $crate::runtime::cpu::vectorized(#[inline(always)] || $self.$method($width, $($argument),*))
        }
    };
}
pub(super) use by_width;

pub struct Vectors<'a, T, W> {
    pub entries: &'a mut [T],
    pub width: W,
}

impl<T: Scalar, W: Width> Vectors<'_, T, W> {
    /// The rows from `first` on.
    #[inline(always)]
    pub fn from(&mut self, first: usize) -> Vectors<'_, T, W> {
        Vectors { entries: &mut self.entries[first * self.width.get()..], width: self.width }
    }

    #[inline(always)]
    pub fn row(&mut self, i: usize) -> &mut [T] {
        &mut self.entries[i * self.width.get()..][..self.width.get()]
    }

    /// Two different rows.
    #[inline(always)]
    fn rows(&mut self, i: usize, k: usize) -> (&mut [T], &mut [T]) {
        let (before, after) = self.entries.split_at_mut(i.max(k) * self.width.get());
        let (first, second) =
            (&mut before[i.min(k) * self.width.get()..][..self.width.get()], &mut after[..self.width.get()]);
        if i < k { (first, second) } else { (second, first) }
    }

    #[inline(always)]
    fn subtract(&mut self, target: usize, factor: T, source: usize) {
        let (target, source) = self.rows(target, source);
        target.iter_mut().zip(source).for_each(|(target, source)| *target -= factor * *source);
    }

    /// yᵢ ← yᵢ − Σ a·yₖ over the `terms` (k, a), where k ≠ i.
    #[inline(always)]
    pub fn gather(&mut self, i: usize, terms: impl Iterator<Item = (usize, T)>) {
        if self.width.get() == 1 {
            self.entries[i] = terms.fold(self.entries[i], |sum, (k, a)| sum - a * self.entries[k]);
        } else {
            for (k, a) in terms {
                self.subtract(i, a, k);
            }
        }
    }

    /// yₖ ← yₖ − a·yᵢ for the `terms` (k, a), where k ≠ i.
    #[inline(always)]
    pub fn scatter(&mut self, i: usize, terms: impl Iterator<Item = (usize, T)>) {
        let only = self.entries[i * self.width.get()];
        for (k, a) in terms {
            if self.width.get() == 1 { self.entries[k] -= a * only } else { self.subtract(k, a, i) }
        }
    }

    #[inline(always)]
    pub fn multiply(&mut self, i: usize, by: T) {
        self.row(i).iter_mut().for_each(|entry| *entry *= by);
    }

    #[inline(always)]
    pub fn scale(&mut self, i: usize, by: T::Real) {
        self.row(i).iter_mut().for_each(|entry| *entry = entry.scaled(by));
    }

    #[inline(always)]
    pub fn swap(&mut self, i: usize, k: usize) {
        if i != k {
            let (first, second) = self.rows(i, k);
            first.swap_with_slice(second);
        }
    }
}

/// The entries of the vectors in one task.
pub const CHUNK: usize = 1 << 15;

/// Calls `change(i, row)` for each row of `width` entries, on several threads.
#[inline(always)]
pub fn each_row<T: Scalar>(y: &mut [T], width: usize, change: impl Fn(usize, &mut [T]) + Sync) {
    pool::each_chunk(y, CHUNK, |start, rows| {
        if width == 1 {
            (start..).zip(rows.chunks_exact_mut(1)).for_each(|(i, row)| change(i, row))
        } else {
            (start / width..).zip(rows.chunks_exact_mut(width)).for_each(|(i, row)| change(i, row))
        }
    });
}

/// Calls `visit(name, row)` for the row at `places[name]`, for a copy between the rows and so many of the caller's columns.
/// Going by names reads or writes the columns in order, and jumps only from one whole row to another.
#[inline(always)]
pub fn each_row_by_name<T: Scalar>(
    y: &mut [T],
    places: &[u32],
    (columns, count): (*const T, usize),
    visit: impl Fn(usize, &mut [T]) + Sync,
) {
    /// So many rows are copied while one comes from memory.
    const AHEAD: usize = 8;
    let (n, line) = (places.len(), LINE / size_of::<T>());
    let (width, y, columns) = (y.len() / n, SharedSlice::new(y), columns.addr());
    pool::run((n * width).div_ceil(CHUNK), |chunk| {
        for name in chunk * (CHUNK / width)..n.min((chunk + 1) * (CHUNK / width)) {
            let later = y.start().wrapping_add(places[(name + AHEAD).min(n - 1)] as usize * width);
            (0..width).step_by(line).for_each(|at| prefetch(later.wrapping_add(at)));
            // The processor does not follow so many columns by itself. They take turns.
            for c in (name % line..count).step_by(line) {
                prefetch(std::ptr::without_provenance::<T>(columns).wrapping_add(c * n + name + line + AHEAD));
            }
            let first = places[name] as usize * width;
            // SAFETY: each name has a row of its own.
            visit(name, unsafe { y.part(first..first + width) });
        }
    });
}

/// Multiplies row `i` by `scale(i)`.
#[inline(always)]
pub fn scale_rows<T: Scalar>(y: &mut [T], width: usize, scale: impl Fn(usize) -> T::Real + Sync) {
    each_row(y, width, |i, row| {
        let scale = scale(i);
        row.iter_mut().for_each(|entry| *entry = entry.scaled(scale));
    });
}

/// The same with a list of scales, which lets one vector go a register at a time.
pub fn scale_rows_by<T: Scalar>(y: &mut [T], width: usize, scales: &[T::Real]) {
    if width > 1 {
        return scale_rows(y, width, |i| scales[i]);
    }
    pool::each_chunk(y, CHUNK, |first, y| {
        y.iter_mut().zip(&scales[first..]).for_each(|(entry, &scale)| *entry = entry.scaled(scale))
    });
}
