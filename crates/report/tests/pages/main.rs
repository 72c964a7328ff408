//! The pages of a real fit and of a real refusal, as text and in a browser.

mod browser;
mod fixture;

use fixture::{CHANNEL, FITTED, REFUSED, SET};
use koopfuse_figure::escape;
use koopfuse_report::{model_page, refusal_page, spectrum_page};

fn headings(html: &str) -> Vec<&str> {
    html.split("<h2>").skip(1).filter_map(|rest| rest.split('<').next()).collect()
}

#[test]
fn a_page_opens_with_the_error_that_the_model_states() {
    let (model, _) = &*FITTED;
    let html = model_page(model, None);
    let opening = &html[..html.find("</header>").unwrap()];
    let words = opening.split([' ', ',']).filter_map(|word| word.split_once('%'));
    let mut figures = words.filter_map(|(figure, _)| figure.replace('−', "-").parse::<f64>().ok());
    let stated = model.summary().routes.iter().filter_map(|route| route.expected_error).fold(0.0, f64::max);
    assert!((figures.next_back().unwrap() / (100.0 * stated) - 1.0).abs() < 0.05, "{opening}");
}

#[test]
fn held_out_data_add_a_section_that_names_every_method() {
    let (model, score) = &*FITTED;
    let (plain, scored) = (model_page(model, None), model_page(model, Some(score)));
    assert_eq!(headings(&scored).split_last().unwrap().1, headings(&plain));
    assert!(score.methods.len() > 1);
    assert!(score.methods.iter().all(|method| scored.contains(&format!("<td>{}</td>", method.name))));
}

#[test]
fn the_headline_admits_a_bad_score() {
    let (model, score) = &*FITTED;
    let (mut beaten, mut missed) = (score.clone(), score.clone());
    beaten.baseline_wins = true;
    (missed.baseline_wins, missed.methods[0].worst) = (false, 4.0 * score.expected_error);
    assert!(model_page(model, Some(&beaten)).contains("<h1>A simpler method beat"));
    assert!(model_page(model, Some(&missed)).contains("<h1>The held-out data differ"));
    (missed.expected_error, missed.methods[0].worst, missed.methods[0].pooled) = (0.5, 0.96, 0.96);
    assert!(model_page(model, Some(&missed)).contains("little better than the mean</h1>"));
}

#[test]
fn a_refusal_shows_its_reason_its_advice_and_both_spectra() {
    let html = refusal_page(&REFUSED);
    assert!(html.contains(&escape(&REFUSED.message)) && html.contains(&escape(&REFUSED.advice)));
    assert_eq!(REFUSED.spectra.len(), 2);
    assert!(REFUSED.spectra.iter().all(|one| html.contains(&format!("<td>{}</td>", escape(&one.set)))));
}

#[test]
fn a_spectrum_shows_its_power_its_poles_and_each_shape_in_hertz() {
    let time: Vec<f64> = (0..600).map(f64::from).collect();
    let read = |place: f64, time: f64| {
        let mode = |(order, hertz): (f64, f64)| {
            (order * place).sin() * (std::f64::consts::TAU * hertz * time / 1e3).sin()
        };
        [(1.0, 20.0), (2.0, 57.0), (3.0, 131.0)].map(mode).iter().sum::<f64>()
    };
    let values = time.iter().flat_map(|&time| [0.5, 1.3].map(|place| read(place, time))).collect();
    let run = koopfuse::Recording::new("run", vec![CHANNEL.into(), "b".into()], Some(time), values).unwrap();
    let spectra = koopfuse::Fusion::new().sensor("beam", [run.with_seconds_per_time_unit(1e-3)]).spectra();
    let html = spectrum_page(&spectra.unwrap());
    for title in
        ["Power of beam", "Poles of beam", "20.00 Hz in beam", "57.00 Hz in beam", "131.0 Hz in beam"]
    {
        assert!(html.contains(title), "{title}");
    }
    assert!(!html.contains(CHANNEL) && model_page(&FITTED.0, None).contains("Power of"));
}

#[test]
fn names_stay_text() {
    for html in [model_page(&FITTED.0, Some(&FITTED.1)), refusal_page(&REFUSED)] {
        for name in [SET, CHANNEL] {
            assert!(!html.contains(name) && html.contains(&escape(name)), "{name}");
        }
    }
}

#[test]
fn hundreds_of_sets_and_missing_values_still_give_a_small_page() {
    let mut refusal = REFUSED.clone();
    refusal.sets[0].points.fill([f64::NAN, f64::INFINITY]);
    refusal.sets[0].traces.iter_mut().for_each(|trace| trace.data.clear());
    refusal.spectra[0].lines.iter_mut().for_each(|line| line.residual = f64::NAN);
    refusal.sets = refusal.sets.iter().cycle().take(300).cloned().collect();
    refusal.spectra = refusal.spectra.iter().cycle().take(300).cloned().collect();
    let html = refusal_page(&refusal);
    assert!(html.len() < 5_000_000 && html.contains("left out for size") && !html.contains("NaN"));
}
