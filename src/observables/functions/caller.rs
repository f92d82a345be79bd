//! Calls the functions where they are: in the Python process that started this one.
//!
//! Standard input is a socket to it. A message is its length in 64 bits, and then its bytes. A call
//! begins with JSON, and with the fields that the last call of its kind has used. A *field* is
//! `start.NAME` or `end.NAME`, for a name that a [`Snapshot`](crate::sampling::Snapshot) reads.
//! Python then sends pairs of messages: any further field with its arguments, which gets its bytes,
//! and at last `values` and the fields that it has used, with the functions' values.

use std::collections::HashMap;
use std::io::{self, BufReader, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::{Mutex, OnceLock};

use serde_json::json;

use crate::recipe::Recipe;

struct Python {
    socket: BufReader<UnixStream>,
    /// By the kind of function. Sending them unasked saves most of the waits for the other process.
    used_fields: HashMap<&'static str, Vec<String>>,
}

static PYTHON: OnceLock<Mutex<Python>> = OnceLock::new();

/// For a process that the Python package has started.
pub(crate) fn connect_to_python() {
    if let Ok(socket) = io::stdin().as_fd().try_clone_to_owned() {
        PYTHON.get_or_init(|| {
            Mutex::new(Python {
                socket: BufReader::new(socket.into()),
                used_fields: HashMap::new(),
            })
        });
    }
}

pub(super) fn is_connected() -> bool {
    PYTHON.get().is_some()
}

/// Is given whether the start of a window is meant, a name, and its arguments.
type Reader<'a> = &'a mut dyn FnMut(bool, &str, &[u8]) -> Option<Vec<u8>>;

/// Makes the calls of one replica.
pub(super) struct Caller {
    replica: String,
    size: Vec<u32>,
}

impl Caller {
    pub fn new(recipe: &Recipe) -> Self {
        Self {
            replica: recipe.state_point().replica_name(recipe.index),
            size: recipe.model.shape.sides().to_vec(),
        }
    }

    /// The `length` values of the functions of this `kind`, or `None` if Python has stopped answering.
    pub fn call(&self, kind: &'static str, length: usize, read: Reader) -> Option<Vec<f64>> {
        let mut read = |field: &str, arguments: &[u8]| {
            let (end, name) = field.split_once('.')?;
            read(end == "start", name, arguments)
        };
        // Other replicas may call while these are read.
        let lock = || PYTHON.get()?.lock().ok();
        let fields = lock()?.used_fields.entry(kind).or_default().clone();
        let call =
            json!({"kind": kind, "replica": self.replica, "size": self.size, "fields": fields});
        let mut messages = vec![call.to_string().into_bytes()];
        for field in &fields {
            messages.push(read(field, &[])?);
        }
        let mut python = lock()?;
        loop {
            python.send(&messages)?;
            let (field, bytes) = (
                String::from_utf8(python.receive()?).ok()?,
                python.receive()?,
            );
            if let Some(used) = field.strip_prefix("values") {
                let used = used.split_whitespace().map(String::from);
                python.used_fields.insert(kind, used.collect());
                let values = bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes);
                return (values.len() == length).then(|| values.collect());
            }
            messages = vec![read(&field, &bytes)?];
        }
    }
}

impl Python {
    /// In one write, so that Python wakes once.
    fn send(&mut self, messages: &[Vec<u8>]) -> Option<()> {
        let mut bytes = Vec::with_capacity(messages.iter().map(|one| 8 + one.len()).sum());
        for message in messages {
            bytes.extend_from_slice(&(message.len() as u64).to_ne_bytes());
            bytes.extend_from_slice(message);
        }
        self.socket.get_mut().write_all(&bytes).ok()
    }

    fn receive(&mut self) -> Option<Vec<u8>> {
        let mut length = [0; 8];
        self.socket.read_exact(&mut length).ok()?;
        let mut message = vec![0; u64::from_ne_bytes(length) as usize];
        self.socket.read_exact(&mut message).ok().map(|()| message)
    }
}
