//! A message on its way through MPI. The `mpi` crate ties a request to a borrowed buffer, and has
//! no safe way to keep one for an unknown time. This thin shim lets the request own its buffer.
#![allow(unsafe_code)]

use std::mem::ManuallyDrop;

use mpi::point_to_point::Message;
use mpi::request::{Request, StaticScope};
use mpi::traits::Destination;

/// Dropping it unfinished leaks the buffer, which MPI may still use.
pub(super) struct Transfer {
    request: ManuallyDrop<Request<'static, [u8]>>,
    bytes: *mut [u8],
}

impl Transfer {
    pub fn send(to: &impl Destination, bytes: Vec<u8>) -> Self {
        Self::start(bytes, |bytes| to.immediate_send(StaticScope, &*bytes))
    }

    pub fn receive(message: Message, length: usize) -> Self {
        Self::start(vec![0; length], |bytes| {
            message.immediate_matched_receive_into(StaticScope, bytes)
        })
    }

    fn start(
        bytes: Vec<u8>,
        start: impl FnOnce(&'static mut [u8]) -> Request<'static, [u8]>,
    ) -> Self {
        let bytes = Box::into_raw(bytes.into_boxed_slice());
        // SAFETY: the allocation is live and has no other reference. Only `finish` frees it, after
        // the request that holds this reference is gone.
        let request = ManuallyDrop::new(start(unsafe { &mut *bytes }));
        Self { request, bytes }
    }

    /// The bytes if the transfer has ended, or else the transfer. It never waits.
    pub fn finish(self) -> Result<Box<[u8]>, Self> {
        match ManuallyDrop::into_inner(self.request).test() {
            // SAFETY: the pointer came from `Box::into_raw`. MPI has finished with the buffer, and
            // `test` has consumed the request.
            Ok(_) => Ok(unsafe { Box::from_raw(self.bytes) }),
            Err(request) => Err(Self {
                request: ManuallyDrop::new(request),
                bytes: self.bytes,
            }),
        }
    }
}
