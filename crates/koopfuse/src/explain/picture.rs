//! Choosing and labelling what a report draws.

use crate::engine::findings::Fitted;
use crate::engine::task::Task;
use crate::picture::{SetPicture, Trace};
use crate::prepare::set::Prepared;
use crate::table::{Series, sample, steps, typical_step};
use crate::text::{duration, run_name};

const POINTS: usize = 2000;
const JOINT_POINTS: usize = 200;
const TRACES: usize = 3;
const TRACE_ROWS: usize = 600;

pub(crate) fn of_set(task: &Task, index: usize, fitted: Option<&Fitted>) -> SetPicture {
    let set = &task.sets[index];
    let (lag, width) = (set.lag(), set.codec.width());
    let step = typical_step(set.series().flat_map(|series| steps(&series.time))).unwrap_or(set.dt);
    // A single channel is drawn against its own past.
    let delay = if width == 1 { lag as f64 * step } else { 0.0 };
    let first_row = |series: &Series| series.time.partition_point(|&time| time < series.time[0] + delay);
    let point = |series: &Series, row: usize| {
        let second = match width {
            1 => shown(set, 0, series.at(series.time[row] - delay, 0)),
            _ => shown(set, 1, series.rows.row(row)[1]),
        };
        [shown(set, 0, series.rows.row(row)[0]), second]
    };

    let (mut points, mut states) = (Vec::new(), Vec::new());
    let total: usize = set.series().map(Series::len).sum();
    for (piece, series) in set.series().enumerate() {
        let kept: Vec<usize> = (first_row(series)..series.len())
            .filter(|&row| is_fitted(fitted, piece, series.time[row]))
            .collect();
        let rows: Vec<usize> =
            sample(kept.len(), POINTS * series.len() / total).into_iter().map(|k| kept[k]).collect();
        points.extend(rows.iter().map(|&row| point(series, row)));
        states.extend(fitted.into_iter().flat_map(|fitted| (fitted.states)(piece, &rows)));
    }
    let joint_rows = task
        .joints
        .of_set(index)
        .flat_map(|series| (first_row(series)..series.len()).map(move |row| (series, row)));
    let joint_rows: Vec<_> = joint_rows.collect();
    let joint_states = fitted.map_or(&[][..], |fitted| &fitted.joint_states);
    let second = if width == 1 {
        format!("{}, {} earlier", label(set, 0), duration(delay, task.unit))
    } else {
        label(set, 1)
    };
    SetPicture {
        set: set.name.to_owned(),
        labels: [label(set, 0), second],
        states: by_axis(&states, POINTS),
        points,
        joint_points: sample(joint_rows.len(), JOINT_POINTS)
            .iter()
            .map(|&k| point(joint_rows[k].0, joint_rows[k].1))
            .collect(),
        joint_states: by_axis(joint_states, JOINT_POINTS),
        traces: (traced(set, fitted).into_iter().enumerate())
            .map(|(number, piece)| trace(set, piece, number % width, lag, fitted))
            .collect(),
    }
}

fn is_fitted(fitted: Option<&Fitted>, piece: usize, time: f64) -> bool {
    let spans = fitted.and_then(|fitted| fitted.spans.get(piece));
    spans.is_none_or(|spans| spans.iter().any(|&(from, to)| (from..=to).contains(&time)))
}

/// The stretches of a piece that the fit left out, each up to the next row that it kept.
fn left_out(set: &Prepared, piece: usize, fitted: Option<&Fitted>) -> Vec<[f64; 2]> {
    let (time, mut spans) = (&set.pieces[piece].scores.time, Vec::<[f64; 2]>::new());
    for row in (0..time.len()).filter(|&row| !is_fitted(fitted, piece, time[row])) {
        let until = time[(row + 1).min(time.len() - 1)];
        match spans.last_mut().filter(|last| last[1] == time[row]) {
            Some(last) => last[1] = until,
            None => spans.push([time[row], until]),
        }
    }
    spans
}

/// The pieces to draw: some at even intervals, but first the one that lost most, if any lost rows.
fn traced(set: &Prepared, fitted: Option<&Fitted>) -> Vec<usize> {
    let (last, count) = (set.pieces.len() - 1, TRACES.min(set.codec.width().max(set.pieces.len())));
    let mut pieces: Vec<usize> =
        (0..count).map(|number| last - (number * last).div_ceil(TRACES - 1)).collect();
    let lost = |piece: usize| left_out(set, piece, fitted).iter().map(|[from, to]| to - from).sum::<f64>();
    let losses = (0..=last).map(|piece| (piece, lost(piece))).filter(|&(_, lost)| lost > 0.0);
    if let Some((most, _)) = losses.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|own| !pieces.contains(&own.0))
    {
        pieces[0] = most;
    }
    pieces
}

fn trace(set: &Prepared, piece: usize, score: usize, lag: usize, fitted: Option<&Fitted>) -> Trace {
    let (series, left_out) = (&set.pieces[piece].scores, left_out(set, piece, fitted));
    // A run that was cut is shown whole, even at the cost of detail.
    let rows: Vec<usize> = if left_out.is_empty() {
        (0..series.len())
            .step_by(series.len().div_ceil(TRACE_ROWS).min(lag / 4).max(1))
            .take(TRACE_ROWS)
            .collect()
    } else {
        (0..series.len()).step_by(series.len().div_ceil(POINTS)).collect()
    };
    let fit = fitted.map(|own| {
        let cell = |(&row, &x): (&usize, &f64)| {
            if is_fitted(fitted, piece, series.time[row]) { shown(set, score, x) } else { f64::NAN }
        };
        rows.iter().zip(&(own.scores)(piece, &rows).row(score)).map(cell).collect()
    });
    Trace {
        run: run_name(&set.statistics.runs[set.pieces[piece].run].label).to_owned(),
        channel: label(set, score),
        time: rows.iter().map(|&row| series.time[row]).collect(),
        data: rows.iter().map(|&row| shown(set, score, series.rows.row(row)[score])).collect(),
        fit: fit.unwrap_or_default(),
        left_out,
    }
}

fn by_axis(states: &[Vec<f64>], most: usize) -> Vec<Vec<f64>> {
    let (rows, axes) = (sample(states.len(), most), states.first().map_or(0, Vec::len));
    (0..axes).map(|axis| rows.iter().map(|&row| states[row][axis]).collect()).collect()
}

fn label(set: &Prepared, score: usize) -> String {
    match set.codec.projection {
        None => set.statistics.channels[set.codec.live[score]].clone(),
        Some(_) => format!("component {}", score + 1),
    }
}

/// A score in its channel's own units, if it is one.
fn shown(set: &Prepared, score: usize, value: f64) -> f64 {
    match set.codec.projection {
        None => set.codec.centre[set.codec.live[score]] + value / set.codec.weights[score],
        Some(_) => value,
    }
}
