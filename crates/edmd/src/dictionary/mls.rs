//! Moving-least-squares shape functions as a dictionary.

use koopfuse_mls::Basis;
use nalgebra::DMatrix;

use super::{Dictionary, Lifted};

impl Dictionary for Basis {
    fn dimension(&self) -> usize {
        self.nodes().ncols()
    }

    fn size(&self) -> usize {
        self.nodes().nrows()
    }

    fn is_local(&self) -> bool {
        true
    }

    fn lift(&self, points: &DMatrix<f64>) -> Lifted {
        match self.block(points) {
            Ok((functions, values)) => Lifted { functions, values },
            Err(_) => Lifted::dense(DMatrix::from_element(points.nrows(), self.size(), f64::NAN)),
        }
    }
}
