//! Binary formats.

#[cfg(any(feature = "hdf5", feature = "netcdf"))]
mod attributes;
mod bundle;
mod clocks;
mod element;
#[cfg(feature = "images")]
mod frame_names;
#[cfg(feature = "hdf5")]
pub(crate) mod hdf5;
#[cfg(feature = "hdf5")]
mod hdf5_bits;
#[cfg(feature = "hdf5")]
mod hdf5_cells;
#[cfg(feature = "hdf5")]
mod hdf5_members;
#[cfg(feature = "images")]
pub(crate) mod images;
#[cfg(feature = "hdf5")]
mod lzf;
pub(crate) mod mat;
#[cfg(feature = "netcdf")]
pub(crate) mod netcdf;
pub(crate) mod npy;
#[cfg(any(feature = "hdf5", feature = "netcdf"))]
mod packing;
#[cfg(feature = "hdf5")]
mod padding;
#[cfg(feature = "parquet")]
pub(crate) mod parquet;
#[cfg(feature = "parquet")]
mod parquet_metadata;
mod records;
mod selector;
#[cfg(feature = "tdms")]
pub(crate) mod tdms;
#[cfg(feature = "tdms")]
mod tdms_index;
mod tensor;
#[cfg(feature = "images")]
mod tiff_ome;
#[cfg(feature = "images")]
mod tiff_page;
#[cfg(feature = "images")]
mod tiff_stack;
pub(crate) mod uff;
mod uff_names;
#[cfg(any(feature = "hdf5", feature = "netcdf"))]
mod variable;
pub(crate) mod wav;
#[cfg(feature = "xlsx")]
mod xlsx;
#[cfg(any(feature = "npz", feature = "xlsx"))]
pub(crate) mod zip;
