//! Colours and colour maps.

use std::f64::consts::TAU;
use std::fmt;

/// Red, green and blue in sRGB. It displays as `#rrggbb`. The named hues are Okabe and Ito's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Colour(pub u8, pub u8, pub u8);

impl Colour {
    /// Nearly black: text, and the truth.
    pub const INK: Self = Self(0x1c, 0x1c, 0x1c);
    /// Mid grey, for what stays in the background.
    pub const GREY: Self = Self(0x8c, 0x8c, 0x8c);
    /// Blue.
    pub const BLUE: Self = Self(0x00, 0x72, 0xb2);
    /// Vermilion.
    pub const RED: Self = Self(0xd5, 0x5e, 0x00);
    /// Bluish green.
    pub const GREEN: Self = Self(0x00, 0x9e, 0x73);
    /// Reddish purple.
    pub const PURPLE: Self = Self(0xcc, 0x79, 0xa7);
    /// Orange.
    pub const ORANGE: Self = Self(0xe6, 0x9f, 0x00);
    /// Sky blue.
    pub const SKY: Self = Self(0x56, 0xb4, 0xe9);
    pub(crate) const WHITE: Self = Self(0xff, 0xff, 0xff);
    pub(crate) const GRID: Self = Self(0xe6, 0xe6, 0xe6);

    /// The colour of the `index`th series; they repeat after six.
    pub fn series(index: usize) -> Self {
        [Self::BLUE, Self::RED, Self::GREEN, Self::PURPLE, Self::ORANGE, Self::SKY][index % 6]
    }

    /// From Ottosson's Oklab, in which equal distances look about equal.
    fn from_oklab(lightness: f64, a: f64, b: f64) -> Self {
        let cones = [(0.396_337_8, 0.215_803_8), (-0.105_561_3, -0.063_854_2), (-0.089_484_2, -1.291_485_5)]
            .map(|(from_a, from_b)| (lightness + from_a * a + from_b * b).powi(3));
        let encode = |weights: [f64; 3]| {
            let linear: f64 = weights.iter().zip(cones).map(|(weight, cone)| weight * cone).sum();
            let level =
                if linear < 0.003_130_8 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 };
            (255.0 * level).round() as u8
        };
        Self(
            encode([4.076_741_7, -3.307_711_6, 0.230_969_9]),
            encode([-1.268_438, 2.609_757_4, -0.341_319_4]),
            encode([-0.004_196_1, -0.703_418_6, 1.707_614_7]),
        )
    }
}

impl fmt::Display for Colour {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "#{:02x}{:02x}{:02x}", self.0, self.1, self.2)
    }
}

/// Turns numbers into colours. Each varies in lightness and from blue to yellow, and none reaches the page's white.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColourMap {
    /// Dark to light (viridis), for magnitudes.
    Sequential,
    /// Blue through grey to brown, with zero at the centre, for signed values.
    Diverging,
    /// Dark, blue, light, orange and dark again, for angles.
    Cyclic,
}

/// Finer steps than these can't be seen, and dots of one colour share one SVG element.
pub(crate) const LEVELS: usize = 96;

impl ColourMap {
    /// The colour at a fraction of the way along; beyond the ends it stays as at the ends, or wraps if cyclic.
    pub fn at(self, fraction: f64) -> Colour {
        let fraction = if self == Self::Cyclic { fraction.rem_euclid(1.0) } else { fraction.clamp(0.0, 1.0) };
        let fraction = (fraction * LEVELS as f64).round() / LEVELS as f64;
        match self {
            Self::Sequential => {
                let colour = colorous::VIRIDIS.eval_continuous(fraction);
                Colour(colour.r, colour.g, colour.b)
            }
            Self::Diverging => {
                let signed = 2.0 * fraction - 1.0;
                let chroma = (2.5 * signed).tanh();
                let red = if signed > 0.0 { 0.1 * signed } else { 0.03 * signed };
                Colour::from_oklab(0.88 - 0.44 * signed.abs(), red, 0.11 * chroma)
            }
            Self::Cyclic => {
                let (sin, cos) = (TAU * fraction).sin_cos();
                Colour::from_oklab(0.59 - 0.27 * cos, 0.02 + 0.04 * cos - 0.05 * sin, -0.13 * sin)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn oklab_gives_its_reference_colours() {
        assert_eq!(Colour::from_oklab(1.0, 0.0, 0.0), Colour::WHITE);
        assert_eq!(Colour::from_oklab(0.627_955, 0.224_863, 0.125_846), Colour(255, 0, 0));
    }

    #[test]
    fn the_cyclic_map_closes_and_keeps_its_halves_apart_without_red_or_green() {
        assert_eq!(ColourMap::Cyclic.at(0.999_99), ColourMap::Cyclic.at(0.0));
        for fraction in [0.1, 0.2, 0.3, 0.4] {
            let (rising, falling) = (ColourMap::Cyclic.at(fraction), ColourMap::Cyclic.at(1.0 - fraction));
            assert!(rising.2 > falling.2 + 60);
        }
    }
}
