//! Fixing each set's α from the joint rows, along whatever chain of sets they link.

use koopfuse_matching::{Kind, register};
use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::{Coordinate, Error, Joint, Sensor};

/// An eigenfunction fixes α only where it is this many times its own error, and this fraction of its usual size.
const ERRORS_TO_FIX: f64 = 3.0;
const SMALLEST_SIZE: f64 = 0.02;
/// Joint rows that disagree by more than this, whatever α is, can't come from the recorded system.
const MOST_MISFIT: f64 = 0.5;

/// How one set's coordinate was tied to an earlier set's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tie {
    /// The eigenfunction's size on the joint rows.
    pub size: f64,
    /// The relative error to expect in α.
    pub error: f64,
}

/// For each set but the first: the set that it was registered to, and a tie for each coordinate.
pub(crate) type Links = Vec<Option<(usize, Vec<Tie>)>>;

/// The order in which to register the sets, each with an earlier one that it shares joint rows with.
pub(crate) fn chain(sets: usize, joints: &[Joint]) -> Result<Vec<(usize, usize)>, Error> {
    let (mut reached, mut chain) = (vec![0], Vec::new());
    for next in 0..sets {
        let Some(&parent) = reached.get(next) else {
            return Err(Error::Unlinked {
                set: (0..sets).find(|set| !reached.contains(set)).unwrap_or(next),
            });
        };
        for (set, _) in joints.iter().filter(|joint| rows_of(joint, parent).is_some()).flatten() {
            if !reached.contains(set) {
                reached.push(*set);
                chain.push((*set, parent));
            }
        }
    }
    Ok(chain)
}

fn rows_of(joint: &Joint, set: usize) -> Option<&DMatrix<f64>> {
    joint.iter().find(|(member, _)| *member == set).map(|(_, rows)| rows)
}

/// Sets every α. `scatter[set][k]` is the typical error of one value of a coordinate's eigenfunction.
pub(crate) fn register_all(
    sensors: &[Sensor],
    coordinates: &mut [Coordinate],
    joints: &[Joint],
    scatter: &[Vec<f64>],
) -> Result<Links, Error> {
    let mut links = vec![None; sensors.len()];
    for (set, parent) in chain(sensors.len(), joints)? {
        let mut rows = vec![Vec::new(); coordinates.len()];
        for (theirs, ours) in
            joints.iter().filter_map(|joint| rows_of(joint, parent).zip(rows_of(joint, set)))
        {
            let (theirs, ours) = (sensors[parent].encode_all(theirs), sensors[set].encode_all(ours));
            for row in (0..ours.1.len()).filter(|&row| theirs.1[row] && ours.1[row]) {
                rows.iter_mut()
                    .enumerate()
                    .for_each(|(k, rows)| rows.push((theirs.0[(row, k)], ours.0[(row, k)])));
            }
        }
        let mut ties = Vec::new();
        for (k, (coordinate, rows)) in coordinates.iter_mut().zip(rows).enumerate() {
            if rows.is_empty() {
                return Err(Error::JointOutside { set });
            }
            let (eigenvalue, scatter) = (coordinate.eigenvalue, scatter[set][k].hypot(scatter[parent][k]));
            let floor = SMALLEST_SIZE.max(ERRORS_TO_FIX * scatter);
            let found = register(&rows, floor).map_err(|error| match error {
                koopfuse_matching::Error::Undetermined { size, floor } => {
                    Error::Undetermined { set, eigenvalue, size, floor }
                }
                other => Error::Numerical(other.to_string()),
            })?;
            if found.misfit > MOST_MISFIT {
                return Err(Error::Contradiction { set, eigenvalue, misfit: found.misfit });
            }
            let alpha =
                if eigenvalue.kind == Kind::Angle { Complex64::cis(found.alpha.arg()) } else { found.alpha };
            coordinate.estimates[set].alpha = coordinate.estimates[parent].alpha * alpha;
            // Errors of nearby rows are alike, so more rows are not assumed to average them out.
            ties.push(Tie { size: found.size, error: found.misfit.max(scatter / found.size) });
        }
        links[set] = Some((parent, ties));
    }
    Ok(links)
}
