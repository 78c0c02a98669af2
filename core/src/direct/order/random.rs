//! A linear congruential generator of our own: the host's is left alone, and every run draws the same numbers.

pub struct Random(pub u64);

impl Random {
    #[inline(always)]
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        self.0 >> 32
    }

    /// Another generator, whose numbers are unrelated to the next of this one.
    pub fn branch(&mut self) -> Self {
        Self(self.next())
    }

    #[inline]
    pub fn below(&mut self, len: usize) -> u32 {
        ((self.next() * len as u64) >> 32) as u32
    }

    /// From 0 up to 1.
    #[inline]
    pub fn fraction(&mut self) -> f64 {
        f64::from(self.next() as u32) / 2f64.powi(32)
    }
}
