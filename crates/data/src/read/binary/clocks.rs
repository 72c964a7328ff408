//! Which of a file's named arrays tells the time of which others.
//!
//! A time that the file states beats a name that looks like one, and an array takes the time of its own group.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use super::bundle::{Found, Leaf};
use super::selector::{Pattern, Place, Step};
use super::tensor::Tensor;
use crate::clock::{self, Interval, TimeName};
use crate::read::error::{ReadError, Result, listed};
use crate::read::options::{ReadOptions, Samples, TimeColumn};
use crate::read::table::Role;

/// The most arrays that are tried as one run's clock, so that a file of many isn't compared pair by pair.
pub(crate) const MOST_TRIED: usize = 64;

/// `Time_id` and `t_train` name the time as `t` does.
pub(crate) fn has_time_name(place: &Place) -> TimeName {
    let name = place.name();
    let prefixed =
        name.split('_').next().is_some_and(|word| word == "t" || word.eq_ignore_ascii_case("time"));
    if prefixed { TimeName::Yes } else { clock::time_name(name) }
}

/// Whether a name is the time's beyond doubt, as `time` is and `t` isn't.
pub(crate) fn is_surely_time(name: &str) -> bool {
    name != "t" && clock::time_name(name) == TimeName::Yes
}

/// How surely an array is a clock, by what the file states, its type or its name.
pub(crate) fn names_time((place, tensor): Found<'_>) -> TimeName {
    match tensor.column.role {
        Role::Channel => TimeName::No,
        _ if tensor.is_time() || tensor.is_stated_time => TimeName::Yes,
        _ => has_time_name(place),
    }
}

/// Whether a unit says nothing of what is measured.
fn is_bare(unit: &str) -> bool {
    ["", "1", "au", "none", "dimensionless", "nondimensional"].contains(&&*clock::letters(unit))
}

fn is_temperature(unit: &str) -> bool {
    let unit = clock::letters(unit);
    ["k", "c", "f", "kelvin", "celsius", "fahrenheit"].contains(&&*unit) || unit.starts_with("deg")
}

type ByGroup<'a> = HashMap<&'a [Step], (Interval, &'a str)>;

/// The steps that single numbers such as `dt` state, with their names, by run and by group.
pub(crate) struct StatedSteps<'a>(HashMap<Vec<(usize, usize)>, ByGroup<'a>>);

impl<'a> StatedSteps<'a> {
    pub fn new(leaves: &'a [Leaf]) -> StatedSteps<'a> {
        let mut steps = StatedSteps(HashMap::new());
        for Leaf { place, tensor } in leaves {
            let single = tensor.as_ref().ok().filter(|tensor| tensor.count() == 1);
            if let Some(step) = single.and_then(|tensor| stated_step(place, tensor)) {
                steps.0.entry(place.run()).or_default().insert(place.group(), (step, place.name()));
            }
        }
        steps
    }

    fn in_reach(&self, place: &Place) -> impl Iterator<Item = &ByGroup<'a>> {
        [place.run(), Vec::new()].into_iter().filter_map(|run| self.0.get(&run))
    }

    /// The one in the nearest group around an array.
    fn around(&self, place: &Place) -> Option<(Interval, &'a str)> {
        self.in_reach(place).find_map(|steps| place.groups().find_map(|group| steps.get(group).copied()))
    }

