//! Dealing the rows of paired recordings into four roles, so that none serves twice.

use std::ops::Range;

/// The source's runs, the target's runs, the joint rows and the test.
pub(super) const ROLES: usize = 4;

/// Some consecutive rows of one recording.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Part {
    pub recording: usize,
    pub rows: Range<usize>,
}

pub(super) struct Roles {
    pub source: Vec<Part>,
    pub target: Vec<Part>,
    pub joint: Part,
    pub test: Part,
}

/// Whole recordings if there are enough, and otherwise equal parts of each.
pub(super) fn parts(lengths: &[usize]) -> Vec<Part> {
    let each = ROLES.div_ceil(lengths.len());
    let cut = |(recording, &rows): (usize, &usize)| {
        (0..each).map(move |k| Part { recording, rows: k * rows / each..(k + 1) * rows / each })
    };
    lengths.iter().enumerate().flat_map(cut).collect()
}

/// Each draw moves every role on by one part. The test is not the part that follows the joint rows.
pub(super) fn deal(parts: &[Part], draw: usize) -> Roles {
    let mut order = parts.to_vec();
    order.rotate_left(draw % parts.len());
    let (test, joint) = (order.remove(2), order.remove(0));
    let every_other = |first: usize| order.iter().skip(first).step_by(2).cloned().collect();
    Roles { source: every_other(0), target: every_other(1), joint, test }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_has_exactly_one_role() {
        for count in 1..8 {
            let lengths: Vec<usize> = (0..count).map(|recording| 41 + 7 * recording).collect();
            for draw in 0..9 {
                let Roles { source, target, joint, test } = deal(&parts(&lengths), draw);
                assert!(!source.is_empty() && !target.is_empty());
                let mut uses: Vec<Vec<u8>> = lengths.iter().map(|&rows| vec![0; rows]).collect();
                for part in source.into_iter().chain(target).chain([joint, test]) {
                    uses[part.recording][part.rows].iter_mut().for_each(|count| *count += 1);
                }
                assert!(uses.concat().iter().all(|&count| count == 1));
            }
        }
    }
}
