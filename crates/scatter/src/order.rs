//! Counting sort.

/// Where each item would stand after a stable sort by its key, which is below `bound`.
pub(crate) fn sorted_places(
    keys: impl Iterator<Item = usize> + Clone,
    bound: usize,
) -> impl Iterator<Item = usize> {
    let mut next = vec![0; bound];
    keys.clone().for_each(|key| next[key] += 1);
    next.iter_mut().fold(0, |before, count| before + std::mem::replace(count, before));
    keys.map(move |key| {
        next[key] += 1;
        next[key] - 1
    })
}
