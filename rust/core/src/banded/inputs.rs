//! A pair's letters and flank weights, laid out so that a vector of an anti-diagonal reads them in order.

use crate::Pair;
use crate::band::Band;
use crate::tables::{MOST_LETTERS, Tables};
use crate::vector::{Doubles, MOST_LANES};
use crate::wide::Wide;

/// The number of ordered pairs of letters.
pub const LETTER_PAIRS: usize = MOST_LETTERS * MOST_LETTERS;

/// A class's weights, in every lane.
pub struct Factors<V> {
    pub stay_match: V,
    pub stay_gap: V,
    pub open_match: V,
    pub open_gap: V,
}

/// Wide numbers as two arrays.
struct Weights {
    mantissas: Vec<f64>,
    exponents: Vec<f64>,
}

impl Weights {
    fn new<'a>(weights: impl Iterator<Item = &'a Wide>) -> Self {
        let padded = weights.chain([&Wide::ZERO; MOST_LANES]);
        let (mantissas, exponents) = padded.map(|weight| (weight.mantissa, weight.exponent)).unzip();
        Self { mantissas, exponents }
    }

    #[inline(always)]
    fn times<V: Doubles>(&self, zero: V, at: usize, other: &Self, other_at: usize) -> (V, V) {
        (
            zero.load(&self.mantissas[at..]) * zero.load(&other.mantissas[other_at..]),
            zero.load(&self.exponents[at..]) + zero.load(&other.exponents[other_at..]),
        )
    }

    fn get(&self, at: usize) -> Wide {
        Wide { mantissa: self.mantissas[at], exponent: self.exponents[at] }
    }

    fn forbid(&mut self, places: std::ops::Range<usize>) {
        self.mantissas[places.clone()].fill(0.0);
        self.exponents[places].fill(Wide::ZERO.exponent);
    }
}

/// Arrays for a are indexed by i, and those for b by m − j, which also rises along a diagonal.
pub struct Inputs {
    m: usize,
    rows: Vec<u16>,
    columns: Vec<u16>,
    odds: Vec<[f64; LETTER_PAIRS]>,
    /// The weights of starting and of ending, for a and for b. Without flanks they are for one cell.
    starts: [Weights; 2],
    ends: [Weights; 2],
    flanked: bool,
}

impl Inputs {
    pub fn new(pair: Pair) -> Self {
        let Pair { tables, a, b, .. } = pair;
        let rows = [0]
            .iter()
            .chain(a)
            .chain(&[0; MOST_LANES])
            .map(|&code| u16::from(code) * MOST_LETTERS as u16)
            .collect();
        let columns = b.iter().rev().chain(&[0; MOST_LANES + 1]).map(|&code| u16::from(code)).collect();
        let mut odds = vec![[0.0; LETTER_PAIRS]; tables.classes.len()];
        for (wide, narrow) in odds.iter_mut().zip(tables.odds.chunks(tables.letters.pow(2))) {
            for (wide, narrow) in wide.chunks_mut(MOST_LETTERS).zip(narrow.chunks(tables.letters)) {
                wide[..narrow.len()].copy_from_slice(narrow);
            }
        }
        let flanked = tables.flanks.is_some();
        let (n, m) = if flanked { (a.len(), b.len()) } else { (0, 0) };
        let flank: Vec<Wide> = tables.flank_weights(1.0).take(n.max(m) + 1).collect();
        let rising = |length: usize| Weights::new(flank[..=length].iter());
        let falling = |length: usize| Weights::new(flank[..=length].iter().rev());
        Self {
            m: b.len(),
            rows,
            columns,
            odds,
            starts: [rising(n), falling(m)],
            ends: [falling(n), rising(m)],
            flanked,
        }
    }

    /// Allows only the flanks whose own columns lie in `band`. A flank of a is written before one of b.
    pub fn confine_flanks(&mut self, band: &Band) {
        if self.flanked {
            let low = band.low();
            self.starts[0].forbid(low.partition_point(|&column| column == 0)..low.len());
            self.ends[1].forbid(self.m + 1 - low[low.len() - 1] as usize..self.m + 1);
        }
    }

    #[inline(always)]
    pub fn factors<V: Doubles>(zero: V, tables: &Tables, best: bool) -> Vec<Factors<V>> {
        let mut factors = Vec::with_capacity(tables.classes.len());
        for class in &tables.classes {
            let [stay_match, stay_gap] = class.stays(best);
            factors.push(Factors {
                stay_match: zero.splat(stay_match),
                stay_gap: zero.splat(stay_gap),
                open_match: zero.splat(class.open_match),
                open_gap: zero.splat(class.open_gap),
            });
        }
        factors
    }

    /// m − j, for the cell in row `i` of `diagonal`.
    #[inline(always)]
    pub fn column_place(&self, diagonal: usize, i: usize) -> usize {
        self.m + i - diagonal
    }

    /// For the cells from row `i` on, the number of each one's pair of letters.
    #[inline(always)]
    pub fn letters<V: Doubles>(&self, diagonal: usize, i: usize) -> [usize; MOST_LANES] {
        let (rows, columns) =
            (&self.rows[i..][..V::LANES], &self.columns[self.column_place(diagonal, i)..][..V::LANES]);
        let mut letters = [0; MOST_LANES];
        for lane in 0..V::LANES {
            letters[lane] = usize::from(rows[lane] | columns[lane]) % LETTER_PAIRS;
        }
        letters
    }

    #[inline(always)]
    pub fn odds<V: Doubles>(&self, zero: V, class: usize, letters: &[usize; MOST_LANES]) -> V {
        let odds = &self.odds[class];
        zero.build(
            #[inline(always)]
            |lane| odds[letters[lane]],
        )
    }

    #[inline(always)]
    fn flank<V: Doubles>(
        &self,
        [rows, columns]: &[Weights; 2],
        zero: V,
        diagonal: usize,
        i: usize,
    ) -> (V, V) {
        let (row, column) = if self.flanked { (i, self.column_place(diagonal, i)) } else { (0, 0) };
        rows.times(zero, row, columns, column)
    }

    /// The mantissas and exponents of starting in the cells from row `i` on. Without flanks, ask only for (0, 0).
    #[inline(always)]
    pub fn start<V: Doubles>(&self, zero: V, diagonal: usize, i: usize) -> (V, V) {
        self.flank(&self.starts, zero, diagonal, i)
    }

    /// The weights of starting and of ending in cell (i, j) of a pair with `n` rows.
    pub fn flanks_at(&self, n: usize, i: usize, j: usize) -> [Wide; 2] {
        if self.flanked {
            [&self.starts, &self.ends].map(|[rows, columns]| rows.get(i) * columns.get(self.m - j))
        } else {
            [(0, 0), (n, self.m)].map(|corner| if corner == (i, j) { Wide::ONE } else { Wide::ZERO })
        }
    }

    /// As [`Self::start`], for ending. Without flanks, ask only for (n, m).
    #[inline(always)]
    pub fn end<V: Doubles>(&self, zero: V, diagonal: usize, i: usize) -> (V, V) {
        self.flank(&self.ends, zero, diagonal, i)
    }
}
