//! One channel's recent past in blocks of rows, and the statistics that are taken over windows of those.

/// The lengths of the windows, in blocks. A block is about a sixth of a period.
pub(super) const WINDOWS: [usize; 3] = [3, 12, 48];
/// A change is judged against the two windows before.
const HELD: usize = 3 * WINDOWS[2];
/// Powers are floored here, relative to the channel's variance, so that their logarithms are finite.
pub(super) const TINY: f64 = 1e-14;

/// Means over the rows of one block. What it had no row for is NaN.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Block {
    pub mean: f64,
    /// About that mean.
    pub variance: f64,
    /// The logarithms of the mean squared miss of the prediction from its own past, and of that from the other channels. A mean of
    /// logarithms is little moved by one knock.
    pub own: f64,
    pub peers: f64,
}

/// The logarithms of a window's powers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub size: f64,
    pub own: f64,
    pub peers: f64,
}

/// The range of each statistic over one length of window in healthy runs, with a margin. All are logarithms of powers or of their
/// ratios, and a limit that the runs can't show is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// The least and the largest size, with no margin, and the margin.
    pub size: [f64; 3],
    /// The largest miss of the prediction from its own past, over the usual one at that size.
    pub erratic: f64,
    /// The largest miss of the prediction from the other channels, over the usual one at that size.
    pub apart: f64,
    /// The steepest fall of the size and of the miss from one window to the next, and the steepest rise of the size.
    pub steps: [f64; 3],
}

#[derive(Clone, Debug)]
pub(super) struct Blocks {
    ring: Vec<Block>,
    pub count: usize,
}

impl Blocks {
    pub fn new() -> Self {
        Self { ring: vec![Block::default(); HELD], count: 0 }
    }

    pub fn push(&mut self, block: Block) {
        self.ring[self.count % HELD] = block;
        self.count += 1;
    }

    pub fn forget_peers(&mut self) {
        self.ring.iter_mut().for_each(|block| block.peers = f64::NAN);
    }

    /// The window of `length` blocks that ended so many windows `back`. It is NaN until there is one.
    pub fn window(&self, length: usize, back: usize) -> Window {
        let Some(first) = self.count.checked_sub((back + 1) * length) else {
            return Window { size: f64::NAN, own: f64::NAN, peers: f64::NAN };
        };
        // A taper keeps an oscillation's phase out of its size.
        let blocks = || {
            (0..length)
                .map(|place| (&self.ring[(first + place) % HELD], (place + 1).min(length - place) as f64))
        };
        let average = |of: &dyn Fn(&Block) -> f64| {
            let known = blocks().map(|(block, weight)| (of(block), weight)).filter(|own| own.0.is_finite());
            let (sum, weight) =
                known.fold((0.0, 0.0), |sum, (value, weight)| (sum.0 + weight * value, sum.1 + weight));
            sum / weight
        };
        let centre = average(&|block| block.mean);
        Window {
            size: (average(&|block| block.variance + (block.mean - centre).powi(2)) + TINY).ln(),
            own: average(&|block| block.own),
            peers: average(&|block| block.peers),
        }
    }

    /// The latest window, and the lower and the higher of the two before it. A knock raises only one of those.
    pub fn change(&self, length: usize) -> [Window; 3] {
        let [now, before, earlier] = [0, 1, 2].map(|back| self.window(length, back));
        // The shortest window can afford to wait for both.
        let before = if length == WINDOWS[0] && earlier.size.is_nan() { earlier } else { before };
        let each = |pick: fn(f64, f64) -> f64| Window {
            size: pick(before.size, earlier.size),
            own: pick(before.own, earlier.own),
            peers: f64::NAN,
        };
        [now, each(f64::min), each(f64::max)]
    }
}
