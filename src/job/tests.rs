//! Panics, which no command line can cause. The test program starts itself under `mpirun`.

use std::env;
use std::process::Command;

use super::message::{Assignment, LeaderMessage, ReplicaId};
use super::worker::without_panic;
use super::{Launch, Ranks};

const VICTIM: &str = "DPLM_TEST_PANICKING_RANK";

#[test]
fn a_panic_in_any_rank_ends_the_job_with_its_reason() {
    if let Ok(victim) = env::var(VICTIM) {
        let Some(mut ranks) = Ranks::connect(&Launch::detect(), || None).unwrap() else {
            return;
        };
        assert!(victim != "0", "the leader gives up");
        let assignment = Assignment {
            replica: ReplicaId { point: 0, index: 0 },
            length: Default::default(),
        };
        ranks.broadcast(&LeaderMessage::Run {
            worker: 1,
            assignment,
        });
        loop {
            std::thread::park();
        }
    }
    for (victim, reason) in [("0", "the leader gives up"), ("1", "the setup comes first")] {
        let job = Command::new("timeout")
            .args(["--kill-after=5", "60", "mpirun", "-n", "2"])
            .arg(env::current_exe().unwrap())
            .args(["a_panic_in_any_rank", "--nocapture"])
            .env(VICTIM, victim)
            .envs(
                ["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"]
                    .map(|name| (name, "1")),
            )
            .envs([
                ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
                ("OMPI_MCA_btl", "self,vader"),
            ])
            .env("OMPI_MCA_oob_tcp_if_include", "lo")
            .output()
            .unwrap();
        let log = String::from_utf8_lossy(&job.stderr);
        assert_eq!(job.status.code(), Some(1), "{log}");
        assert!(log.contains(reason), "{log}");
    }
}

#[test]
fn a_panic_in_a_thread_becomes_a_failure_with_its_reason() {
    let index = 7;
    let failure = without_panic::<()>(|| panic!("no site {index}")).unwrap_err();
    assert_eq!(failure.to_string(), "internal fault: no site 7");
}
