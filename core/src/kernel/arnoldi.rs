//! One cycle of flexible GMRES (Saad, SIAM J. Sci. Comput. 14, 1993): Arnoldi's process by modified Gram-Schmidt, with
//! its Hessenberg matrix kept triangular by Givens rotations. The caller supplies the products.

use super::scaled::Scaled;
use super::vector::{Then, dot, update};
use crate::scalar::{Real, Scalar};
use num_traits::Float;

/// How the work space is divided.
#[derive(Clone, Copy)]
pub struct Layout {
    n: usize,
    /// Where the fields of [`Arnoldi`] end, in their order.
    ends: [usize; 7],
}

impl Layout {
    /// For vectors of `n` entries and a cycle of `restart` steps. `None` if no memory could hold that.
    pub fn new(n: usize, restart: usize) -> Option<Self> {
        let (basis, triangle, mut end) = (n.checked_mul(restart)?, restart.checked_mul(restart + 1)? / 2, 0usize);
        let ends = [basis.checked_add(n)?, triangle, restart, restart, restart + 1, restart, basis].map(|len| {
            end = end.saturating_add(len);
            end
        });
        (end < isize::MAX as usize / 8).then_some(Self { n, ends })
    }

    /// Where each field but the first starts.
    pub fn starts(&self) -> &[usize] {
        &self.ends[..6]
    }

    /// The scalars of the whole space.
    pub fn len(&self) -> usize {
        self.ends[6]
    }

    /// Where vector `j` of the orthonormal basis starts.
    pub fn basis(&self, j: usize) -> usize {
        j * self.n
    }

    /// Where vector `j` of the preconditioned basis starts.
    pub fn preconditioned(&self, j: usize) -> usize {
        self.ends[5] + j * self.n
    }
}

pub struct Arnoldi<'a, T> {
    pub layout: Layout,
    /// The orthonormal basis.
    v: &'a mut [T],
    /// The triangle R, by columns.
    r: &'a mut [T],
    /// A rotation maps (x, y) to (c̄·x + s·y, c·y − s·x), with a real s.
    cosines: &'a mut [T],
    sines: &'a mut [T],
    /// The rotated residual, and the solution of R·y = g.
    g: &'a mut [T],
    y: &'a mut [T],
    /// The preconditioned basis.
    z: &'a mut [T],
}

impl<'a, T: Scalar> Arnoldi<'a, T> {
    pub fn new(layout: Layout, mut space: &'a mut [T]) -> Self {
        let mut start = 0;
        let [v, r, cosines, sines, g, y, z] =
            layout.ends.map(|end| space.split_off_mut(..end - std::mem::replace(&mut start, end)).unwrap_or_default());
        Self { layout, v, r, cosines, sines, g, y, z }
    }

    /// The steps of a cycle.
    pub fn restart(&self) -> usize {
        self.y.len()
    }

    pub fn basis(&mut self, j: usize) -> &mut [T] {
        &mut self.v[self.layout.basis(j)..][..self.layout.n]
    }

    /// Vector `j` of the basis, its preconditioned form, and the place for the product of that with A.
    pub fn step_vectors(&mut self, j: usize) -> [&mut [T]; 3] {
        let (n, (v, later)) = (self.layout.n, self.v[self.layout.basis(j)..].split_at_mut(self.layout.n));
        [v, &mut self.z[j * n..][..n], &mut later[..n]]
    }

    /// Begins a cycle from the residual in vector 0, which has this `norm`.
    pub fn start(&mut self, norm: f64) {
        self.g[0] = T::from_real(T::Real::from_f64(norm));
    }

    /// That of the recurrence, after so many `steps`.
    pub fn residual_norm(&self, steps: usize) -> f64 {
        self.g[steps].modulus().as_f64()
    }

    /// Column `j` of R.
    pub fn column(&self, j: usize) -> &[T] {
        &self.r[j * (j + 1) / 2..][..=j]
    }

    /// The diagonal entry of that column. It is zero if the step has broken down.
    pub fn pivot(&self, j: usize) -> f64 {
        self.column(j)[j].re().as_f64()
    }

