//! Why a row is not trusted.

/// The reason why a row is not trusted. Where several hold, it is the first of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Doubt {
    /// The row's line couldn't be read. Only a reader of a live stream gives this.
    Garbled,
    /// The source has given no value to go on.
    Empty,
    /// The source is saturated or stuck, or fell silent faster than the system can.
    Silent,
    /// The source's motion is larger or smaller than any of its runs allow.
    Gain,
    /// The row, or those shortly before it, fit no state of the model.
    Misfit,
    /// The system's speed or damping differs from that in the runs by more than another day would explain.
    Speed,
    /// Several states fit, and the target tells them apart.
    Ambiguous,
    /// The recordings never had such a state.
    Outside,
    /// The state is known too roughly, as it is until some history has built up.
    Vague,
    /// The route's stated error is too large for any row to be of use.
    Route,
}

impl Doubt {
    /// Whether it finds fault with the source, and not with the estimate.
    pub fn is_alarm(self) -> bool {
        (Doubt::Silent..=Doubt::Speed).contains(&self)
    }

    /// One word in lower case, as in the column `why`.
    pub fn word(self) -> &'static str {
        match self {
            Doubt::Garbled => "garbled",
            Doubt::Empty => "empty",
            Doubt::Silent => "silent",
            Doubt::Gain => "gain",
            Doubt::Misfit => "misfit",
            Doubt::Speed => "speed",
            Doubt::Ambiguous => "ambiguous",
            Doubt::Outside => "outside",
            Doubt::Vague => "vague",
            Doubt::Route => "route",
        }
    }

    /// What it means, and what to do about it.
    pub fn remedy(self) -> &'static str {
        match self {
            Doubt::Garbled => {
                "Some lines couldn't be read. Check the cable, and the program that writes them."
            }
            Doubt::Empty => "The source has no values there. Check that the right columns are read.",
            Doubt::Silent => "The source is saturated, stuck or silent. Check its wiring and its range.",
            Doubt::Gain => {
                "The source's size or gain is not what it was in its runs. Check its range, its amplifier and its units."
            }
            Doubt::Misfit => {
                "The source reads as it never did in its runs. Check its mounting, gain and units, and that the system is the same."
            }
            Doubt::Speed => {
                "The system's speed or damping is not what it was. Check the time column's unit, or fit again on runs like these."
            }
            Doubt::Ambiguous => {
                "The source fits several states there. Give it a time column and more rows, smooth, or add a second source."
            }
            Doubt::Outside => {
                "The recordings never had such states. Record runs and joint data that reach them, and fit again."
            }
            Doubt::Vague => {
                "The source says too little there. Start recording earlier, with a time column, or smooth, or add channels."
            }
            Doubt::Route => {
                "This route's error is too large for any row. Inspect the model to see what to record."
            }
        }
    }
}
