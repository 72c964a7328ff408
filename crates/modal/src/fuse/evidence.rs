//! The joint rows of one route, as sums of products of the source's estimated state and the target's channels.

use koopfuse_series::median;

use crate::algebra::{Matrix, mapped, square};
use crate::dynamics::Dynamics;
use crate::track::{Filter, Knowledge, System, smooth};
use crate::{Joint, Run};

/// The blocks of consecutive rows that are held out in turn.
pub(crate) const FOLDS: usize = 5;
/// This many joint rows fix the ties better than the runs fix the modes.
const MOST_ROWS: usize = 20_000;
/// A table with this many rows has a zero of its own.
const OWN_ZERO: usize = 32;
/// Stamps this close, in the source's steps, are one instant.
const SAME_INSTANT: f64 = 1e-4;

/// Weighted sums over some rows. A row is the state, the source's channels and the target's, each less its zero.
#[derive(Clone)]
pub(crate) struct Sums {
    pub products: Matrix,
    pub weight: f64,
}

pub(crate) struct Evidence {
    pub folds: Vec<Sums>,
    pub all: Sums,
    /// The mean covariance of the state.
    pub covariance: Matrix,
    /// Its least covariance, which is nearest to that of a settled filter.
    pub settled: Matrix,
    pub rows: usize,
}

impl Sums {
    pub fn without(&self, part: &Self) -> Self {
        Self { products: &self.products - &part.products, weight: self.weight - part.weight }
    }
}

/// One table's rows.
#[derive(Default)]
struct Table {
    rows: Vec<f64>,
    /// Each row's uncertainty, in the source's channels.
    doubts: Vec<f64>,
    /// The covariances of evenly chosen rows.
    covariances: Vec<(usize, Matrix)>,
}

/// The evidence from filtered states and from smoothed ones. `None` if the two sets have no joint rows.
pub(crate) fn gather(joints: &[Joint], sets: &[Dynamics], [from, to]: [usize; 2]) -> Option<[Evidence; 2]> {
    let part = |joint: &'_ Joint, set: usize| joint.iter().position(|(own, _)| *own == set);
    let pairs: Vec<(&Run, &Run)> = joints
        .iter()
        .filter_map(|joint| Some((&joint[part(joint, from)?].1, &joint[part(joint, to)?].1)))
        .collect();
    let system = System::alone(&sets[from]);
    let longest = (MOST_ROWS / pairs.len().max(1)).max(MOST_ROWS / 10);
    let (mut tables, mut rows) = ([Vec::new(), Vec::new()], 0);
    for (source, target) in pairs {
        if rows < MOST_ROWS {
            let both = follow(&system, source, target, &sets[to].zero, longest);
            rows += both[0].doubts.len();
            tables.iter_mut().zip(both).for_each(|(tables, table)| tables.push(table));
        }
    }
    let length = sets[from].size() + sets[from].width() + sets[to].width();
    (rows > 0).then(|| tables.map(|tables| summed(tables, length, sets[from].size(), rows)))
}