    /// Divides vector `j` by its `norm`, unless that is zero.
    pub fn normalize(&mut self, j: usize, norm: f64) {
        let inverse = (Scaled::from(1.0) / norm.into()).nearest();
        if (T::Real::min_positive_value().as_f64()..=T::Real::max_value().as_f64()).contains(&inverse) {
            self.basis(j).iter_mut().for_each(|entry| *entry = entry.scaled(T::Real::from_f64(inverse)));
        } else if norm > 0.0 {
            self.basis(j).iter_mut().for_each(|entry| *entry = entry.divided(T::from_real(T::Real::from_f64(norm))));
        }
    }

    /// Orthogonalizes vector `j + 1`, makes column `j` of R, and returns the norm of the vector.
    pub fn extend(&mut self, j: usize) -> f64 {
        let (n, column) = (self.layout.n, &mut self.r[j * (j + 1) / 2..][..=j]);
        let (earlier, w) = self.v[..(j + 2) * n].split_at_mut((j + 1) * n);
        let basis = |i: usize| &earlier[i * n..][..n];
        column[0] = dot(basis(0), w);
        for i in 0..j {
            column[i + 1] = update(-column[i], basis(i), T::Real::ONE, w, Then::Component(basis(i + 1))).component;
        }
        let norm = update(-column[j], basis(j), T::Real::ONE, w, Then::SquaredNorm).squared_norm.sqrt().nearest();
        self.rotate(j, norm);
        norm
    }

    /// Applies the earlier rotations to column `j`, and finds the one that removes the entry `below` it.
    fn rotate(&mut self, j: usize, below: f64) {
        let column = &mut self.r[j * (j + 1) / 2..][..=j];
        for (i, (&c, s)) in self.cosines[..j].iter().zip(self.sines.iter().map(|s| s.re())).enumerate() {
            (column[i], column[i + 1]) =
                (c.conj() * column[i] + column[i + 1].scaled(s), c * column[i + 1] - column[i].scaled(s));
        }
        let length = column[j].modulus().as_f64().hypot(below);
        let ratio = |side: f64| T::Real::from_f64((Scaled::from(side) / length.into()).nearest());
        let (c, s) = match length == 0.0 {
            true => (T::ZERO, T::Real::ONE),
            false => (T::from_parts(ratio(column[j].re().as_f64()), ratio(column[j].im().as_f64())), ratio(below)),
        };
        (self.cosines[j], self.sines[j], column[j]) = (c, T::from_real(s), T::from_real(T::Real::from_f64(length)));
        (self.g[j], self.g[j + 1]) = (c.conj() * self.g[j], -self.g[j].scaled(s));
    }

    /// Adds to `x` what the first `steps` vectors of this cycle give. If `settled`, that is not given again.
    pub fn add_correction(&mut self, steps: usize, preconditioned: bool, settled: bool, x: &mut [T]) {
        let (n, directions) = (self.layout.n, if preconditioned { &*self.z } else { &*self.v });
        self.y[..steps].copy_from_slice(&self.g[..steps]);
        for j in (0..steps).rev() {
            let column = &self.r[j * (j + 1) / 2..][..=j];
            if column[j] != T::ZERO {
                let y = self.y[j].divided(column[j]);
                self.y[..j].iter_mut().zip(column).for_each(|(rest, &entry)| *rest -= y * entry);
                update(y, &directions[j * n..][..n], T::Real::ONE, x, Then::Nothing);
            }
        }
        // Later rotations touch only later entries, so the correction is linear in these.
        self.g[..if settled { steps } else { 0 }].fill(T::ZERO);
    }

    /// Writes the residual of the recurrence after so many `steps`.
    pub fn residual(&self, steps: usize, r: &mut [T]) {
        r.copy_from_slice(&self.v[..self.layout.n]);
        for (j, v) in self.v[self.layout.n..].chunks(self.layout.n).enumerate().take(steps) {
            update(self.cosines[j].conj(), v, -self.sines[j].re(), r, Then::Nothing);
        }
        r.iter_mut().for_each(|entry| *entry *= self.g[steps]);
    }
}
