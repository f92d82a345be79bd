//! The library's replica behind a lock. Whatever can take long does so without the GIL.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use dplm::bindings;
use dplm::model::InvalidSetting;
use dplm::replica::{Error, InteractiveReplica, Masks, Step};
use dplm::settings::SettingsError;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::visits::{Visit, Visits};

/// How long Python waits for its turn to handle Ctrl-C.
const SLICE: Duration = Duration::from_millis(100);
/// Room for this many hops is made before each call of the library.
const HOPS_AT_ONCE: usize = 2048;

type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// Wrong input is a `ValueError`, as it is exit code 2 on the command line.
pub fn exception(error: impl Into<anyhow::Error>) -> PyErr {
    let error = error.into();
    let message = format!("{error:#}");
    let is_wrong_input = error.is::<SettingsError>() || error.is::<InvalidSetting>();
    match error.downcast_ref() {
        Some(Error::LazyLimit { .. }) => PyMemoryError::new_err(message),
        Some(_) => PyValueError::new_err(message),
        None if is_wrong_input => PyValueError::new_err(message),
        None => PyRuntimeError::new_err(message),
    }
}

/// Does `work` on another thread, and cancels it on Ctrl-C.
pub fn cancellable<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&AtomicBool) -> PyResult<T> + Send,
) -> PyResult<T> {
    let cancel = &AtomicBool::new(false);
    py.detach(|| {
        thread::scope(|scope| {
            let (sender, outcome) = mpsc::channel();
            thread::Builder::new()
                .spawn_scoped(scope, move || sender.send(work(cancel)).is_ok())?;
            loop {
                match outcome.recv_timeout(SLICE) {
                    Ok(outcome) => return outcome,
                    Err(mpsc::RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())
                        .inspect_err(|_| cancel.store(true, Ordering::Relaxed))?,
                    Err(lost) => return Err(exception(lost)),
                }
            }
        })
    })
}

#[pyclass(module = "dplm._native")]
pub struct TimeStep(dplm::replica::TimeStep);

#[pymethods]
impl TimeStep {
    #[new]
    fn new(interval: f64) -> PyResult<Self> {
        let step = dplm::replica::TimeStep::new(interval);
        step.map(Self).map_err(exception)
    }
}

#[pyclass(frozen, module = "dplm._native")]
pub struct Replica {
    state: Mutex<InteractiveReplica>,
    /// Held while waiting for the state, so that a thread that advances cannot keep it for ever.
    queue: Mutex<()>,
    visits: Visits,
}

impl From<InteractiveReplica> for Replica {
    fn from(state: InteractiveReplica) -> Self {
        Self {
            state: state.into(),
            queue: Mutex::default(),
            visits: Visits::default(),
        }
    }
}

impl Replica {
    fn visit(&self) -> PyResult<Visit<'_>> {
        self.visits.begin().ok_or_else(|| {
            PyRuntimeError::new_err(
                "another thread was using this replica when the process was forked; \
                 fork while it rests, or give the child a copy",
            )
        })
    }

    fn with<T: Send>(
        &self,
        py: Python<'_>,
        action: impl FnOnce(&mut InteractiveReplica) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        let _visit = self.visit()?;
        let lock = || {
            let _place = self.queue.lock();
            self.state.lock()
        };
        py.detach(|| match lock() {
            Ok(mut replica) => action(&mut replica),
            Err(_) => Err(PyRuntimeError::new_err(
                "an internal fault has spoilt this replica",
            )),
        })
    }

    fn read<T: Send>(
        &self,
        py: Python<'_>,
        read: impl FnOnce(&mut InteractiveReplica) -> T + Send,
    ) -> PyResult<T> {
        self.with(py, |replica| Ok(read(replica)))
    }

    /// Repeats `step` until it is finished, or until Ctrl-C.
    fn repeat(
        &self,
        py: Python<'_>,
        mut step: impl FnMut(&mut InteractiveReplica) -> PyResult<Step> + Send,
    ) -> PyResult<()> {
        let _visit = self.visit()?;
        let mut slice = |replica: &mut InteractiveReplica| {
            let began = Instant::now();
            while step(replica)? == Step::Running {
                if began.elapsed() >= SLICE {
                    return Ok(Step::Running);
                }
            }
            Ok(Step::Finished)
        };
        while self.with(py, &mut slice)? == Step::Running {
            py.check_signals()?;
        }
        Ok(())
    }
}

#[pymethods]
impl Replica {
    /// Returns the warnings about the settings too.
    #[staticmethod]
    fn build(
        py: Python<'_>,
        run_file: &str,
        flags: Vec<(String, String)>,
        index: u32,
    ) -> PyResult<(Self, Vec<String>)> {
        cancellable(py, |cancel| {
            let replica = bindings::build(run_file, &flags, index, cancel).map_err(exception)?;
            let warnings = replica.recipe().warnings();
            Ok((replica.into(), warnings))
        })
    }

