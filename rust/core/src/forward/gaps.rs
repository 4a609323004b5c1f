//! The weight of a gap, however it is cut into fragments, as a function of its length.
//!
//! With K classes it is a sum of K geometric series, or for the best path the largest of them. A
//! recursion then keeps one state for each series, and no state feeds another.

use crate::tables::Class;

/// Gives a gap of L residues the weight `open · stay^(L − 1)`.
#[derive(Clone, Copy, Default)]
pub struct Series {
    pub open: f64,
    pub stay: f64,
}

/// By falling `stay`. There are none if no gap can open, or if rounding would spoil them.
pub fn series(classes: &[Class], best: bool) -> Vec<Series> {
    let mut classes: Vec<Class> = classes.iter().copied().filter(|class| class.open_gap > 0.0).collect();
    // The best gap never changes class: the class that stays most cheaply could have taken all of it.
    if best || classes.len() == 1 {
        let mut all: Vec<_> =
            classes.iter().map(|class| Series { open: class.open_gap, stay: class.stays(true)[1] }).collect();
        all.sort_by(|left, right| right.stay.total_cmp(&left.stay));
        return all;
    }
    classes.sort_by(|left, right| right.extension.total_cmp(&left.extension));
    (0..classes.len()).map(|place| root_above(&classes, place)).collect::<Option<_>>().unwrap_or_default()
}

/// One fragment has the generating function F(x) = Σ open/(x − extension), and a run of them F/(1 − F).
/// Its poles, where F = 1, are the stays: one lies above each extension. Its residues are the opens.
fn root_above(classes: &[Class], place: usize) -> Option<Series> {
    let extension = classes[place].extension;
    let room = match place.checked_sub(1) {
        Some(before) => classes[before].extension - extension,
        None => classes.iter().map(|class| class.open_gap).sum(),
    };
    if room == 0.0 {
        return Some(Series::default());
    }
    // A root may lie within rounding of its extension, so the search is for the offset, bit by bit.
    let terms =
        |offset: f64| classes.iter().map(move |class| (class.open_gap, extension - class.extension + offset));
    let (mut low, mut high) = (0, room.to_bits());
    while low + 1 < high {
        let middle = u64::midpoint(low, high);
        let sum: f64 = terms(f64::from_bits(middle)).map(|(open, distance)| open / distance).sum();
        *(if sum > 1.0 { &mut low } else { &mut high }) = middle;
    }
    let offset = f64::from_bits(high);
    let slope: f64 = terms(offset).map(|(open, distance)| open / distance / distance).sum();
    // How much the slope magnifies rounding. It is about 1, unless a very rare class makes two roots almost meet.
    let bend = |(open, distance): (f64, f64)| open / distance / distance / slope / (distance.abs() * slope);
    let size: f64 = terms(offset).map(|(open, distance)| open / distance.abs()).sum();
    let spoiled = size * terms(offset).map(bend).sum::<f64>() > 1e3;
    (!spoiled).then_some(Series { open: 1.0 / slope, stay: extension + offset })
}
