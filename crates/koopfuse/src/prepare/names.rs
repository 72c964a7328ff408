//! Finding sets' channels among a table's columns.

use std::collections::HashMap;

use crate::error::{Result, input};
use crate::text::listed;

/// A set's name, with its channels.
pub(crate) type Named<'a> = (&'a str, &'a [String]);

/// A table's columns, by name.
pub(crate) struct Header<'a> {
    label: &'a str,
    columns: &'a [String],
    /// The first and the last column of each name.
    places: HashMap<&'a str, (usize, usize)>,
}

impl<'a> Header<'a> {
    pub fn new(label: &'a str, columns: &'a [String]) -> Self {
        let mut places = HashMap::with_capacity(columns.len());
        for (place, name) in columns.iter().enumerate() {
            places.entry(name.as_str()).or_insert((place, place)).1 = place;
        }
        Self { label, columns, places }
    }

    /// The column `set.channel`, or else `channel`.
    fn find(&self, set: Option<&str>, channel: &str) -> Option<(usize, usize)> {
        let qualified = set.and_then(|set| self.places.get(format!("{set}.{channel}").as_str()));
        qualified.or_else(|| self.places.get(channel)).copied()
    }

    /// The column of each of some channels, which may be those of a `set`.
    pub fn require(&self, set: Option<&str>, channels: &[String]) -> Result<Vec<usize>> {
        let (mut places, mut missing) = (Vec::new(), Vec::new());
        for channel in channels {
            match self.find(set, channel) {
                Some((first, last)) if first == last => places.push(first),
                Some(_) => {
                    return input(format!(
                        "{}: two columns are called {channel}. Give each its own name, such as SET.{channel}.",
                        self.label
                    ));
                }
                None => missing.push(channel),
            }
        }
        if missing.is_empty() {
            return Ok(places);
        }
        let whose = set.map_or("that the set's other runs have".into(), |set| format!("of the set {set}"));
        input(format!(
            "{} lacks the channel{} {} {whose}. Its columns are {}. Channels are matched by name.",
            self.label,
            if missing.len() > 1 { "s" } else { "" },
            listed(missing),
            listed(self.columns)
        ))
    }

    /// The column of each of a set's channels, in a run of that set.
    pub fn of_run(&self, channels: &[String]) -> Result<Vec<usize>> {
        let places = self.require(None, channels)?;
        if self.columns.len() == channels.len() {
            return Ok(places);
        }
        let others = Header::new(self.label, channels);
        input(format!(
            "{} has {}, which the set's other runs lack. Give every run the same channels, or choose them with --columns.",
            self.label,
            listed(self.columns.iter().filter(|name| others.find(None, name).is_none()))
        ))
    }

    /// The columns of a model's inputs, and of its conditions that have no value.
    pub fn of_known(&self, summary: &crate::Summary) -> Result<Vec<usize>> {
        let find = |name: &String| {
            let lacking = || {
                let is_input = summary.inputs.iter().any(|own| own.name == *name);
                let remedy = if is_input {
                    String::new()
                } else {
                    format!(", or give its value, as in --at {name}=VALUE")
                };
                input(format!(
                    "{} has no column {name}, which the model was fitted with. Add it{remedy}.",
                    self.label
                ))
            };
            known_column(self.columns, name).map_or_else(lacking, Ok)
        };
        summary.known_columns().iter().map(find).collect()
    }

    /// The columns of each of `sets`, all of which must be there.
    pub fn of_sets(&self, sets: &[Named]) -> Result<Vec<Vec<usize>>> {
        let (mut found, mut owners) = (Vec::new(), vec![None; self.columns.len()]);
        for &(set, channels) in sets {
            let places = self.require(Some(set), channels)?;
            for &place in &places {
                if let Some(other) = owners[place].replace(set).filter(|&other| other != set) {
                    let name = &self.columns[place];
                    return input(format!(
                        "{}: the column {name} could belong to {other} or to {set}. Call the columns {other}.{name} and {set}.{name}.",
                        self.label
                    ));
                }
            }
            found.push(places);
        }
        Ok(found)
    }

    /// Those of `sets` that a joint table holds, with their columns. There are two at least.
    pub fn of_joint(&self, sets: &[Named]) -> Result<Vec<(usize, Vec<usize>)>> {
        self.of_some(sets, 2, "a joint table needs the channels of two sets or more")
    }

    /// Those of `sets` that a table holds, with their columns. There is one at least.
    pub fn of_any(&self, sets: &[Named]) -> Result<Vec<(usize, Vec<usize>)>> {
        self.of_some(sets, 1, "it needs all the channels of one set or more")
    }

    fn of_some(&self, sets: &[Named], fewest: usize, need: &str) -> Result<Vec<(usize, Vec<usize>)>> {
        let places =
            |set: usize| sets[set].1.iter().map(move |channel| self.find(Some(sets[set].0), channel));
        let (whole, others): (Vec<_>, Vec<_>) =
            (0..sets.len()).partition(|&set| places(set).all(|p| p.is_some()));
        let found = self.of_sets(&whole.iter().map(|&set| sets[set]).collect::<Vec<_>>())?;
        let mut taken = vec![false; self.columns.len()];
        found.iter().flatten().for_each(|&place| taken[place] = true);
        // A set that is there in part has most likely lost a column by mistake.
        for set in others.into_iter().filter(|&set| places(set).flatten().any(|(place, _)| !taken[place])) {
            self.require(Some(sets[set].0), sets[set].1)?;
        }
        if whole.len() < fewest {
            let wanted: Vec<_> =
                sets.iter().map(|(set, names)| format!("{set} has {}", listed(*names))).collect();
            return input(format!(
                "{}: {need}, but its columns are {}. They are matched by name: {}.",
                self.label,
                listed(self.columns),
                wanted.join("; ")
            ));
        }
        Ok(whole.into_iter().zip(found).collect())
    }
}

/// The column of an input or a condition. A table that was merged has one for each logger, as `set.name`.
pub(crate) fn known_column(columns: &[String], name: &str) -> Option<usize> {
    let is_of_a_set = |own: &String| own.strip_suffix(name).is_some_and(|set| set.ends_with('.'));
    columns.iter().position(|own| own == name).or_else(|| columns.iter().position(is_of_a_set))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(text: &str) -> Vec<String> {
        text.split(' ').map(str::to_owned).collect()
    }

    #[test]
    fn colliding_names_are_settled_by_a_prefix_or_refused() {
        let (a, b, c) = (names("x y"), names("x z"), names("w"));
        let sets = [("a", &a[..]), ("b", &b[..]), ("c", &c[..])];
        let found = |columns| Header::new("both", &names(columns)).of_joint(&sets).map_err(|e| e.to_string());
        assert_eq!(found("z b.x y x"), Ok(vec![(0, vec![3, 2]), (1, vec![1, 0])]));
        assert_eq!(found("w x y"), Ok(vec![(0, vec![1, 2]), (2, vec![0])]));
        assert!(found("x y z").unwrap_err().contains("a.x and b.x"));
        assert!(found("a.x y w z").unwrap_err().contains("lacks the channel x of the set b"));
        assert!(found("x y w w").unwrap_err().contains("two columns"));
        assert!(found("x y q").unwrap_err().contains("two sets or more"));
    }
}
