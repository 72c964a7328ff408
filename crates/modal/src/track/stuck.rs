//! Drops a channel that has frozen while the others move.

/// A channel has frozen if it repeats one reading so many times, and the filter was surprised meanwhile.
const REPEATS: usize = 3;

#[derive(Clone, Copy, Debug)]
struct Channel {
    last: f64,
    repeats: usize,
    has_surprised: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Watch(Vec<Channel>);

impl Channel {
    const FRESH: Self = Self { last: f64::NAN, repeats: 0, has_surprised: false };

    fn is_frozen(&self) -> bool {
        self.repeats >= REPEATS && self.has_surprised
    }
}

impl Watch {
    pub fn new(width: usize) -> Self {
        Self(vec![Channel::FRESH; width])
    }

    pub fn reset(&mut self) {
        self.0.fill(Channel::FRESH);
    }

    pub fn has_frozen(&self) -> bool {
        self.0.iter().any(Channel::is_frozen)
    }

    /// Empties the frozen cells of a row, unless that is all of them. `was_surprised` is about the row before.
    pub fn screen(&mut self, row: &mut [f64], was_surprised: bool) {
        for (channel, &cell) in self.0.iter_mut().zip(&*row).filter(|(_, cell)| !cell.is_nan()) {
            *channel = match cell == channel.last {
                true => Channel {
                    last: cell,
                    repeats: channel.repeats + 1,
                    has_surprised: channel.has_surprised || was_surprised,
                },
                false => Channel { last: cell, ..Channel::FRESH },
            };
        }
        if !self.0.iter().all(Channel::is_frozen) {
            row.iter_mut()
                .zip(&self.0)
                .filter(|(_, channel)| channel.is_frozen())
                .for_each(|(cell, _)| *cell = f64::NAN);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_reading_is_dropped_only_after_a_surprise_and_until_it_moves() {
        let mut watch = Watch::new(2);
        let mut is_dropped = |cells: [f64; 2], was_surprised| {
            let mut row = cells;
            watch.screen(&mut row, was_surprised);
            row[1].is_nan()
        };
        assert!((0..9).all(|row| !is_dropped([f64::from(row), 1.0], false)));
        assert!(is_dropped([9.0, 1.0], true) && is_dropped([10.0, 1.0], false));
        assert!(!is_dropped([11.0, 1.1], false));
    }
}
