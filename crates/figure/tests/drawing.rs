//! Whole figures: where ink lands, what text becomes, and how large files grow.

use koopfuse_figure::{Axis, Colour, ColourMap, Figure, Layer, Marker, Panel};

fn flat() -> Panel {
    Panel::new(Axis::linear("x"), Axis::linear("y"))
}

fn solid() -> Panel {
    Panel::solid(Axis::linear("x"), Axis::linear("y"), Axis::linear("z"))
}

/// The mean place of the dots of exactly this colour in the PNG.
fn centre_of(figure: &Figure, Colour(red, green, blue): Colour) -> [f64; 2] {
    let mut reader = png::Decoder::new(std::io::Cursor::new(figure.png(1.0))).read_info().unwrap();
    let mut dots = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut dots).unwrap().width as usize;
    let found: Vec<usize> =
        (0..dots.len() / 3).filter(|at| dots[3 * at..][..3] == [red, green, blue]).collect();
    let mean = |of: &dyn Fn(usize) -> usize| {
        found.iter().map(|&at| of(at) as f64 + 0.5).sum::<f64>() / found.len() as f64
    };
    [mean(&|at| at % width), mean(&|at| at / width)]
}

fn dot(x: f64, y: f64, colour: Colour) -> Layer {
    Layer::dots(&[x], &[y]).colour(colour).size(4.0)
}

#[test]
fn a_geometric_mean_lies_midway_on_a_log_axis_in_both_formats() {
    let panel = Panel::new(Axis::log("x").range(0.1, 1e3), Axis::linear("y").range(-1.0, 5.0));
    let layers = [dot(1.0, 0.0, Colour::BLUE), dot(10.0, 2.0, Colour::RED), dot(100.0, 4.0, Colour::GREEN)];
    let figure = Figure::new(layers.into_iter().fold(panel, Panel::layer));
    let [low, middle, high] =
        [Colour::BLUE, Colour::RED, Colour::GREEN].map(|colour| centre_of(&figure, colour));
    assert!(low[0] < high[0] && low[1] > high[1]);

    let svg = figure.svg();
    let element = svg.lines().find(|line| line.contains(&Colour::RED.to_string())).unwrap();
    let written: Vec<f64> = element.split(['M', ' ', 'h']).filter_map(|word| word.parse().ok()).collect();
    for axis in 0..2 {
        assert!((middle[axis] - (low[axis] + high[axis]) / 2.0).abs() < 0.6);
        assert!((middle[axis] - written[axis]).abs() < 0.6);
    }
}

#[test]
fn the_nearer_dot_hides_the_farther() {
    let panel = solid().layer(dot(1.0, 0.0, Colour::BLUE)).layer(dot(-1.0, 0.0, Colour::RED));
    for (azimuth, seen, hidden) in [(0.0, Colour::BLUE, Colour::RED), (180.0, Colour::RED, Colour::BLUE)] {
        let figure = Figure::new(panel.clone().view(azimuth, 0.0));
        assert!(centre_of(&figure, seen)[0].is_finite() && centre_of(&figure, hidden)[0].is_nan());
    }
}

#[test]
fn text_stays_text() {
    let name = "<b>\"&\u{0}";
    let panel = Panel::new(Axis::linear(name), Axis::linear(name).ticks([(0.5, name)]))
        .title(name)
        .layer(Layer::line(&[], &[]).label(name))
        .colour_bar(ColourMap::Sequential, Axis::linear(name));
    let svg = Figure::new(panel).svg();
    assert_eq!(svg.matches("&lt;b&gt;&quot;&amp; <").count(), 6);
    assert!(!svg.contains("<b>"));
}

#[test]
fn size_is_bounded_whatever_the_data() {
    let scattered = |salt: f64| (0..300_000).map(|at| (f64::from(at) * salt).fract()).collect::<Vec<_>>();
    let (x, y) = (scattered(0.754_877_666), scattered(0.569_840_291));
    let panel = flat()
        .title("long ".repeat(100_000))
        .layer(Layer::dots(&x, &y).values(&x))
        .layer(Layer::line(&x, &y))
        .layer(Layer::band(&x, &y, &x))
        .layer(Layer::markers(&x, &y, Marker::Cross))
        .colour_bar(ColourMap::Cyclic, Axis::linear(""));
    assert!(Figure::new(panel).svg().len() < 600_000);
}

#[test]
fn degenerate_data_draw_without_a_stray_number() {
    let awkward: [&[f64]; 7] = [
        &[],
        &[0.0],
        &[3.0; 4],
        &[f64::NAN, f64::INFINITY],
        &[f64::MIN, f64::MAX],
        &[0.0, 5e-324],
        &[-1e299, 1.0, 1e299],
    ];
    for values in awkward {
        let panels =
            [flat(), solid(), Panel::new(Axis::log(""), Axis::log("").range(-1.0, f64::NAN))].map(|panel| {
                panel
                    .layer(Layer::line(values, values).dashed())
                    .layer(Layer::band(values, values, values))
                    .layer(Layer::dots(values, values).z(values).values(values))
                    .colour_bar(ColourMap::Diverging, Axis::linear(""))
            });
        let figure = Figure::grid(3, panels);
        let svg = figure.svg();
        assert!(!svg.contains("NaN") && !svg.contains("inf"), "{values:?}");
        assert!(figure.png(0.5).starts_with(b"\x89PNG"));
    }
    assert!(Figure::grid(0, []).png(f64::NAN).starts_with(b"\x89PNG"));
}
