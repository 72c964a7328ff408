//! What a universal file's functions are called, and which of them were measured together.

use std::collections::{HashMap, HashSet};

use super::uff::number;
use crate::read::text::records::decode;

/// Words in a title that number a measurement, and not a sensor.
const OCCASIONS: [&str; 11] =
    ["run", "trial", "test", "hit", "shot", "repeat", "measurement", "record", "average", "take", "case"];

/// What a function's header says that it is.
pub(super) struct Label {
    /// Its point and direction, such as `tip_12_z`, or else its title.
    pub point: String,
    quantity: Option<String>,
    title: Option<String>,
    /// Its date, load case and length, which those that were measured together share.
    occasion: (Vec<u8>, [Option<f64>; 2]),
}

fn text(bytes: &[u8]) -> Option<String> {
    Some(decode(bytes).trim().to_owned()).filter(|text| !["", "NONE"].contains(&&**text))
}

/// Where a column of a record starts, for writers that count characters. Others count bytes.
fn by_characters(record: &[u8], column: usize) -> Option<usize> {
    Some(str::from_utf8(record).ok()?.char_indices().nth(column)?.0)
}

/// The unit in the record of an axis.
pub(super) fn unit(record: &[u8]) -> Option<String> {
    let gap = by_characters(record, 46).filter(|&gap| record[gap] == b' ').unwrap_or(46);
    text(record.get(gap + 1..)?).and_then(|unit| Some(unit.split("   ").next()?.to_owned()))
}

impl Label {
    pub fn of(records: &[Vec<u8>]) -> Label {
        let (record, title) = (&records[5], text(&records[0]));
        let end = by_characters(record, 41).filter(|_| record.len() != 80).unwrap_or(41);
        let entity = record.get(31..end.min(record.len())).and_then(text);
        let [node, direction] =
            [end..end + 10, end + 10..end + 14].map(|at| number(record, at).unwrap_or(0.0));
        let point = if node == 0.0 {
            title.clone().or(entity).unwrap_or("c".to_owned())
        } else {
            let axis =
                ["", "_x", "_y", "_z", "_rx", "_ry", "_rz"].get(direction.abs() as usize).unwrap_or(&"");
            let sign = if direction < 0.0 { "_minus" } else { "" };
            format!("{}_{node}{sign}{axis}", entity.as_deref().unwrap_or("node"))
        };
        let quantity = match number(&records[8], 0..10).unwrap_or(0.0) as u32 {
            0 | 1 => unit(&records[8]),
            code => Some(quantity(code).map_or_else(|| format!("type{code}"), str::to_owned)),
        };
        let occasion = (records[2].clone(), [number(record, 20..30), number(&records[6], 10..20)]);
        Label { point, quantity, title, occasion }
    }

    fn sensor(&self) -> (&str, Option<&str>) {
        (&self.point, self.quantity.as_deref())
    }

    fn numbers_a_run(&self) -> bool {
        let title = self.title.as_deref().unwrap_or_default().to_lowercase();
        title.split(|c: char| !c.is_alphabetic()).any(|word| OCCASIONS.contains(&word))
    }
}

fn quantity(code: u32) -> Option<&'static str> {
    Some(match code {
        2 => "stress",
        3 => "strain",
        5 => "temperature",
        6 => "heat_flux",
        8 => "displacement",
        9 => "reaction",
        11 => "velocity",
        12 => "acceleration",
        13 => "force",
        15 => "pressure",
        16 => "mass",
        19 => "rpm",
        21 => "sound_pressure",
        _ => return None,
    })
}

/// The name and the run of each function of time, and a note if that took a choice.
pub(super) fn channels(labels: &[&Label]) -> (Vec<(String, usize)>, Option<String>) {
    let (mut points, mut sensors) = (HashMap::<_, HashSet<_>>::new(), HashMap::<_, Vec<&Label>>::new());
    for &label in labels {
        points.entry(&label.point).or_default().insert(&label.quantity);
        sensors.entry(label.sensor()).or_default().push(label);
    }
    // Titles tell runs apart where each stands over a stretch of several sensors.
    let stretches = || labels.chunk_by(|a, b| a.title == b.title);
    let are_headings = sensors.len() > 1 && stretches().all(|stretch| stretch.len() == sensors.len());
    let (mut titled, mut is_repeated) = (HashSet::new(), false);
    for (sensor, own) in sensors.iter().filter(|(_, own)| own.iter().any(|label| label.title != own[0].title))
    {
        let first_round = own.iter().map(|label| &label.title).collect::<HashSet<_>>().len();
        let is_apart = own[..first_round].iter().any(|label| label.occasion != own[0].occasion);
        // A word that all the titles have, as in "Test rig, left", numbers nothing unless only digits differ.
        let words = |label: &Label| label.title.as_deref().unwrap_or_default().replace(char::is_numeric, "");
        let is_numbered = own.iter().all(|label| label.numbers_a_run() && words(label) == words(own[0]));
        if are_headings || is_apart || is_numbered {
            is_repeated = true;
        } else {
            titled.insert(sensor);
        }
    }
    let mut uses = HashMap::<String, usize>::new();
    let named = labels.iter().map(|label| {
        let quantity = label.quantity.as_deref().filter(|_| points[&label.point].len() > 1);
        let title = label.title.as_deref().filter(|_| titled.contains(&label.sensor()));
        let name = [Some(&*label.point), quantity, title].into_iter().flatten().collect::<Vec<_>>().join("_");
        // A channel that comes again was measured again.
        let run = *uses.entry(name.clone()).and_modify(|count| *count += 1).or_default();
        (name, run)
    });
    let taken = if titled.is_empty() { is_repeated.then_some("runs") } else { Some("channels") };
    (
        named.collect(),
        taken.map(|taken| format!("read functions of one point with different titles as {taken}")),
    )
}
