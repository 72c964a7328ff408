//! Putting today's rows on the grid of the source's runs.

/// A stamp this close to the grid, in steps, has only been rounded.
const ON_GRID: f64 = 0.1;
/// Across more steps than this, a straight line is no guide.
const LONGEST_GAP: f64 = 1.6;
/// Today's step is in another unit if it is this many times longer or shorter than the runs', for so many rows on end.
const OTHER_UNIT: (f64, usize) = (300.0, 3);
/// Or if it is within this share of sixty times.
const MINUTES: f64 = 0.01;

#[derive(Clone, Debug)]
pub(super) struct Clock {
    step: f64,
    /// The last row's time and cells, and the next time on the grid.
    time: f64,
    last: Vec<f64>,
    next: f64,
    /// The rows on end whose step was in another unit, and its ratio to the runs'.
    strange: (usize, f64),
    pub row: Vec<f64>,
    /// The steps between the two readings that it came from.
    pub steps: f64,
}

/// How a row of the grid came about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Tick {
    Read,
    /// It lies between two readings, so its noise is less than theirs.
    Between,
    /// It was read, but the row before it was not.
    AfterGap,
}

impl Clock {
    pub fn new(step: f64, width: usize) -> Self {
        Self {
            step,
            time: f64::NAN,
            last: vec![0.0; width],
            next: f64::NAN,
            strange: (0, 1.0),
            row: vec![0.0; width],
            steps: f64::NAN,
        }
    }

    pub fn reset(&mut self) {
        (self.time, self.next, self.strange.0) = (f64::NAN, f64::NAN, 0);
    }

    /// Whether a row at this time goes on from the last.
    pub fn follows(&self, time: f64) -> bool {
        time >= self.time
    }

    /// Writes the next row of the grid, if it is due by `time`. Once it isn't, the given row becomes the last.
    pub fn tick(&mut self, time: f64, row: &[f64]) -> Option<Tick> {
        let steps = (time - self.time) / self.step;
        let tick = if self.next > time + ON_GRID * self.step {
            if steps > 0.0 {
                let factor = steps.max(steps.recip());
                let is_strange = factor > OTHER_UNIT.0 || (factor / 60.0 - 1.0).abs() < MINUTES;
                self.strange = (if is_strange { self.strange.0 + 1 } else { 0 }, steps);
            }
            self.time = time;
            self.last.copy_from_slice(row);
            return None;
        } else if (self.next - time).abs() <= ON_GRID * self.step {
            Tick::Read
        } else if steps <= LONGEST_GAP {
            Tick::Between
        } else {
            Tick::AfterGap
        };
        self.steps = steps;
        let share = (self.next - self.time) / (time - self.time);
        for (slot, (&now, before)) in self.row.iter_mut().zip(row.iter().zip(&self.last)) {
            *slot = if tick == Tick::Between { before + share * (now - before) } else { now };
        }
        self.next = if tick == Tick::Between { self.next } else { time } + self.step;
        // A step that the stamps can't resolve must not hold up the stream.
        if self.next <= time + ON_GRID * self.step && tick != Tick::Between {
            self.next = f64::INFINITY;
        }
        Some(tick)
    }

    /// Today's step over the runs', if it is plainly in another unit.
    pub fn factor(&self) -> Option<f64> {
        (self.strange.0 >= OTHER_UNIT.1).then_some(self.strange.1)
    }
}
