#![doc = include_str!("../README.md")]

mod held_out;
mod page;
mod sets;
mod spectra;
mod states;
mod verdict;
mod words;

use koopfuse::{Method, Model, Refusal, Score};

use crate::page::Page;

/// The page of a fitted model. Given a `score` on held-out data, it also shows estimate against truth.
pub fn model_page(model: &Model, score: Option<&Score>) -> String {
    let (summary, pictures) = (model.summary(), model.pictures());
    let mut page = Page::new();
    verdict::fitted(&mut page, summary, score);
    let spectra: Vec<_> = summary.sets.iter().map(|set| &set.spectrum).collect();
    let unit = words::time_unit(summary.seconds_per_time_unit);
    if summary.method == Method::Paired {
        sets::recordings(&mut page, pictures, sets::PAIRED);
    } else {
        spectra::section(&mut page, &spectra, &summary.coordinates, &unit);
        states::coordinates(&mut page, &summary.axes, pictures);
        sets::fit(&mut page, &summary.sets, pictures, &unit);
        states::coverage(&mut page, &summary.axes, pictures);
    }
    if let Some(score) = score {
        held_out::section(&mut page, score);
    }
    page.finish()
}

/// The page of a refused fit: why, what to do about it, and the spectra and data that were seen.
pub fn refusal_page(refusal: &Refusal) -> String {
    let mut page = Page::new();
    verdict::refused(&mut page, refusal);
    spectra::section(&mut page, &refusal.spectra.iter().collect::<Vec<_>>(), &[], "");
    sets::recordings(&mut page, &refusal.sets, sets::REFUSED);
    page.finish()
}
