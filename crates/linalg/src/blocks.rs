//! Parallel work whose result does not depend on the number of threads.

use rayon::prelude::*;

/// Blocks in a wave for each thread: enough to even out the load, few enough to bound memory.
const IN_FLIGHT: usize = 4;

/// Runs `work` on the blocks in parallel, and hands the results to `merge` in the blocks' order.
pub fn merge_in_order<B: Sync, R: Send>(
    blocks: &[B],
    work: impl Fn(&B) -> R + Sync,
    mut merge: impl FnMut(R) + Send,
) {
    match rayon::current_num_threads() {
        threads if threads > 1 && blocks.len() > 1 => {
            // One wave is merged while the next is worked on.
            let last = blocks.chunks(IN_FLIGHT * threads).fold(Vec::new(), |done, wave| {
                rayon::join(|| done.into_iter().for_each(&mut merge), || wave.par_iter().map(&work).collect())
                    .1
            });
            last.into_iter().for_each(merge);
        }
        _ => blocks.iter().map(work).for_each(merge),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn results_arrive_in_order() {
        let (blocks, mut seen): (Vec<_>, Vec<_>) = ((0..100).collect(), Vec::new());
        super::merge_in_order(&blocks, |&block| block, |result| seen.push(result));
        assert_eq!(seen, blocks);
    }
}
