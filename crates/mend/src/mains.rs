//! Tells the hum of the mains by its frequency.

/// The two grids' frequencies, and their doubles, which rectifiers and transformers give off.
const HERTZ: [f64; 4] = [50.0, 60.0, 100.0, 120.0];
/// A grid keeps to this share of its frequency.
const TOLERANCE: f64 = 2e-3;

/// Whether a frequency in hertz is that of the mains or its double.
pub fn is_mains(hertz: f64) -> bool {
    HERTZ.iter().any(|mains| (hertz / mains - 1.0).abs() < TOLERANCE)
}
