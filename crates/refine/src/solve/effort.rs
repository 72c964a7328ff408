//! How much work a fit may take. It is counted, and never timed, so that every machine gives the same result.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    pub(super) functions: usize,
    pub(super) rounds: usize,
    /// Whether to use every row where the noise is white.
    pub(super) thorough: bool,
    /// What a fit with process noise gets. Its rounds cost several times those of an exact fit, which always gets the most.
    pub(super) with_noise: Care,
}

/// The work within the rounds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Care {
    /// The steps of one descent, and the share of the misfit that each must gain.
    pub steps: usize,
    pub gain: f64,
    /// The rows that white noise is averaged over, and on which the variances of process noise are chosen.
    pub rows: usize,
    /// The updates of those variances in a round, and the rounds that they get even if the misfit shows no gain.
    pub updates: usize,
    pub least_rounds: usize,
}

impl Care {
    pub const MOST: Self = Self { steps: 8, gain: 2e-3, rows: 4000, updates: 6, least_rounds: 3 };
    const BRIEF: Self = Self { steps: 6, gain: 5e-3, rows: 2000, updates: 4, least_rounds: 2 };
}

impl Effort {
    /// Enough to tell one kind of dynamics from another.
    pub const ROUGH: Self = Self { functions: 90, rounds: 6, thorough: false, with_noise: Care::BRIEF };
    /// Enough to compare spectra and to place the joint data.
    pub const FAIR: Self = Self { functions: 200, rounds: 5, thorough: false, with_noise: Care::MOST };
    pub const FULL: Self = Self { functions: 460, rounds: 8, thorough: true, with_noise: Care::MOST };
    /// Enough after a move that hardly changes a full fit.
    pub const TOUCH: Self = Self { rounds: 1, ..Self::FULL };
}
