//! Faults of a known place and size, put into sums of damped tones.

use koopfuse_mend::{declip, free_stretches, limits};
use nalgebra::DMatrix;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// Two channels of three modes that are struck at each of `hits`, with 1% of noise.
fn struck(seed: u64, hits: &[usize]) -> DMatrix<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    DMatrix::from_fn(2, 1500, |channel, row| {
        let mode = |since: f64, turn: f64| {
            (-0.012 * turn * since).exp() * (turn * since).sin() * (7.0 * turn + channel as f64).cos()
        };
        let ring = |&hit: &usize| {
            row.checked_sub(hit)
                .map_or(0.0, |since| [0.16, 0.47, 0.9].map(|turn| mode(since as f64, turn)).iter().sum())
        };
        2.0 * hits.iter().map(ring).sum::<f64>() + 0.01 * random.sample::<f64, _>(StandardNormal)
    })
}

#[test]
fn hits_cut_a_piece_and_the_quiet_before_them_goes() {
    for (seed, first) in [(1, 5), (2, 40), (3, 300)] {
        let found = &free_stretches(&[struck(seed, &[first, 900])])[0];
        assert_eq!(found.len(), 2, "{found:?}");
        assert!(
            (first..first + 5).contains(&found[0].start) && (840..900).contains(&found[0].end),
            "{found:?}"
        );
        assert!((900..905).contains(&found[1].start) && found[1].end == 1500, "{found:?}");
    }
}

#[test]
fn a_knock_is_left_out_and_an_undisturbed_piece_stays_whole() {
    let mut pieces = [struck(1, &[0]), struck(2, &[0])];
    pieces[0].columns_mut(400, 5).add_scalar_mut(2.0);
    let found = free_stretches(&pieces);
    assert!(found[0].len() == 2 && found[0][0].end <= 400 && found[0][1].start >= 405, "{found:?}");
    assert!(found[1].len() == 1 && found[1][0].len() == 1500, "{found:?}");
}

#[test]
fn random_forcing_is_no_event_at_any_length() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for rows in [0, 1, 33, 200, 20_000] {
        let mut state = [0.0; 2];
        let piece = DMatrix::from_fn(1, rows, |_, _| {
            state =
                [1.7 * state[0] - 0.95 * state[1] + 0.2 * random.sample::<f64, _>(StandardNormal), state[0]];
            state[0]
        });
        let found = &free_stretches(&[piece])[0];
        assert!(found.len() == 1 && found[0].len() == rows, "{found:?}");
    }
}

#[test]
fn clipped_peaks_come_back_to_within_a_fifth_of_what_they_lost() {
    let truth = struck(1, &[0, 700]);
    let clipped = truth.map(|value| value.clamp(-1.5, 1.5));
    let found: Vec<_> = clipped.row_iter().map(|row| limits(&[row.iter().copied().collect()])).collect();
    let mut pieces = [clipped.clone()];
    declip(&mut pieces, &found);
    let left = (&pieces[0] - &truth).norm() / (clipped - &truth).norm();
    assert!(left < 0.2, "{left}");
}
