//! Faults of today's channels, in a user's words.

use std::fmt;

use crate::fault::{Cause, Fault};
use crate::text::{columns, counted, heading, number, percent};
use crate::watch::{Finding, Watch, Watched};

/// The channels that are printed; the worst come first if there are more.
const SHOWN_CHANNELS: usize = 40;

impl Fault {
    /// What it does, in words that follow its name.
    pub(crate) fn what(&self) -> String {
        let times = |factor: f64, [more, less]: [&str; 2]| {
            format!(
                "{} times {} than in its runs, as if in another unit",
                number(factor.max(factor.recip()), 3),
                if factor > 1.0 { more } else { less }
            )
        };
        match (self.cause, self.factor) {
            (Cause::Clock, Some(factor)) => {
                format!("has time steps {}", times(factor, ["longer", "shorter"]))
            }
            (_, Some(factor)) => format!("reads about {}", times(factor, ["larger", "smaller"])),
            (cause, None) => cause.phrase().into(),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.name, self.what())
    }
}

/// What a channel does that the other sets find at fault, with its `gain` if that explains it.
pub(crate) fn against_the_others(gain: Option<f64>) -> String {
    match gain {
        Some(gain) if gain < 0.0 => "has the opposite sign to what the other sets imply".into(),
        Some(gain) => format!(
            "reads at least {} {} than the other sets imply",
            percent((gain - 1.0).abs()),
            if gain < 1.0 { "less" } else { "more" }
        ),
        None => "has drifted from what the other sets imply".into(),
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let whose = if self.channel == self.set { String::new() } else { format!(" of {}", self.set) };
        write!(f, "{}{whose} {}, from about {} on", self.channel, self.cause, number(self.since, 6))
    }
}

impl fmt::Display for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown: Vec<&Watched> = self.channels.iter().collect();
        if shown.len() > SHOWN_CHANNELS {
            shown.sort_by(|a, b| b.residual.unwrap_or(0.0).total_cmp(&a.residual.unwrap_or(0.0)));
        }
        let mut rows = heading(&["set", "channel", "residual", "checked by another set"]);
        rows.extend(shown.iter().take(SHOWN_CHANNELS).map(|own| {
            let residual = own.residual.map_or("-".into(), |residual| number(residual, 2));
            vec![own.set.clone(), own.channel.clone(), residual, format!("{:.0}%", 100.0 * own.checked)]
        }));
        columns(f, &rows)?;
        writeln!(f)?;
        if self.faults.is_empty() {
            writeln!(f, "No channel is at fault in {}.", counted(self.rows, "row"))?;
        }
        self.faults.iter().try_for_each(|fault| writeln!(f, "Fault: {fault}."))
    }
}
