//! The random generator, named so that a seed means the same thing in every version; and that of Spark SQL.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

/// A seeded stream of random numbers.
#[derive(Clone, Debug)]
pub(crate) struct Random(Xoshiro256PlusPlus);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// The `index`th of many independent streams under one seed: one for each tree, row or iteration.
    pub(crate) fn stream(seed: u64, index: u64) -> Self {
        Self::new(keyed(seed, index))
    }

    #[inline]
    pub(crate) fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Uniform in [0, 1).
    #[inline]
    pub(crate) fn uniform(&mut self) -> f64 {
        unit(self.bits())
    }

    /// Uniform in `0..bound`.
    #[inline]
    pub(crate) fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.bits()) * bound as u128) >> 64) as usize
    }

    /// Standard normal.
    pub(crate) fn normal(&mut self) -> f64 {
        let radius = (-2.0 * (1.0 - self.uniform()).ln()).sqrt();
        radius * (std::f64::consts::TAU * self.uniform()).cos()
    }

    /// Moves a uniform random choice of `count` items to the front, in random order.
    pub(crate) fn choose_front<T>(&mut self, items: &mut [T], count: usize) {
        for front in 0..count.min(items.len()) {
            let other = front + self.below(items.len() - front);
            items.swap(front, other);
        }
    }
}

/// Uniform in [0, 1), as a function of a seed and an index alone, so that any thread can draw for any row.
#[inline]
pub(crate) fn uniform_at(seed: u64, index: usize) -> f64 {
    unit(keyed(seed, index as u64))
}

/// One row from each of `count` equal stretches of `rows` rows, so that sorted data is covered evenly.
pub(crate) fn stratified_rows(rows: usize, count: usize) -> Vec<usize> {
    let stretch_len = rows as f64 / count as f64;
    (0..count).map(|stretch| ((stretch as f64 + uniform_at(0, stretch)) * stretch_len) as usize % rows).collect()
}

/// 64 random bits for an index under a seed (SplitMix64).
#[inline]
pub(crate) fn keyed(seed: u64, index: u64) -> u64 {
    let scramble = |mut bits: u64| {
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ (bits >> 31)
    };
    scramble(scramble(seed).wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15)))
}

#[inline]
fn unit(bits: u64) -> f64 {
    (bits >> 11) as i64 as f64 / (1u64 << 53) as f64
}

/// The generator behind Spark's `rand` and `randn`: Marsaglia's xorshift, read as `java.util.Random` reads its bits.
pub(crate) struct XorShift {
    state: u64,
    /// The polar method makes normal draws in pairs.
    spare_normal: Option<f64>,
}

impl XorShift {
    pub(crate) fn new(seed: i64) -> Self {
        /// What Scala seeds its hash of an array with.
        const ARRAY_SEED: u32 = 0x3c07_4a61;
        let low = crate::murmur::seeded_hash(&seed.to_be_bytes(), ARRAY_SEED);
        let high = crate::murmur::seeded_hash(&seed.to_be_bytes(), low);
        Self { state: u64::from(high) << 32 | u64::from(low), spare_normal: None }
    }

    fn bits(&mut self, count: u32) -> u64 {
        self.state ^= self.state << 21;
        self.state ^= self.state >> 35;
        self.state ^= self.state << 4;
        self.state & ((1 << count) - 1)
    }

    pub(crate) fn uniform(&mut self) -> f64 {
        let high = self.bits(26);
        (high << 27 | self.bits(27)) as f64 / (1u64 << 53) as f64
    }

    pub(crate) fn normal(&mut self) -> f64 {
        if let Some(spare) = self.spare_normal.take() {
            return spare;
        }
        loop {
            let x = 2.0 * self.uniform() - 1.0;
            let y = 2.0 * self.uniform() - 1.0;
            let square = x * x + y * y;
            if square < 1.0 && square > 0.0 {
                let scale = (-2.0 * square.ln() / square).sqrt();
                self.spare_normal = Some(y * scale);
                return x * scale;
            }
        }
    }
}
