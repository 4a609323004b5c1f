//! A query's emission odds, place by place.
//!
//! A residue's neighbours say how conserved it is likely to be, how likely to have a partner, and of what kind.
//! The first sharpens or flattens its odds, the second sets their mean, and the third tilts them.
//!
//! Between sequences of like composition the odds have a higher mean than that, so a long alignment would score
//! well by chance. Each is therefore divided by its mean over the residues near that place in the query, and
//! [`super::striped`] restores the mean under the residues of the target. Ordinary differences in composition
//! are evidence of kinship, so both steps remove only the bias that chance does not explain.

/// A neighbourhood moves on by this share of its reach at a time.
const STEPS_A_REACH: usize = 6;

#[derive(Debug, Clone)]
pub struct Emissions {
    pub frequencies: Vec<f64>,
    /// By residue of the query and of the target.
    pub odds: Vec<f64>,
    /// What a residue adds to the logarithms of a place's sharpness and mean, and to its tilt along each of the
    /// `axes`, by its distance and its code.
    pub context: Vec<[f64; 4]>,
    /// Two properties of each residue, such as hydrophobicity.
    pub axes: Vec<[f64; 2]>,
    /// From wide to narrow: how far a neighbourhood in the query reaches to each side, and the bias in it, in
    /// nats, of which half is removed.
    pub neighbourhoods: Vec<(usize, f64)>,
    /// The same bias for a pair.
    pub tolerated: f64,
    /// The bias of a shorter pair is judged as if it had this length, since its scores spread less by chance.
    pub least_length: f64,
}

pub struct Profile {
    /// By place in the query and letter of the target. The unknown letter has the place's mean.
    pub odds: Vec<f64>,
    /// For each residue of the target, its plain odds summed over the query's `known` residues.
    summed_odds: Vec<f64>,
    known: f64,
}

impl Profile {
    /// The length of its query.
    pub(super) fn len(&self) -> usize {
        self.odds.len() / (self.summed_odds.len() + 1)
    }

    /// The odds of each letter at place `i`, once their mean is restored under a target's `frequencies`.
    pub fn corrected(&self, i: usize, frequencies: &[f64]) -> impl Iterator<Item = f64> {
        let (odds, rest) = self.odds[i * (frequencies.len() + 1)..].split_at(frequencies.len());
        let factor = rest[0] / dot(odds, frequencies);
        odds.iter().map(move |odds| odds * factor).chain([rest[0]])
    }

