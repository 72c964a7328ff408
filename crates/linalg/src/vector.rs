//! Short loops, in the widest vector instructions that the processor has.

/// Runs `work` as compiled for this processor. That reaches only the code that is inlined into it, so the closure and
/// what it calls need `#[inline(always)]`. The arithmetic, and so the result, is the same on every processor.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// The scalar product, as far as the shorter slice goes.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let ((a, a_last), (b, b_last)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    // Four vectors of sums side by side don't wait for one another.
    let mut sums = [[0.0; 4]; 4];
    for (a, b) in a.iter().zip(b) {
        for (sum, (a, b)) in sums.iter_mut().zip(a.iter().zip(b)) {
            add_products(sum, a, b);
        }
    }
    let mut sum =
        std::array::from_fn(|lane| (sums[0][lane] + sums[1][lane]) + (sums[2][lane] + sums[3][lane]));
    for (a, b) in a_last.iter().zip(b_last) {
        add_products(&mut sum, a, b);
    }
    (sum[0] + sum[2]) + (sum[1] + sum[3]) + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[inline(always)]
fn add_products(sum: &mut [f64; 4], a: &[f64; 4], b: &[f64; 4]) {
    for lane in 0..4 {
        sum[lane] += a[lane] * b[lane];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn squares_sum_to_their_closed_form_at_every_length() {
        let counts: Vec<f64> = (1..=40).map(f64::from).collect();
        for n in 0..=40 {
            let found = vectorised(|| dot(&counts[..n], &counts));
            assert_eq!(found, (n * (n + 1) * (2 * n + 1) / 6) as f64);
        }
    }
}
