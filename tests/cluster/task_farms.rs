//! Steps of a real Slurm whose tasks are not the ranks of one job: shell scripts, and Python.

use std::path::Path;
use std::{env, fs, thread};

use crate::common::{dplm, skip, succeeds};
use crate::slurm_daemons::Slurm;
use crate::support::{SMALL, assert_says};

fn assert_is_complete(run: &Path) {
    let status = succeeds(dplm("status --json").arg(run)).stdout;
    let status: serde_json::Value = serde_json::from_str(&status).unwrap();
    assert_eq!(status["complete"], true, "{status}");
}

#[test]
fn each_task_of_a_farm_is_a_job_and_one_rank_uses_its_cores() {
    let Some(slurm) = Slurm::start() else { return };
    let run = format!("$DPLM run {SMALL} --time 0.1 --seed $SLURM_PROCID");
    let task = slurm.script(
        "task",
        &format!(
            "{run} --ignore-launcher --out farm$SLURM_PROCID 2>log$SLURM_PROCID || exit\n\
             {run} --ignore-launcher --no-such-flag 2>/dev/null\n(($? == 2))"
        ),
    );
    slurm.ask(&format!("srun --mpi=none --ntasks=2 {task}"));
    for task in 0..2 {
        assert_is_complete(&slurm.folder().join(format!("farm{task}")));
        let log = fs::read_to_string(slurm.folder().join(format!("log{task}"))).unwrap();
        assert_says(&log, &["on 1 thread"]);
    }

    let alone = slurm.script("start", &format!("exec {run} --out alone 2>&1"));
    let log = slurm.ask(&format!("srun --ntasks=1 --cpus-per-task=2 {alone}"));
    let cores = thread::available_parallelism().unwrap().get().min(2);
    assert_says(&log, &[&format!("on {cores} thread")]);
}

#[test]
#[ignore = "needs the Python package; .ci/check-python runs it"]
fn each_python_task_starts_and_extends_its_own_run() {
    const SWEEP: &str = "
import dplm, os
task = os.environ['SLURM_PROCID']
settings = dict(out=f'sweep{task}', seed=task, size=8, temperature=0.5, void_fraction=0.05, progress=False)
short, long = (dplm.run(time=time, **settings).hops.item() for time in (0.001, 0.004))
assert 0 < 2 * short < long
print('extended', task)
";
    let Some(python) = env::var_os("DPLM_PACKAGE_PYTHON") else {
        return skip("DPLM_PACKAGE_PYTHON, a Python with the package,");
    };
    let Some(slurm) = Slurm::start() else { return };
    let mut srun = slurm.command("srun --ntasks=2");
    let printed = succeeds(srun.arg(python).args(["-c", SWEEP]));
    for task in 0..2 {
        assert_says(&printed.stdout, &[&format!("extended {task}")]);
        assert_is_complete(&slurm.folder().join(format!("sweep{task}")));
    }
}