/// Follows the source through one table, and notes its state at each of the target's stamps.
fn follow(system: &System, source: &Run, target: &Run, zero: &[f64], longest: usize) -> [Table; 2] {
    let slack = SAME_INSTANT * system.step;
    let within = source.time()[0] - system.step..=source.time()[source.time().len() - 1] + system.step;
    let wanted = (0..target.time().len()).filter(|&row| within.contains(&target.time()[row])).take(longest);
    let (mut events, mut next) = (Vec::new(), 0);
    for row in wanted {
        let time = target.time()[row];
        while source.time().get(next).is_some_and(|&own| own < time - slack) {
            events.push((source.time()[next], Some(next), None));
            next += 1;
        }
        let own = source.time().get(next).filter(|&&own| own <= time + slack);
        events.push((*own.unwrap_or(&time), own.map(|_| next), Some(row)));
        next += usize::from(own.is_some());
    }
    let keep = events.len();
    events.extend(
        (next..source.time().len()).take(OWN_ZERO * FOLDS).map(|row| (source.time()[row], Some(row), None)),
    );

    let (empty, modal) = (vec![f64::NAN; source.width()], system.modal());
    let cells = |event: usize| events[event].1.map_or(&empty[..], |row| source.row(row));
    let give = |filter: &mut Filter, event: usize| {
        filter.step(
            system,
            event.checked_sub(1).map(|before| events[event].0 - events[before].0),
            cells(event),
        )
    };
    // A first pass finds the table's own zeros. Their slow settling would be mistaken for something that regression can mend.
    let mut filter = Filter::new(system);
    if events.len() >= OWN_ZERO {
        (0..events.len()).for_each(|event| _ = give(&mut filter, event));
    }
    let zeros = filter.state[modal..].to_vec();
    filter.reset(system, false);
    filter.state[modal..].copy_from_slice(&zeros);
    let (mut tables, mut residual) = ([Table::default(), Table::default()], empty.clone());
    let note = |event: usize, known: &Knowledge| {
        let Some(row) = events[event].2 else { return };
        let beliefs = [(&known.filtered, &known.gain.covariance), (&known.smoothed, &*known.covariance)];
        for (table, (state, covariance)) in tables.iter_mut().zip(beliefs) {
            system.residual(state, cells(event), &mut residual);
            let seen = system.observation.columns(0, modal) * nalgebra::DVectorView::from(&state[..modal]);
            table.rows.extend(&state[..modal]);
            table.rows.extend(seen.iter().zip(&residual).map(|(seen, left)| seen + left));
            table.rows.extend(target.row(row).iter().zip(zero).map(|(cell, zero)| cell - zero));
            if table.doubts.len().is_multiple_of(keep / 64 + 1) {
                table
                    .covariances
                    .push((table.doubts.len(), covariance.view((0, 0), (modal, modal)) * known.scale));
            }
            table.doubts.push(
                (0..modal).map(|axis| covariance[(axis, axis)].abs() * system.strengths[axis / 2]).sum(),
            );
        }
    };
    smooth(system, &mut filter, (events.len(), keep), give, note);
    tables
}

fn summed(tables: Vec<Table>, length: usize, size: usize, rows: usize) -> Evidence {
    // Rows count for less while the filter is still finding the state.
    let usual = 2.0 * median(tables.iter().flat_map(|table| table.doubts.iter().copied()));
    let weigh = |&doubt: &f64| if doubt > usual { (usual / doubt).powi(2) } else { 1.0 };
    let least = tables
        .iter()
        .flat_map(|table| table.covariances.iter().map(|(row, own)| (table.doubts[*row], own)))
        .min_by(|a, b| a.0.total_cmp(&b.0));
    let settled = least.map_or_else(|| Matrix::zeros(size, size), |(_, own)| own.clone());
    let (mut all, mut weights) = (Vec::new(), Vec::new());
    let (mut covariance, mut counted) = (Matrix::zeros(size, size), 0.0);
    for table in tables {
        let own = nalgebra::DVector::from_iterator(table.doubts.len(), table.doubts.iter().map(weigh));
        let mut samples = Matrix::from_vec(length, own.len(), table.rows);
        let mean = &samples * &own * if own.len() >= OWN_ZERO { 1.0 / own.sum() } else { 0.0 };
        for (mut sample, weight) in samples.column_iter_mut().zip(&own) {
            sample -= &mean;
            sample *= weight.sqrt();
        }
        for (row, own_covariance) in &table.covariances {
            let weight = own[*row] * own.len() as f64 / table.covariances.len() as f64;
            covariance += own_covariance * weight;
            counted += weight;
        }
        all.extend(&samples);
        weights.extend(&own);
    }
    let sums = |first: usize, end: usize| Sums {
        products: square(&Matrix::from_column_slice(length, end - first, &all[first * length..end * length])),
        weight: weights[first..end].iter().sum(),
    };
    // Without noise, a smoothed covariance of the first rows is a small difference, whose rounding may be negative.
    let positive = |own: Matrix| mapped(&own, |variance| variance.max(0.0)).unwrap_or(own);
    Evidence {
        folds: (0..FOLDS).map(|fold| sums(fold * rows / FOLDS, (fold + 1) * rows / FOLDS)).collect(),
        all: sums(0, rows),
        covariance: positive(covariance / counted),
        settled: positive(settled),
        rows,
    }
}
