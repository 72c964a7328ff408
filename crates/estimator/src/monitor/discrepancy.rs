//! One channel's readings beside their estimates from other instruments.

/// The periods over which they are compared, and those before which nothing is said.
const MEMORY: f64 = 1.5;
const FIRST: f64 = 2.0;
/// Until a channel has been seen to agree today, a miss may be the model's. So it counts only after so many periods, when a
/// start-up is over, and only against an estimate whose sd is under this share of its spread.
const UNPROVEN: (f64, f64) = (6.0, 0.2);
/// A gain is wrong if it is off by the first share, and by the second number of the estimate's sd. These hold once the channel has
/// been seen to agree today, and the next pair until then, since a model may be a little wrong on another day.
const CHANGED_GAIN: (f64, f64) = (0.11, 2.5);
const WRONG_GAIN: (f64, f64) = (0.16, 3.0);
/// A wrong gain must explain this share of what the channel is missed by beyond its noise.
const EXPLAINED: f64 = 0.6;
/// Any other miss is a fault at this mean normalised square, times what it was at first if that was over one.
const MISSED: f64 = 25.0;
const MOST_AT_FIRST: f64 = 4.0;
/// A channel agrees while its gain is within this share, and its mean normalised square is under this.
const AGREES: (f64, f64) = (0.05, 4.0);

/// Running moments of a channel and its estimate.
#[derive(Clone, Debug, Default)]
pub struct Discrepancy {
    /// The variance of the channel's white noise.
    noise: f64,
    /// The error to expect of the estimate, relative to its spread.
    error: f64,
    /// The periods and the rows that have been compared, and the rows that count now.
    age: f64,
    rows: f64,
    /// The means of the estimate and of the miss, their variances and their covariance.
    means: [f64; 2],
    moments: [f64; 3],
    /// The mean variance that the estimate states, and the mean normalised square of the miss, now and at first.
    stated: f64,
    square: f64,
    at_first: f64,
    has_agreed: bool,
}

impl Discrepancy {
    /// For a channel whose white noise has this variance, and whose estimate is expected to err by this share of its spread.
    pub fn new(noise: f64, error: f64) -> Self {
        Self { noise, error, ..Self::default() }
    }

    /// Forgets every row.
    pub fn reset(&mut self) {
        *self = Self::new(self.noise, self.error);
    }

    /// A reading's miss, in its standard deviations.
    pub fn residual(&self, reading: f64, estimate: f64, sd: f64) -> f64 {
        (reading - estimate) / (sd * sd + self.noise).sqrt()
    }

    /// Takes a reading and its trusted estimate, so many `periods` after the row before.
    pub fn push(&mut self, periods: f64, reading: f64, estimate: f64, sd: f64) {
        // A rough route has moments of small sd, and a long file would sooner or later be charged in one.
        let sd = sd.max(self.error * self.moments[0].sqrt());
        let residual = self.residual(reading, estimate, sd);
        if !residual.is_finite() {
            return;
        }
        // However far apart the rows are, one of them decides nothing.
        let periods = periods.min(MEMORY / 8.0);
        (self.age, self.rows) = (self.age + periods, self.rows * (1.0 - periods / MEMORY) + 1.0);
        let (share, values) = (self.rows.recip(), [estimate, reading - estimate]);
        let [own, miss] = [0, 1].map(|part| values[part] - self.means[part]);
        self.means = [self.means[0] + share * own, self.means[1] + share * miss];
        for (moment, product) in self.moments.iter_mut().zip([own * own, miss * miss, own * miss]) {
            *moment = (1.0 - share) * (*moment + share * product);
        }
        self.stated += share * (sd * sd - self.stated);
        // A lone spike is no fault.
        self.square += share * ((residual * residual).min(4.0 * MISSED * MOST_AT_FIRST) - self.square);
        if self.age < FIRST {
            self.at_first = self.square;
        }
        self.has_agreed |= self.agrees();
    }

    /// The reading's gain beside the estimate.
    pub fn gain(&self) -> f64 {
        1.0 + self.moments[2] / self.moments[0]
    }

    /// The share of the miss that the gain explains, noise aside.
    pub fn explained(&self) -> f64 {
        let explained = self.moments[2].powi(2) / self.moments[0];
        explained / (self.moments[1] - self.noise).max(explained)
    }

    /// Whether enough rows have been compared, and the channel reads as it should.
    pub fn agrees(&self) -> bool {
        self.age >= FIRST && self.square < AGREES.1 && !self.is_gain_off((AGREES.0, 1.0))
    }

    /// Whether its gain is wrong.
    pub fn has_wrong_gain(&self) -> bool {
        self.may_be_charged()
            && self.is_gain_off(if self.has_agreed { CHANGED_GAIN } else { WRONG_GAIN })
            && self.explained() > EXPLAINED
    }

    /// Whether its gain is wrong, or it is missed by far too much.
    pub fn is_at_fault(&self) -> bool {
        self.has_wrong_gain()
            || (self.may_be_charged() && self.square > MISSED * self.at_first.clamp(1.0, MOST_AT_FIRST))
    }

    /// The mean normalised square of the recent misses.
    pub fn square(&self) -> f64 {
        self.square
    }

    fn may_be_charged(&self) -> bool {
        self.has_agreed || (self.age >= UNPROVEN.0 && self.stated < UNPROVEN.1.powi(2) * self.moments[0])
    }

    fn is_gain_off(&self, (share, sds): (f64, f64)) -> bool {
        let off = self.gain() - 1.0;
        off.abs() > share
            && off * off * self.moments[0] > sds * sds * (self.stated + 4.0 * self.noise / self.rows)
    }
}
