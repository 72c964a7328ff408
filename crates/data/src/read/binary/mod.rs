//! Binary formats.

mod bundle;
mod element;
#[cfg(feature = "hdf5")]
pub(crate) mod hdf5;
#[cfg(feature = "hdf5")]
mod hdf5_cells;
#[cfg(feature = "images")]
pub(crate) mod images;
#[cfg(feature = "hdf5")]
mod lzf;
pub(crate) mod mat;
#[cfg(feature = "netcdf")]
pub(crate) mod netcdf;
pub(crate) mod npy;
#[cfg(feature = "parquet")]
pub(crate) mod parquet;
#[cfg(feature = "parquet")]
mod parquet_metadata;
mod selector;
#[cfg(feature = "tdms")]
pub(crate) mod tdms;
#[cfg(feature = "tdms")]
mod tdms_index;
mod tensor;
pub(crate) mod uff;
#[cfg(any(feature = "hdf5", feature = "netcdf"))]
mod variable;
pub(crate) mod wav;
#[cfg(feature = "xlsx")]
mod xlsx;
#[cfg(any(feature = "npz", feature = "xlsx"))]
pub(crate) mod zip;
