//! Recordings that hold the same values as another.

use std::collections::BTreeMap;

/// A recording that was left out, and the one with the same values that was kept. Both are labels.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Duplicate {
    pub copy: String,
    pub original: String,
}

/// A hash of a recording's values, to which neither its clock nor the order of its columns makes a difference.
pub(crate) struct Fingerprint(Vec<u64>);

impl Fingerprint {
    pub fn new(channels: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self(channels.into_iter().map(|name| crc32fast::hash(name.as_ref().as_bytes()).into()).collect())
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = f64>) {
        for (hash, value) in self.0.iter_mut().zip(row) {
            // All empty cells are alike, and so are the two zeros.
            let bits = if value.is_finite() { (value + 0.0).to_bits() } else { u64::MAX };
            *hash = (*hash ^ bits).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29);
        }
    }

    pub fn finish(&self) -> u64 {
        self.0.iter().fold(0, |sum, &hash| sum.wrapping_add(hash))
    }
}

/// What tells one recording from another.
pub(crate) struct Identity<'a> {
    /// `None` if it holds too little to be called a copy.
    pub fingerprint: Option<u64>,
    pub label: &'a str,
    /// Its first time stamp.
    pub start: f64,
}

/// Whether to keep each recording, and the copies. Of those that are alike, the one with the shortest label is kept,
/// whatever their order.
pub(crate) fn distinct(recordings: &[Identity]) -> (Vec<bool>, Vec<Duplicate>) {
    let mut order: Vec<(usize, &Identity)> = recordings.iter().enumerate().collect();
    order.sort_by(|(_, a), (_, b)| {
        (a.label.len(), a.label).cmp(&(b.label.len(), b.label)).then(a.start.total_cmp(&b.start))
    });
    let (mut is_kept, mut originals, mut copies) =
        (vec![true; recordings.len()], BTreeMap::new(), Vec::new());
    for (place, own) in order {
        let Some(fingerprint) = own.fingerprint else { continue };
        let original = *originals.entry(fingerprint).or_insert(place);
        if original != place {
            is_kept[place] = false;
            copies.push(Duplicate { copy: own.label.into(), original: recordings[original].label.into() });
        }
    }
    (is_kept, copies)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(channels: [&str; 2], row: impl Fn(f64) -> [f64; 2]) -> u64 {
        let mut fingerprint = Fingerprint::new(channels);
        (0..64).for_each(|index| fingerprint.push(row(index.into())));
        fingerprint.finish()
    }

    #[test]
    fn only_the_values_under_each_name_count() {
        let usual = of(["x", "y"], |t| [t, t.cos()]);
        assert_eq!(usual, of(["y", "x"], |t| [t.cos(), t]));
        assert_ne!(usual, of(["y", "x"], |t| [t, t.cos()]));
        assert_ne!(usual, of(["x", "y"], |t| [-t, -t.cos()]));
        assert_ne!(usual, of(["x", "y"], |t| [if t == 7.0 { t.next_up() } else { t }, t.cos()]));
    }
}
