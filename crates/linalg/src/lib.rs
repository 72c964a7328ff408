#![doc = include_str!("../README.md")]

mod blocks;
mod cholesky;
mod eigen;
mod exp;
mod lanes;
mod outer;
mod product;
mod rows;
mod stored;
mod vector;
mod view;

pub use blocks::merge_in_order;
pub use cholesky::Cholesky;
pub use eigen::{eigen, symmetric_eigen};
pub use exp::{exp, exp_by};
pub use lanes::Lanes;
pub use outer::{add_outer_gram, add_outer_product};
pub use product::{add_gram, add_product, add_transposed_product, gram, product, transposed_product};
pub use rows::Rows;
pub use stored::{checked_matrix, read_matrix};
pub use vector::{dot, vectorised};
