#![doc = include_str!("../README.md")]

mod blocks;
mod cholesky;
mod eigen;
mod product;
mod view;

pub use blocks::merge_in_order;
pub use cholesky::Cholesky;
pub use eigen::{eigen, symmetric_eigen};
pub use product::{add_gram, add_product, add_transposed_product, gram, product, transposed_product};
