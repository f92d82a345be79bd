//! What a job tells its caller. Each has a line of text, for those who only show it.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use super::durations::{show_seconds, show_time_left};
use super::notes::Note;

pub(crate) type Events<'a> = &'a mut (dyn FnMut(Event) + Send);

/// Something that has happened in a job.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// The run is locked, and its checkpoints have been read.
    Started {
        /// What there is to do.
        description: String,
    },
    /// About ten times a second.
    Progress(Progress),
    /// Something that may not be as it was meant.
    Warning {
        /// The cause, and what to do.
        message: String,
    },
    /// The replicas are being checkpointed, and the job will end.
    Pausing {
        /// Such as a signal, or the end of the walltime.
        reason: String,
    },
    /// A note on the results, at the end.
    Note(Note),
    /// The last event, unless the job fails.
    Ended(Outcome),
}

impl Event {
    pub(crate) fn warning(message: impl ToString) -> Self {
        Self::Warning {
            message: message.to_string(),
        }
    }
}

/// How far the run has come.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// An estimate of the work that is done, from 0 to 1.
    pub fraction: f64,
    /// The replicas that are finished.
    pub finished: usize,
    /// Those of all state points.
    pub replicas: usize,
    /// Over this job so far.
    pub hops_per_second: Option<f64>,
    /// Wall time, once it can be estimated.
    pub seconds_left: Option<f64>,
    /// Whether that leaves out state points of which nothing is known yet.
    pub is_lower_bound: bool,
}

/// How a job ended, with every replica checkpointed.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether the run is finished and its results are final. If not, the same call continues it.
    pub is_complete: bool,
    /// As in [`Progress`].
    pub fraction: f64,
    /// The replicas that are finished.
    pub finished: usize,
    /// Those of all state points, or 0 if the job was paused before it came to them.
    pub replicas: usize,
    /// The job's wall time.
    pub seconds: f64,
    /// `results.h5`, if it holds something and is up to date.
    #[serde(skip)]
    pub results: Option<PathBuf>,
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let percent = |fraction: f64| (100.0 * fraction).floor();
        match self {
            Self::Started { description: text } | Self::Warning { message: text } => {
                f.write_str(text)
            }
            Self::Pausing { reason } => write!(f, "{reason}: checkpointing and stopping"),
            Self::Note(note) => note.fmt(f),
            Self::Progress(progress) => {
                let Progress {
                    fraction,
                    finished,
                    replicas,
                    ..
                } = *progress;
                write!(
                    f,
                    "{:.0}%, {finished}/{replicas} replicas done",
                    percent(fraction)
                )?;
                if let Some(speed) = progress.hops_per_second {
                    write!(f, ", {speed:.1e} hops/s")?;
                }
                let left = progress
                    .seconds_left
                    .map(|left| show_time_left(left, !progress.is_lower_bound));
                left.map_or(Ok(()), |left| write!(f, ", {left} left"))
            }
            Self::Ended(Outcome { replicas: 0, .. }) => {
                f.write_str("paused before any replica was run")
            }
            Self::Ended(Outcome {
                is_complete: true,
                seconds,
                ..
            }) => write!(f, "complete after {}", show_seconds(*seconds)),
            Self::Ended(Outcome {
                fraction,
                finished,
                replicas,
                seconds,
                ..
            }) => write!(
                f,
                "paused after {} at {:.0}%, with {finished} of {replicas} replicas finished",
                show_seconds(*seconds),
                percent(*fraction)
            ),
        }
    }
}
