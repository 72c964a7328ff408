//! Matching eigenvalues between sets.

use crate::{Eigenvalue, Error, Kind, Tolerance};

/// The eigenvalues that all sets share, each as its place in every set's list, in the first set's order.
///
/// A set may have an eigenvalue that another lacks, since a sensor can miss part of the state. But it is a mismatch if
/// two sets share nothing, or if each has a decay, or each an oscillation, that the other lacks.
pub fn match_spectra(sets: &[Vec<Eigenvalue>], tolerance: Tolerance) -> Result<Vec<Vec<usize>>, Error> {
    let mut shared: Vec<Vec<usize>> = (0..sets.first().map_or(0, Vec::len)).map(|k| vec![k]).collect();
    for later in 1..sets.len() {
        for earlier in 0..later {
            let mismatch = Error::Mismatch { sets: [earlier, later] };
            let pairs = pair(&sets[earlier], &sets[later], tolerance).ok_or(mismatch.clone())?;
            if earlier == 0 {
                shared.retain_mut(|places| {
                    places.extend(pairs.iter().find(|pair| pair[0] == places[0]).map(|pair| pair[1]));
                    places.len() > later
                });
            }
            if shared.is_empty() {
                return Err(mismatch);
            }
        }
    }
    Ok(shared)
}

/// Pairs the closest first, each eigenvalue once; `None` if what is left over conflicts.
fn pair(a: &[Eigenvalue], b: &[Eigenvalue], tolerance: Tolerance) -> Option<Vec<[usize; 2]>> {
    let distance = |&[i, j]: &[usize; 2]| tolerance.distance(a[i], b[j]);
    let mut near: Vec<_> = (0..a.len()).flat_map(|i| (0..b.len()).map(move |j| [i, j])).collect();
    near.retain(|pair| distance(pair) <= 1.0);
    near.sort_by(|x, y| distance(x).total_cmp(&distance(y)));
    let mut pairs: Vec<[usize; 2]> = Vec::new();
    for [i, j] in near {
        if pairs.iter().all(|pair| pair[0] != i && pair[1] != j) {
            pairs.push([i, j]);
        }
    }
    let left_over = |side: usize, real: bool| {
        let mut values = [a, b][side].iter().enumerate();
        values
            .any(|(k, value)| (value.kind == Kind::Real) == real && pairs.iter().all(|pair| pair[side] != k))
    };
    let conflict = [true, false].into_iter().any(|real| left_over(0, real) && left_over(1, real));
    (!conflict).then_some(pairs)
}
