//! Values to bytes and back. This is the only file that knows bincode, and its tests pin the
//! encoding, so another library can take its place without changing a stored byte.

use std::io::{self, BufReader, Read, Write};

use bincode::config::standard;
use bincode::error::{DecodeError, EncodeError};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Streams `value` to `writer`, which should be buffered.
pub(crate) fn encode(value: &impl Serialize, writer: &mut impl Write) -> io::Result<()> {
    match bincode::serde::encode_into_std_write(value, writer, standard()) {
        Ok(_) => Ok(()),
        Err(EncodeError::Io { inner, .. }) => Err(inner),
        Err(error) => Err(io::Error::other(error)),
    }
}

pub(crate) fn to_bytes(value: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    encode(value, &mut bytes).map(|()| bytes)
}

/// Streams a value from exactly the next `length` bytes of `reader`.
///
/// A false element count cannot cause a large allocation: serde grows a sequence as its elements
/// arrive. bincode would trust the length of a string, so stored types hold none.
pub(crate) fn decode<T: DeserializeOwned>(reader: impl Read, length: u64) -> io::Result<T> {
    let buffer = length.min(super::BUFFER as u64) as usize;
    let mut reader = BufReader::with_capacity(buffer, reader.take(length));
    let value = match bincode::serde::decode_from_reader(&mut reader, standard()) {
        Ok(value) => value,
        Err(DecodeError::Io { inner, .. }) => return Err(inner),
        Err(error) => return Err(io::Error::new(io::ErrorKind::InvalidData, error)),
    };
    if reader.buffer().is_empty() && reader.get_ref().limit() == 0 {
        Ok(value)
    } else {
        Err(io::Error::new(
            io::ErrorKind::InvalidData,
            "bytes are left over",
        ))
    }
}

pub(crate) fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> io::Result<T> {
    decode(bytes, bytes.len() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, Serialize, serde::Deserialize)]
    enum Sample {
        Empty,
        Full(
            u8,
            u32,
            u64,
            i32,
            f64,
            bool,
            Option<u16>,
            [u16; 2],
            Vec<Sample>,
        ),
    }

    #[test]
    fn the_encoding_is_pinned() {
        let value = Sample::Full(
            255,
            300,
            1 << 32,
            -2,
            1.5,
            true,
            Some(7),
            [1, 2],
            vec![Sample::Empty],
        );
        let expected = [
            &[1][..],                        // variant
            &[255],                          // u8 as it is
            &[251, 44, 1],                   // marker, then 16 bits, little-endian
            &[253, 0, 0, 0, 0, 1, 0, 0, 0],  // marker, then 64 bits
            &[3],                            // zigzag
            &[0, 0, 0, 0, 0, 0, 0xf8, 0x3f], // IEEE 754
            &[1],                            // true
            &[1, 7],                         // Some
            &[1, 2],                         // an array has no length
            &[1, 0],                         // a vector has
        ]
        .concat();
        assert_eq!(to_bytes(&value).unwrap(), expected);
        assert_eq!(from_bytes::<Sample>(&expected).unwrap(), value);
    }

    #[test]
    fn false_lengths_are_errors() {
        let huge = to_bytes(&(u64::MAX / 16)).unwrap();
        assert!(from_bytes::<Vec<u64>>(&huge).is_err());
        assert!(from_bytes::<Vec<Vec<u8>>>(&huge).is_err());
        assert!(from_bytes::<u8>(&[1, 2]).is_err());
        assert!(from_bytes::<u8>(&[]).is_err());
    }
}
