//! The coordinates on each set's data, and each set's data in the coordinates.

use koopfuse::SetPicture;
use koopfuse_figure::{Axis, Colour, ColourMap, Layer, Marker, Panel};

use crate::page::{Page, TALL};

/// Of a structure with many modes only the slowest are drawn, since the rest look much the same.
const MOST_AXES: usize = 6;

pub(crate) fn coordinates(page: &mut Page, axes: &[koopfuse::Axis], pictures: &[SetPicture]) {
    let mut panels = Vec::new();
    for (index, axis) in axes.iter().enumerate().take(MOST_AXES) {
        let map = if axis.is_angle { ColourMap::Cyclic } else { ColourMap::Sequential };
        for picture in pictures {
            let panel = view(picture, |dots| dots.values(column(&picture.states, index)));
            panels.push(panel.colour_bar(map, scale(axes, index, pictures)));
        }
    }
    page.heading("How is the state described?");
    page.figure(
        "Each dot is a recorded row, coloured by one coordinate. The same colour in two sets' pictures is the same \
         value. Colours should change smoothly. Where they mix, this flat view doesn't fix the state, and other \
         channels or history must.",
        TALL,
        panels,
    );
}

pub(crate) fn coverage(page: &mut Page, axes: &[koopfuse::Axis], pictures: &[SetPicture]) {
    let mut panels = Vec::new();
    if axes.len() == 1 {
        panels.push(strips(scale(axes, 0, pictures), pictures));
    }
    for second in (1..axes.len().min(MOST_AXES)).filter(|second| second % 2 == 1 || second + 1 == axes.len())
    {
        let (x, y) = if axes[second].is_angle { (second, second - 1) } else { (second - 1, second) };
        for (set, picture) in pictures.iter().enumerate() {
            let dots = Layer::dots(column(&picture.states, x), column(&picture.states, y));
            let panel = Panel::new(scale(axes, x, pictures), scale(axes, y, pictures))
                .title(&picture.set)
                .layer(dots.colour(Colour::series(set)).label("its runs"));
            panels.push(with_joint(
                panel,
                column(&picture.joint_states, x),
                column(&picture.joint_states, y),
            ));
        }
    }
    page.heading("Which states were recorded?");
    page.figure(
        "The same rows, placed by their coordinates. An estimate is sound where both sets have dots, and is an \
         extrapolation elsewhere. The joint rows tie the sets together best when they lie well inside both clouds, \
         and away from where a decay ends.",
        TALL,
        panels,
    );
}

/// A set's rows in its own two-dimensional view, with its joint rows.
pub(crate) fn view(picture: &SetPicture, style: impl FnOnce(Layer) -> Layer) -> Panel {
    let split = |points: &[[f64; 2]]| points.iter().map(|&[x, y]| (x, y)).unzip::<_, _, Vec<_>, Vec<_>>();
    let ((x, y), joint) = (split(&picture.points), split(&picture.joint_points));
    let [across, up] = picture.labels.each_ref().map(Axis::linear);
    with_joint(
        Panel::new(across, up).title(&picture.set).layer(style(Layer::dots(&x, &y))),
        &joint.0,
        &joint.1,
    )
}

fn with_joint(panel: Panel, x: &[f64], y: &[f64]) -> Panel {
    // Many crosses are drawn smaller, so that they don't hide the data.
    let size = if x.len() > 5 { 3.2 } else { 5.0 };
    let crosses = Layer::markers(x, y, Marker::Cross).size(size).haloed().label("joint rows");
    if x.is_empty() { panel } else { panel.layer(crosses) }
}

/// With one coordinate, each set's rows lie along a line of their own.
fn strips(axis: Axis, pictures: &[SetPicture]) -> Panel {
    let level = |set: usize| -(set as f64);
    let names = pictures.iter().enumerate().map(|(set, picture)| (level(set), tick(&picture.set)));
    let mut panel = Panel::new(axis, Axis::linear("").range(0.5 + level(pictures.len()), 0.5).ticks(names));
    let (mut joint, mut levels) = (Vec::new(), Vec::new());
    for (set, picture) in pictures.iter().enumerate() {
        let values = column(&picture.states, 0);
        panel = panel.layer(Layer::dots(values, &vec![level(set); values.len()]).colour(Colour::series(set)));
        joint.extend(column(&picture.joint_states, 0));
        levels.resize(joint.len(), level(set) - 0.15);
    }
    with_joint(panel, &joint, &levels)
}

/// A name short enough to leave room for the plot beside it.
fn tick(name: &str) -> String {
    const LETTERS: usize = 12;
    name.chars().take(LETTERS).chain(name.chars().nth(LETTERS).map(|_| '…')).collect()
}

fn column(states: &[Vec<f64>], axis: usize) -> &[f64] {
    states.get(axis).map_or(&[], Vec::as_slice)
}

/// One range for all sets, so that their pictures can be compared.
fn scale(axes: &[koopfuse::Axis], index: usize, pictures: &[SetPicture]) -> Axis {
    if axes[index].is_angle {
        return Axis::angle(&axes[index].name);
    }
    let tables = pictures.iter().flat_map(|picture| [&picture.states, &picture.joint_states]);
    let values = tables.flat_map(|states| column(states, index)).filter(|value| value.is_finite());
    let (low, high) = values.fold((f64::NAN, f64::NAN), |(low, high), &x| (x.min(low), x.max(high)));
    Axis::linear(&axes[index].name).range(low - 0.03 * (high - low), high + 0.03 * (high - low))
}
