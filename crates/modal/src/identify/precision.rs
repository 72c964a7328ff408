//! How well the rows fix the poles of a driven model: the information in the innovations' sensitivities.

use koopfuse_linalg::{add_gram, gram, product};
use num_complex::Complex64;

use crate::algebra::{Matrix, assign, cholesky, circular, complex, inverse, lifted, square, turn, view};
use crate::dynamics::Dynamics;

/// Samples whose sensitivities are multiplied out together.
const BATCH: usize = 16;

/// The standard deviations of the parts of each rate, if `rows` rows are like these pieces.
///
/// Each mode's strength relative to its gain is unknown too, as is each piece's first state. Forcing that comes in
/// bursts leaves fewer rows that count, which the innovations' own size allows for.
pub(crate) fn rate_sd(dynamics: &Dynamics, pieces: &[Matrix], rows: usize) -> Option<Vec<Complex64>> {
    let (steady, spread, size, width) =
        (dynamics.steady()?, dynamics.spread(), dynamics.size(), dynamics.width());
    let (seen, factors) = (product(steady.whitener(), &dynamics.observation), dynamics.factors());
    let mut information = Matrix::zeros(2 * size, 2 * size);
    let (mut power, mut weighted, mut used, mut predicted) = (0.0, 0.0, 0, Matrix::zeros(size, size));
    for piece in pieces {
        let pass = steady.smooth(piece, &spread)?;
        // Columns: the exponents, the factors on the shapes, the first state.
        let mut slopes = Matrix::zeros(size, 3 * size);
        slopes.columns_mut(2 * size, size).fill_with_identity();
        let (mut next, mut effect) = (slopes.clone(), Matrix::zeros(width, 3 * size));
        let (mut sum, mut batch) =
            (Matrix::zeros(3 * size, 3 * size), Matrix::zeros(BATCH * width, 3 * size));
        let mut state = pass.states.column(0).into_owned();
        for (sample, innovation) in pass.innovations.column_iter().enumerate() {
            let amplitudes = complex(state.as_slice());
            let add = |slopes: &mut Matrix, first: usize, by: &dyn Fn(usize) -> Complex64| {
                for (mode, amplitude) in amplitudes.iter().enumerate() {
                    let (z, mut block) =
                        (amplitude * by(mode), slopes.fixed_view_mut::<2, 2>(2 * mode, first + 2 * mode));
                    block += nalgebra::Matrix2::new(z.re, -z.im, z.im, z.re);
                }
            };
            // A factor on a shape acts on the innovation as the same factor on the state would, but not on the dynamics.
            add(&mut slopes, size, &|_| Complex64::ONE);
            assign(effect.as_mut_slice(), view(&seen), view(&slopes));
            assign(next.as_mut_slice(), view(steady.closed_loop()), view(&slopes));
            add(&mut next, size, &|mode| -factors[mode]);
            add(&mut next, 0, &|mode| factors[mode]);
            std::mem::swap(&mut slopes, &mut next);
            batch.rows_mut(sample % BATCH * width, width).copy_from(&effect);
            if (sample + 1) % BATCH == 0 {
                add_gram(&mut sum, 1.0, &batch);
                // Subnormal numbers are slow.
                slopes.apply(|slope| *slope = if slope.abs() < 1e-40 { 0.0 } else { *slope });
            }
            power += state.norm_squared();
            weighted += state.norm_squared() * innovation.norm_squared() / width as f64;
            turn(state.as_mut_slice(), factors.iter().copied());
            state.gemv(1.0, steady.gain(), &innovation, 1.0);
        }
        sum.fill_upper_triangle_with_lower_triangle();
        let first = sum.view((2 * size, 2 * size), (size, size))
            + Matrix::from_diagonal(&spread.map(|own| 1.0 / own.max(1e-30)));
        // Without noise the difference cancels down to its rounding, which an explicit inverse would make negative.
        let mut cross = sum.view((2 * size, 0), (size, 2 * size)).into_owned();
        cholesky(&first)?.solve_lower(&mut cross);
        information += sum.view((0, 0), (2 * size, 2 * size)) - gram(&cross);
        predicted += square(&steady.filter(piece, &pass.states.column(0).into_owned()).0);
        used += piece.ncols();
    }
    // A unit of information bounds what the rows say nothing about: a real pole's frequency, a free mode's strength.
    let variances = inverse(&lifted(information, 1.0))?.diagonal() * used as f64;
    // With the whole gain unknown, a pole is known no better than by regressing each predicted state on the last.
    let pushes = circular(&square(steady.gain()));
    let precisions = circular(&inverse(&predicted)?) * used as f64;
    let sd = |axis: usize| {
        let regressed = pushes[axis] * precisions[axis] / (2.0 * factors[axis / 2].norm_sqr());
        (variances[axis].max(regressed) * (weighted / power).max(1.0) / rows as f64).sqrt() / dynamics.step
    };
    Some(complex(&(0..size).map(sd).collect::<Vec<_>>()))
}