    /// The step of some arrays: that of their own groups, or else the only one, in a group of settings.
    pub fn of(&self, chosen: &[Found<'_>]) -> Result<Option<(Interval, &'a str)>> {
        let mut own = chosen.iter().filter_map(|(place, _)| Some((*place, self.around(place)?)));
        let Some((place, first)) = own.next() else {
            let mut all = self.in_reach(chosen[0].0).take(1).flat_map(HashMap::values).copied();
            return Ok(all.next().filter(|first| all.all(|other| other == *first)));
        };
        match own.find(|(_, other)| !clock::steps_agree(first.0, other.0)) {
            Some((other, _)) => Err(apart(place, other)),
            None => Ok(Some(first)),
        }
    }
}

/// A scalar that states the step or the rate.
fn stated_step(place: &Place, tensor: &Tensor) -> Option<Interval> {
    let read = || Some(tensor.table(Samples::Rows).ok()?.sample().ok()?[0][0]);
    let unit = tensor.column.unit.as_deref().unwrap_or_default();
    let value = match place.name().to_lowercase().replace('_', "").as_str() {
        "dt" | "deltat" | "timestep" if unit.is_empty() => read()?,
        "fs" | "samplerate" | "samplingrate" if unit.is_empty() => 1.0 / read()?,
        _ => return clock::stated_step(place.name(), read()?, unit),
    };
    (value.is_finite() && value > 0.0).then_some(Interval { value, seconds_per_unit: None })
}

pub(crate) fn apart(one: &Place, other: &Place) -> ReadError {
    ReadError::ambiguous(
        format!("{} weren't sampled at the same instants", listed([one, other].map(Place::to_string))),
        "Name the ones of one rate with --variable",
    )
}

/// Marks as channels the arrays that only have a name like the time's, such as a temperature `t` or `t_inlet`.
pub(crate) fn mark_channels<'a>(leaves: &'a [Leaf], steps: &StatedSteps<'_>) -> Cow<'a, [Leaf]> {
    let arrays = || {
        let all = leaves.iter().enumerate();
        all.filter_map(|(index, leaf)| Some((index, &leaf.place, leaf.tensor.as_ref().ok()?)))
            .filter(|(_, _, tensor)| tensor.count() > 1)
    };
    let is_sure = |place: &Place, tensor: &Tensor| {
        tensor.is_vector() && (tensor.is_time() || tensor.is_stated_time || is_surely_time(place.name()))
    };
    let timed: HashSet<&[Step]> = arrays()
        .filter(|(_, place, tensor)| is_sure(place, tensor))
        .map(|(_, place, _)| place.group())
        .collect();
    let mut marked = Cow::Borrowed(leaves);
    for (index, place, tensor) in arrays() {
        if has_time_name(place) == TimeName::No || is_sure(place, tensor) {
            continue;
        }
        let step = tensor.grid.map(|grid| grid.step).or_else(|| Some(steps.around(place)?.0));
        let has_rival = place.groups().any(|group| timed.contains(group));
        if !may_be_clock(place, tensor, step, has_rival)
            && let Ok(tensor) = &mut marked.to_mut()[index].tensor
        {
            tensor.column.role = Role::Channel;
        }
    }
    marked
}

/// Whether the unit and the values bear out a name like the time's, beside a stated `step` or a surer clock.
fn may_be_clock(place: &Place, tensor: &Tensor, step: Option<Interval>, has_rival: bool) -> bool {
    let (name, unit) = (place.name(), tensor.column.unit.as_deref().filter(|unit| !is_bare(unit)));
    let is_timed = unit.and_then(clock::seconds_per_unit).is_some();
    let is_doubted = has_rival || step.is_some() || (unit.is_some() && !is_timed);
    if unit.is_some_and(is_temperature) || (has_rival && unit.is_some() && !is_timed) {
        return false;
    }
    if !tensor.is_vector() {
        return !is_doubted || is_surely_time(name);
    }
    let Some(steps) = tensor.steps() else { return true };
    match step {
        _ if !is_doubted => name == "t" || has_time_name(place) == TimeName::Perhaps || steps.rise(),
        _ if is_timed => steps.rise(),
        // A temperature on a ramp rises as steadily as a clock does.
        Some(step) if name != "t" && !name.to_lowercase().starts_with("time") => {
            let own = Interval { value: steps.typical(), ..step };
            steps.are_steady() && clock::steps_agree(own, step)
        }
        _ => steps.are_steady(),
    }
}

/// The vector among a run's `members` that is the clock of the `chosen` ones.
pub(crate) fn find<'a>(
    members: &[Found<'a>],
    chosen: &[Found<'a>],
    steps: &StatedSteps<'_>,
    options: &ReadOptions,
) -> Option<Found<'a>> {
    let named = match &options.time {
        TimeColumn::Named(name) => Some(Pattern::list(name).ok()?.pop()?),
        _ => None,
    };
    let fits = |&(place, clock): &Found<'_>| {
        let length = clock.count();
        clock.is_vector()
            && chosen.iter().any(|(other, tensor)| *other != place && tensor.shape.contains(&length))
    };
    let rank = |&(place, tensor): &Found<'_>| {
        let is_chosen = chosen.iter().any(|(other, _)| *other == place);
        let rank = match (&named, names_time((place, tensor))) {
            (Some(_), _) => 0,
            (None, TimeName::Yes) => u8::from(has_time_name(place) != TimeName::Yes),
            (None, TimeName::Perhaps) if is_chosen || options.dt.is_none() => {
                tensor.is_clock().then_some(2)?
            }
            (None, _) => (place.is_in_grid() && tensor.steps()?.rise()).then_some(3)?,
        };
        let shares_axis = tensor.axis.is_some()
            && chosen.iter().any(|(other, own)| *other != place && own.axis == tensor.axis);
        let is_stated = tensor.is_stated_time && tensor.steps().is_some_and(|steps| steps.rise());
        Some((!shares_axis, rank > 1, Reverse(place.group().len()), !is_stated, rank, !is_chosen))
    };
    let groups: HashSet<&[Step]> = chosen.iter().flat_map(|(place, _)| place.groups()).collect();
    let best = |is_near: bool| {
        let likely = members.iter().copied().filter(|&(place, tensor)| {
            groups.contains(place.group()) == is_near
                && named
                    .as_ref()
                    .map_or(place.is_in_grid() || names_time((place, tensor)) != TimeName::No, |pattern| {
                        pattern.matches(place)
                    })
        });
        let ranked = likely.take(MOST_TRIED).filter(fits).filter_map(|found| Some((rank(&found)?, found)));
        ranked.min_by_key(|(rank, _)| *rank).map(|(_, found)| found)
    };
    let has_step =
        || chosen.iter().any(|(place, tensor)| tensor.grid.is_some() || steps.around(place).is_some());
    best(true).or_else(|| best(false).filter(|_| named.is_some() || !has_step()))
}

