//! The HDF5 calls that the `hdf5` crate does not wrap.

#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_uint};
use std::mem::ManuallyDrop;
use std::os::fd::{FromRawFd, OwnedFd};
use std::ptr;

use hdf5::file::FileDriver;
use hdf5::sync::sync;
use hdf5::types::TypeDescriptor;
use hdf5::{Dataset, File, Result, h5check};
use hdf5_sys::h5::herr_t;
use hdf5_sys::h5d::{H5Dread, H5Dwrite};
use hdf5_sys::h5f::H5Fget_vfd_handle;
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::h5s::H5S_ALL;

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

/// Lends `action` the descriptor through which HDF5 writes a file on disk.
pub(super) fn with_descriptor<T>(file: &File, action: impl FnOnce(&mut OwnedFd) -> T) -> Result<T> {
    if !matches!(file.access_plist()?.get_driver()?, FileDriver::Sec2) {
        return Err("the file is not on a disk".into());
    }
    let mut handle = ptr::null_mut();
    // SAFETY: `sync` holds the library's lock, and the borrow keeps the id open.
    sync(|| h5check(unsafe { H5Fget_vfd_handle(file.id(), H5P_DEFAULT, &mut handle) }))?;
    // SAFETY: the handle of this driver points to a descriptor, which is open for as long as
    // `file` is. `ManuallyDrop` leaves closing it to HDF5.
    let descriptor = unsafe { OwnedFd::from_raw_fd(*handle.cast::<c_int>()) };
    Ok(action(&mut ManuallyDrop::new(descriptor)))
}

/// The bytes in a dataset of fixed-length strings.
fn string_bytes(dataset: &Dataset) -> Result<usize> {
    match dataset.dtype()?.to_descriptor()? {
        TypeDescriptor::FixedAscii(length) => Ok(length * dataset.size()),
        _ => Err("the strings are not of fixed length".into()),
    }
}

/// Fills a dataset of strings whose fixed length is not known at compile time.
pub(super) fn write_strings(dataset: &Dataset, bytes: &[u8]) -> Result<()> {
    if bytes.len() != string_bytes(dataset)? {
        return Err("the strings do not fill their dataset".into());
    }
    let (kind, buffer) = (dataset.dtype()?, bytes.as_ptr().cast());
    // SAFETY: `sync` holds the library's lock, both ids are open, and the buffer has the size of
    // the dataset in its own type, which holds no pointers.
    let write = || unsafe {
        H5Dwrite(
            dataset.id(),
            kind.id(),
            H5S_ALL,
            H5S_ALL,
            H5P_DEFAULT,
            buffer,
        )
    };
    sync(|| h5check(write())).map(drop)
}

/// The reverse of [`write_strings`].
pub(super) fn read_strings(dataset: &Dataset) -> Result<Vec<u8>> {
    let mut bytes = vec![0; string_bytes(dataset)?];
    let (kind, buffer) = (dataset.dtype()?, bytes.as_mut_ptr().cast());
    // SAFETY: as in `write_strings`.
    let read = || unsafe {
        H5Dread(
            dataset.id(),
            kind.id(),
            H5S_ALL,
            H5S_ALL,
            H5P_DEFAULT,
            buffer,
        )
    };
    sync(|| h5check(read()))?;
    Ok(bytes)
}