    #[staticmethod]
    fn first_of_run(
        py: Python<'_>,
        run_file: &str,
        flags: Vec<(String, String)>,
    ) -> PyResult<Self> {
        cancellable(py, |cancel| {
            let replica = bindings::first_of_run(run_file, &flags, cancel);
            Ok(replica.map_err(exception)?.into())
        })
    }

    #[staticmethod]
    fn load(
        py: Python<'_>,
        directory: PathBuf,
        temperature: Option<f64>,
        void_fraction: Option<f64>,
        scanned: &str,
        index: u32,
    ) -> PyResult<(Self, Vec<String>)> {
        cancellable(py, |cancel| {
            let loaded = bindings::load(
                &directory,
                temperature,
                void_fraction,
                scanned,
                index,
                cancel,
            );
            let (replica, warnings) = loaded.map_err(exception)?;
            Ok((replica.into(), warnings))
        })
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        let replica = py.detach(|| InteractiveReplica::from_bytes(bytes));
        Ok(replica.map_err(exception)?.into())
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        self.with(py, |replica| Ok(replica.to_bytes()?))
    }

    fn with_lattice(
        &self,
        py: Python<'_>,
        occupants: PyReadonlyArray1<'_, i64>,
        index: u32,
        kinds: Option<Vec<i64>>,
        types: Option<Vec<i64>>,
    ) -> PyResult<Self> {
        let occupants = occupants.as_array().to_vec();
        let masks = Masks {
            kinds: kinds.as_deref(),
            types: types.as_deref(),
        };
        let edited = self.read(py, |replica| replica.with_masks(&occupants, masks, index))?;
        Ok(edited.map_err(exception)?.into())
    }

    fn advance(&self, py: Python<'_>, step: &mut TimeStep) -> PyResult<()> {
        self.repeat(py, |replica| {
            replica.advance_by(&mut step.0).map_err(exception)
        })
    }

    /// Returns up to `most` hops, and whether `step` has ended. Each hop is two words: the bits
    /// of its time, and then its particle with its direction above it.
    fn advance_timed<'py>(
        &self,
        py: Python<'py>,
        step: &mut TimeStep,
        most: usize,
    ) -> PyResult<(Array<'py, u64>, bool)> {
        let (mut words, mut is_reached) = (Vec::new(), false);
        self.repeat(py, |replica| {
            let left = most.saturating_sub(words.len() / 2).min(HOPS_AT_ONCE);
            // A failure to allocate ends the batch, where it would otherwise end the process.
            if left == 0 || words.try_reserve(2 * left).is_err() {
                return Ok(Step::Finished);
            }
            let step = replica.advance_timed_by(&mut step.0, left, |time, hop| {
                let step = hop.direction();
                let direction = 2 * step.axis() as u64 + u64::from(step.sign() < 0);
                words.extend([time.to_bits(), hop.particle() as u64 | direction << 32]);
            });
            is_reached = step == Ok(Step::Finished);
            step.map_err(exception)
        })?;
        words.shrink_to_fit();
        Ok((words.into_pyarray(py), is_reached))
    }

    /// The bytes of one of the numbers or arrays of a state.
    #[pyo3(name = "read")]
    fn read_by_name(&self, py: Python<'_>, name: &str, arguments: &[u8]) -> PyResult<Vec<u8>> {
        let bytes = self.read(py, |replica| replica.snapshot().read(name, arguments))?;
        bytes.ok_or_else(|| PyValueError::new_err(format!("{name}: cannot be read")))
    }

    fn has_ended(&self, py: Python<'_>) -> PyResult<bool> {
        self.read(py, |replica| replica.has_ended())
    }

    fn expected_hop_rate(&self, py: Python<'_>) -> PyResult<f64> {
        self.read(py, |replica| {
            replica
                .recipe()
                .model
                .estimated_hop_rate(replica.temperature())
        })
    }

    fn set_temperature(&self, py: Python<'_>, temperature: f64) -> PyResult<()> {
        self.read(py, |replica| replica.set_temperature(temperature))?
            .map_err(exception)
    }

    fn index(&self, py: Python<'_>) -> PyResult<u32> {
        self.read(py, |replica| replica.recipe().index)
    }

    fn sides(&self, py: Python<'_>) -> PyResult<Vec<u32>> {
        self.read(py, |replica| replica.recipe().model.shape.sides().to_vec())
    }

    fn png(
        &self,
        py: Python<'_>,
        origins: PyReadonlyArray1<'_, i32>,
        slice: u32,
        scale: Option<u32>,
    ) -> PyResult<Vec<u8>> {
        let origins = origins.as_array().to_vec();
        self.with(py, |replica| {
            bindings::lattice_png(replica, &origins, slice, scale).map_err(exception)
        })
    }
}
