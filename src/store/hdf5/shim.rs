//! The three HDF5 calls that the `hdf5` crate does not wrap.

#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_uint};
use std::ptr;

use hdf5::sync::sync;
use hdf5::{Dataset, File, Result, h5check};
use hdf5_sys::h5::herr_t;
use hdf5_sys::h5f::H5Fget_file_image;
use hdf5_sys::h5i::hid_t;

// From HDF5's high-level library, which the `hl` feature of `hdf5-sys` links.
unsafe extern "C" {
    fn H5DSset_scale(dataset: hid_t, name: *const c_char) -> herr_t;
    fn H5DSattach_scale(dataset: hid_t, scale: hid_t, axis: c_uint) -> herr_t;
}

/// Makes `dataset` the coordinate of the dimension `name`.
pub(super) fn set_scale(dataset: &Dataset, name: &str) -> Result<()> {
    let name = CString::new(name).map_err(|error| error.to_string())?;
    // SAFETY: `sync` holds the library's lock, the borrow keeps the id open, and `name` is a C
    // string that outlives the call.
    sync(|| h5check(unsafe { H5DSset_scale(dataset.id(), name.as_ptr()) })).map(drop)
}

/// Makes `scale` the coordinate of one axis of `dataset`.
pub(super) fn attach_scale(dataset: &Dataset, axis: usize, scale: &Dataset) -> Result<()> {
    // SAFETY: `sync` holds the library's lock and the borrows keep both ids open. HDF5 checks
    // the axis.
    sync(|| h5check(unsafe { H5DSattach_scale(dataset.id(), scale.id(), axis as c_uint) }))
        .map(drop)
}

/// The bytes of a file, as they would lie on disk.
pub(super) fn image(file: &File) -> Result<Vec<u8>> {
    file.flush()?;
    sync(|| {
        // SAFETY: `sync` holds the library's lock; a null buffer asks for the size alone.
        let size = h5check(unsafe { H5Fget_file_image(file.id(), ptr::null_mut(), 0) })?;
        let mut bytes = vec![0u8; size as usize];
        // SAFETY: as above, and HDF5 writes no more than the buffer's length.
        h5check(unsafe { H5Fget_file_image(file.id(), bytes.as_mut_ptr().cast(), bytes.len()) })?;
        Ok(bytes)
    })
}
