#![doc = include_str!("../README.md")]

mod conditions;
mod held_out;
mod lengths;
mod misses;
mod modes;
mod origin;
mod page;
mod sets;
mod spectra;
mod states;
mod verdict;
mod watched;
mod words;

use koopfuse::{Comparison, Method, Model, Refusal, Score, Spectrum, Watch};

pub use crate::origin::Origin;
use crate::page::{Page, Tone};

/// What a recording that the fit never saw adds to a model's page.
#[derive(Clone, Copy, Debug, Default)]
pub struct HeldOut<'a> {
    /// Estimate against truth.
    pub score: Option<&'a Score>,
    /// Which channel is at fault.
    pub watch: Option<&'a Watch>,
}

impl<'a> From<Option<&'a Score>> for HeldOut<'a> {
    fn from(score: Option<&'a Score>) -> Self {
        Self { score, watch: None }
    }
}

/// The page of a fitted model. `held_out` may be a [`HeldOut`], a score or `None`.
pub fn model_page<'a>(model: &Model, held_out: impl Into<HeldOut<'a>>) -> String {
    Origin::default().model_page(model, held_out)
}

/// The page of a refused fit: why, what to do about it, and the spectra and data that were seen.
pub fn refusal_page(refusal: &Refusal) -> String {
    Origin::default().refusal_page(refusal)
}

/// The page of some sets' spectra, before any joint data exist.
pub fn spectrum_page(spectra: &[Spectrum]) -> String {
    Origin::default().spectrum_page(spectra)
}

/// The page of a comparison: each method's error against the length of the joint data.
pub fn comparison_page(comparison: &Comparison) -> String {
    Origin::default().comparison_page(comparison)
}

impl Origin {
    /// As [`model_page`].
    pub fn model_page<'a>(&self, model: &Model, held_out: impl Into<HeldOut<'a>>) -> String {
        let HeldOut { score, watch } = held_out.into();
        let (summary, pictures) = (model.summary(), model.pictures());
        let mut page = Page::new();
        verdict::fitted(&mut page, summary, score);
        let spectra: Vec<_> = summary.sets.iter().map(|set| &set.spectrum).collect();
        let unit = words::time_unit(summary.seconds_per_time_unit);
        conditions::section(&mut page, &spectra);
        if summary.method == Method::Paired {
            sets::recordings(&mut page, pictures, sets::PAIRED);
        } else {
            spectra::section(&mut page, &spectra, &summary.coordinates, &unit);
            modes::section(&mut page, &spectra);
            states::coordinates(&mut page, &summary.axes, pictures);
            sets::fit(&mut page, &summary.sets, pictures, &unit);
            states::coverage(&mut page, &summary.axes, pictures);
        }
        if let Some(score) = score {
            held_out::section(&mut page, score);
        }
        watch.into_iter().for_each(|watch| watched::section(&mut page, watch));
        self.sign(page)
    }

    /// As [`refusal_page`].
    pub fn refusal_page(&self, refusal: &Refusal) -> String {
        let mut page = Page::new();
        verdict::refused(&mut page, refusal);
        let spectra: Vec<_> = refusal.spectra.iter().collect();
        spectra::section(&mut page, &spectra, &[], "");
        modes::section(&mut page, &spectra);
        sets::recordings(&mut page, &refusal.sets, sets::REFUSED);
        self.sign(page)
    }

    /// As [`spectrum_page`].
    pub fn spectrum_page(&self, spectra: &[Spectrum]) -> String {
        let mut page = Page::new();
        let found: Vec<String> =
            spectra.iter().map(|own| format!("{}: {}.", own.set, own.dynamics)).collect();
        let tone =
            if spectra.iter().any(|own| own.coordinates.is_empty()) { Tone::Doubtful } else { Tone::Sound };
        page.verdict(tone, "What the runs show", &found);
        conditions::section(&mut page, &spectra.iter().collect::<Vec<_>>());
        modes::section(&mut page, &spectra.iter().collect::<Vec<_>>());
        // Each set's rates are in its own unit of time.
        for alike in spectra.chunk_by(|a, b| a.seconds_per_time_unit == b.seconds_per_time_unit) {
            spectra::section(
                &mut page,
                &alike.iter().collect::<Vec<_>>(),
                &[],
                &words::time_unit(alike[0].seconds_per_time_unit),
            );
        }
        self.sign(page)
    }

    /// As [`comparison_page`].
    pub fn comparison_page(&self, comparison: &Comparison) -> String {
        let mut page = Page::new();
        let answers = comparison.methods.first().is_some_and(|own| own.errors.iter().any(Option::is_some));
        let tone = if answers { Tone::Sound } else { Tone::Refused };
        page.verdict(tone, "How much joint data does it take?", std::slice::from_ref(&comparison.verdict));
        page.list("Refusals", &comparison.refusals());
        lengths::section(&mut page, comparison);
        self.sign(page)
    }
}
