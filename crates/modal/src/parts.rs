//! What a fitted model holds.

use crate::dynamics::Dynamics;
use crate::link::Link;
use crate::spectrum::Eigenvalue;

#[derive(Clone, Debug)]
pub(crate) struct Parts {
    pub sets: Vec<Dynamics>,
    /// For each source, for each target.
    pub links: Vec<Link>,
    pub coordinates: Vec<Eigenvalue>,
    /// For each set, where each coordinate stands among its poles.
    pub places: Vec<Vec<Option<usize>>>,
    /// For each set, what its modes leave besides white noise, relative to its spread.
    pub unexplained: Vec<f64>,
}

impl Parts {
    /// Whether the sizes and indices agree with each other.
    pub fn is_sound(&self) -> bool {
        let Parts { sets, links, coordinates, places, unexplained } = self;
        let is_placed = |(places, set): (&Vec<Option<usize>>, &Dynamics)| {
            places.len() == coordinates.len() && places.iter().flatten().all(|&place| place < set.rates.len())
        };
        sets.iter().all(Dynamics::is_sound)
            && [places.len(), unexplained.len()] == [sets.len(); 2]
            && places.iter().zip(sets).all(is_placed)
            && links.len() == sets.len().pow(2)
            && links
                .iter()
                .enumerate()
                .all(|(route, link)| link.is_sound(&sets[route / sets.len()], &sets[route % sets.len()]))
    }
}