/// Refuses a `clock` for any of the `chosen` arrays that has another, on its own dimension or in its own group.
pub(crate) fn check(clock: Found<'_>, members: &[Found<'_>], chosen: &[Found<'_>]) -> Result<()> {
    let (mut by_axis, mut by_group) = (HashMap::new(), HashMap::new());
    let others =
        members.iter().copied().filter(|&found| found.1.is_vector() && names_time(found) == TimeName::Yes);
    for (place, tensor) in [clock].into_iter().chain(others) {
        by_axis.entry(&tensor.axis).or_insert((place, tensor));
        by_group.entry(place.group()).or_insert((place, tensor));
    }
    let stamps = |tensor: &Tensor| {
        let sample = tensor.table(tensor.along()).ok()?.sample().ok()?;
        Some((tensor.count(), tensor.column.kind, tensor.column.unit.clone(), sample))
    };
    let mut compared = HashSet::from([std::ptr::from_ref(clock.1)]);
    for (place, tensor) in chosen {
        let own = match (&tensor.axis, &clock.1.axis) {
            (Some(_), Some(_)) => Some(by_axis.get(&tensor.axis).ok_or_else(|| apart(place, clock.0))?),
            _ => place.groups().find_map(|group| by_group.get(group)),
        };
        if own.is_some_and(|(_, own)| {
            compared.insert(std::ptr::from_ref(own)) && stamps(own) != stamps(clock.1)
        }) {
            return Err(apart(place, chosen.first().filter(|first| first.0 != *place).unwrap_or(&clock).0));
        }
    }
    Ok(())
}