    /// The first `places`, last one first.
    pub fn backwards(&self, places: usize) -> Self {
        let rows = self.odds.chunks(self.summed_odds.len() + 1).take(places);
        Self { odds: rows.rev().flatten().copied().collect(), summed_odds: self.summed_odds.clone(), ..*self }
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

impl Emissions {
    /// The number of residues, which is also the code of the unknown letter.
    pub fn residues(&self) -> usize {
        self.frequencies.len()
    }

    /// A composition between `usual` and that of `codes`, and how far it lies towards the second. That grows with
    /// the `bias`, which is computed from their difference and the number of known residues.
    fn composition(&self, codes: &[u8], usual: &[f64], bias: impl Fn(&[f64], f64) -> f64) -> (Vec<f64>, f64) {
        let mut excess = vec![0.0; self.residues() + 1];
        for &code in codes {
            excess[usize::from(code)] += 1.0;
        }
        let known = codes.len() as f64 - excess.pop().unwrap_or(0.0);
        if known == 0.0 {
            return (usual.to_vec(), 0.0);
        }
        excess.iter_mut().zip(usual).for_each(|(count, usual)| *count = *count / known - usual);
        let removed = 1.0 - 1.0 / (1.0 + bias(&excess, known).max(0.0).powi(4));
        excess.iter_mut().zip(usual).for_each(|(excess, usual)| *excess = usual + removed * *excess);
        (excess, removed)
    }

    /// For part of a query, whose bias is what it would gain by composition alone against another like it.
    fn query_frequencies(&self, codes: &[u8], usual: &[f64], tolerated: f64) -> (Vec<f64>, f64) {
        self.composition(codes, usual, |excess, known| {
            let gains =
                self.odds.chunks(self.residues()).zip(excess).map(|(row, own)| own * dot(row, excess));
            known * gains.sum::<f64>() / tolerated
        })
    }

    /// For a target, whose bias is what it would gain by composition alone against the query.
    pub fn target_frequencies(&self, target: &[u8], query: &Profile) -> Vec<f64> {
        let bias = |excess: &[f64], known: f64| {
            let length = known.min(query.known).max(self.least_length);
            length / query.known * dot(&query.summed_odds, excess) / self.tolerated
        };
        self.composition(target, &self.frequencies, bias).0
    }

    /// Brings `around` up to date for place `i`. False if no neighbourhood has moved.
    fn moved(&self, around: &mut Vec<(Vec<f64>, f64)>, query: &[u8], i: usize) -> bool {
        let step = |reach: usize| (reach / STEPS_A_REACH).max(1);
        let Some(first) = self.neighbourhoods.iter().position(|&(reach, _)| i.is_multiple_of(step(reach)))
        else {
            return false;
        };
        around.truncate(first + 1);
        for (level, &(reach, tolerated)) in self.neighbourhoods.iter().enumerate().skip(first) {
            let ((usual, trust), centre) = (&around[level], i - i % step(reach) + step(reach) / 2);
            let near = &query[centre.saturating_sub(reach)..query.len().min(centre + reach)];
            let (frequencies, removed) = self.query_frequencies(near, usual, tolerated * trust);
            // The parts of a biased stretch are seldom biased alike, so less of their difference is put down to chance.
            around.push((frequencies, (trust * (1.0 - removed).powi(2)).max(0.1)));
        }
        true
    }

    pub fn profile(&self, query: &[u8]) -> Profile {
        let size = self.residues();
        let log_odds: Vec<f64> = self.odds.iter().map(|odds| odds.ln()).collect();
        let (mut profile, mut means) = (vec![1.0; query.len() * (size + 1)], vec![1.0; size]);
        // The composition of all sequences and then of each neighbourhood, with a factor on the next one's tolerance.
        let mut around = vec![(self.frequencies.clone(), 1.0)];
        for (i, row) in profile.chunks_mut(size + 1).enumerate() {
            if self.moved(&mut around, query, i) {
                means.fill(0.0);
                for (odds, share) in self.odds.chunks(size).zip(&around[around.len() - 1].0) {
                    means.iter_mut().zip(odds).for_each(|(mean, odds)| *mean += share * odds);
                }
            }
            let Some(log_odds) = log_odds.chunks(size).nth(usize::from(query[i])) else { continue };
            let mut sums = [0.0; 4];
            for (distance, effects) in self.context.chunks(size).enumerate() {
                let places = [i.checked_sub(distance), (distance > 0).then_some(i + distance)];
                for effect in
                    places.into_iter().filter_map(|place| effects.get(usize::from(*query.get(place?)?)))
                {
                    sums = std::array::from_fn(|k| sums[k] + effect[k]);
                }
            }
            let (sharpness, mean) = (sums[0].exp(), sums[1].exp());
            for y in 0..size {
                row[y] = (sharpness * log_odds[y] + dot(&sums[2..], &self.axes[y])).exp() / means[y];
            }
            row[size] = mean;
        }
        let (mut summed_odds, mut known) = (vec![0.0; size], 0.0);
        for row in query.iter().filter_map(|&letter| self.odds.chunks(size).nth(usize::from(letter))) {
            summed_odds.iter_mut().zip(row).for_each(|(sum, odds)| *sum += odds);
            known += 1.0;
        }
        Profile { odds: profile, summed_odds, known }
    }
}
