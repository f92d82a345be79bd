//! A note from the latest job to `dplm status`. Nothing else depends on it.

use std::fs;

use serde::{Deserialize, Serialize};

use super::{Fence, RunDir, replace_with};

const FILE: &str = "job.json";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct JobNote {
    /// Ranks times threads.
    pub workers: usize,
    /// Stays false if the job is killed.
    pub ended: bool,
    pub failure: Option<String>,
    /// Whether the job had to stop before the results and trajectories were up to date.
    #[serde(default)]
    pub results_pending: bool,
    /// The version and commit of the program.
    #[serde(default)]
    pub program: String,
}

impl JobNote {
    pub fn read(run: &RunDir) -> Option<Self> {
        let path = run.path().join(FILE);
        crate::sys::os::refresh(&path);
        serde_json::from_slice(&fs::read(path).ok()?).ok()
    }

    /// A failure is only logged, since the note must not end a job or hide why it ended.
    pub fn write(&self, run: &RunDir, fence: &Fence) {
        let text = serde_json::to_string(self).unwrap_or_default() + "\n";
        if let Err(error) = fence
            .check()
            .and_then(|()| replace_with(&run.path().join(FILE), text))
        {
            log::debug!("{error}");
        }
    }
}
