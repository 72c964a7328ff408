//! The names in a Grace file (`.xvg`), as GROMACS writes it: an axis label for the first column, and a legend.

use super::fields::{self, Separator};
use crate::read::table::Column;

/// Names `columns` from the commands among the lines `above` them, if there are any.
pub(crate) fn name(above: &[&[u8]], columns: &mut [Column]) {
    let (mut x, mut y, mut legend) = (None, None, Vec::new());
    for command in above.iter().filter_map(|line| line.trim_ascii_start().strip_prefix(b"@")) {
        let words: Vec<String> = Separator::Spaces.split(command).take(5).map(fields::name).collect();
        let mut entry =
            |set: &str, name: &str| legend.extend(set.parse::<usize>().map(|set| (set, name.to_owned())));
        match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["xaxis", "label", name] => x = Some(name.to_owned()),
            ["yaxis", "label", name] => y = Some(name.to_owned()),
            ["legend", "string", set, name] => entry(set, name),
            [set, "legend", name] => entry(set.trim_start_matches(['s', 'S']), name),
            _ => {}
        }
    }
    let Some((first, sets)) = columns.split_first_mut().filter(|_| x.is_some() || !legend.is_empty()) else {
        return;
    };
    // The first column is the abscissa whatever it is called, and so no channel's name may move onto it.
    (first.name, first.unit) = (x.unwrap_or_default(), None);
    sets.iter_mut().for_each(|set| (set.name, set.unit) = (String::new(), None));
    if legend.is_empty() && sets.len() == 1 {
        legend.extend(y.map(|name| (0, name)));
    }
    // Sets with error bars have several columns each.
    let has_bars = above.iter().any(|line| line.starts_with(b"@") && line.trim_ascii_end().ends_with(b"dy"));
    for (set, name) in legend.into_iter().filter(|(set, _)| *set == 0 || !has_bars) {
        if let Some(column) = sets.get_mut(set) {
            column.name = name;
        }
    }
}
