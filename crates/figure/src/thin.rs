//! Cutting dense layers down to what a panel can show.

use std::collections::{BTreeMap, HashSet};

use crate::Colour;
use crate::scene::{Area, PEN_UP, Point, Shape, is_drawn};

/// No line keeps many more points than this.
const LINE_POINTS: usize = 4000;

/// Drops each dot that lies outside `area` or under a later one, and gathers the rest by colour and size.
pub(crate) fn dots(dots: &[(Point, Colour, f64)], area: Area) -> Vec<Shape> {
    let mut taken = HashSet::new();
    let mut groups: BTreeMap<(u64, Colour), Vec<Point>> = BTreeMap::new();
    for &(centre, colour, radius) in dots.iter().rev() {
        let cell = centre.map(|place| (place / radius.max(1.0)) as i32);
        if area.contains(centre) && taken.insert((cell, radius.to_bits())) {
            groups.entry((radius.to_bits(), colour)).or_default().push(centre);
        }
    }
    let shape = |((radius, colour), centres)| Shape::Dots { centres, colour, radius: f64::from_bits(radius) };
    groups.into_iter().map(shape).collect()
}

/// Keeps the highest and lowest point of each stretch of a long line, so that spikes and envelopes survive.
pub(crate) fn line(points: Vec<Point>) -> Vec<Point> {
    if points.len() <= LINE_POINTS {
        return points;
    }
    let extremes = |stretch: &[Point]| {
        let drawn = || stretch.iter().enumerate().filter(|(_, point)| is_drawn(point));
        let by_height = |a: &(usize, &Point), b: &(usize, &Point)| a.1[1].total_cmp(&b.1[1]);
        match drawn().min_by(by_height).zip(drawn().max_by(by_height)) {
            Some(((low, _), (high, _))) => [stretch[low.min(high)], stretch[low.max(high)]],
            None => [PEN_UP; 2],
        }
    };
    points.chunks(points.len().div_ceil(LINE_POINTS / 2)).flat_map(extremes).collect()
}

/// The outline of the region between pairs of points, one above the other, widened to cover each stretch if long.
pub(crate) fn band(edges: &[[Point; 2]]) -> Vec<Point> {
    let cover = |stretch: &[[Point; 2]]| {
        let drawn = stretch.iter().copied().filter(|pair| pair.iter().all(is_drawn));
        drawn.reduce(|[low, high], [a, b]| [[low[0], low[1].max(a[1])], [high[0], high[1].min(b[1])]])
    };
    let covered: Vec<_> = edges.chunks(edges.len().div_ceil(LINE_POINTS / 4).max(1)).map(cover).collect();
    let mut outline = Vec::new();
    for piece in covered.split(Option::is_none) {
        outline.extend(piece.iter().flatten().map(|pair| pair[0]));
        outline.extend(piece.iter().rev().flatten().map(|pair| pair[1]));
        outline.push(PEN_UP);
    }
    outline
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_single_spike_survives_thinning() {
        let points = (0..100_000).map(|index| [f64::from(index), f64::from(index == 54_321)]).collect();
        let kept = line(points);
        assert!(kept.len() <= LINE_POINTS && kept.contains(&[54_321.0, 1.0]));
    }
}
