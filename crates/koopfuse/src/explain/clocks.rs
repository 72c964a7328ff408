//! What was found of the loggers' clocks, in a user's words.

use std::fmt;

use crate::align::{Alignment, Clock};
use crate::text::{duration, number};

impl fmt::Display for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Clock { set, reference, offset, drift, .. }, unit) = (self, self.seconds_per_time_unit);
        match self.evidence.as_ref().zip(self.offset_sd) {
            None => write!(
                f,
                "Nothing ties the clock of {set} to that of {reference}, so their offset is taken on trust to be none."
            )?,
            Some((evidence, _)) if *offset == 0.0 => {
                write!(f, "By {evidence}, the clock of {set} agrees with that of {reference}.")?
            }
            Some((evidence, sd)) => {
                let digits = ((offset.abs() / sd).log10().ceil() as usize + 1).clamp(2, 15);
                let how = if *offset > 0.0 { "later" } else { "earlier" };
                let (offset, sd, at) = (number(offset.abs(), digits), duration(sd, unit), number(self.at, 6));
                write!(
                    f,
                    "By {evidence}, the clock of {set} reads {offset} ± {sd} {how} than that of {reference} at the time {at}, and is corrected."
                )?;
            }
        }
        match self.drift_sd.map(|sd| number(1e6 * sd, 2)) {
            Some(sd) if *drift == 0.0 => write!(f, " No drift shows, to within {sd} ppm."),
            Some(sd) => {
                let how = if *drift > 0.0 { "fast" } else { "slow" };
                write!(f, " It runs {} ± {sd} ppm {how}, which is corrected.", number(1e6 * drift.abs(), 4))
            }
            None => Ok(()),
        }
    }
}

impl fmt::Display for Alignment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.clocks.iter().try_for_each(|clock| writeln!(f, "{clock}"))
    }
}
