//! How this process was started, as far as its environment tells.

use std::time::Duration;
use std::{env, thread};

use rustix::process::getppid;

use crate::sys::os::is_in_slurm_script_or_shell;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Launcher {
    OpenMpi,
    /// The `mpirun` of MPICH, Intel MPI and MVAPICH.
    Hydra,
    Srun,
    /// Another one that speaks PMI or PMIx.
    Other,
    /// None was recognised, but the user says that there is one.
    Unknown,
}

/// The launcher, if any, and this process's place in its job.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Launch {
    pub(super) launcher: Option<Launcher>,
    /// How many processes the launcher says that it started.
    pub(super) size: Option<usize>,
    rank: usize,
    offers_pmi: bool,
    /// The cores that are meant for this process. Where tasks are not bound, it could use more.
    cores: Option<usize>,
}

impl Launch {
    pub fn detect() -> Self {
        Self::from_variables(|name| env::var(name).ok(), is_in_slurm_script_or_shell)
    }

    /// For `--mpi`: MPI is started even if no launcher was recognised.
    pub fn forcing_mpi(mut self) -> Self {
        self.launcher.get_or_insert(Launcher::Unknown);
        self
    }

    /// For `--ignore-launcher`: this process is a job of its own, on its share of the cores.
    pub fn on_its_own(self) -> Self {
        let is_one_of_several = self.has_launcher() && self.size != Some(1);
        Self {
            cores: self.cores.or(is_one_of_several.then_some(1)),
            ..Self::default()
        }
    }

    /// The threads of each of a job's `ranks`, unless the user sets them.
    pub fn default_threads(&self, ranks: usize, usable_cores: usize) -> usize {
        match ranks {
            1 => self.cores.unwrap_or(usable_cores).clamp(1, usable_cores),
            _ => 1,
        }
    }

    fn from_variables(
        variable: impl Fn(&str) -> Option<String>,
        is_in_slurm_script_or_shell: impl Fn() -> bool,
    ) -> Self {
        let has = |name: &str| variable(name).is_some();
        let number = |names: &[&str]| names.iter().find_map(|name| variable(name)?.parse().ok());
        let pmi_rank = number(&["PMIX_RANK", "PMI_RANK"]);
        // `mpirun` inside a Slurm job starts its daemons with `srun`, so Slurm is asked last.
        let (launcher, size, rank) = if has("OMPI_COMM_WORLD_SIZE") {
            (
                Launcher::OpenMpi,
                number(&["OMPI_COMM_WORLD_SIZE"]),
                number(&["OMPI_COMM_WORLD_RANK"]),
            )
        } else if has("PMI_SIZE") && has("MPI_LOCALNRANKS") {
            (
                Launcher::Hydra,
                number(&["PMI_SIZE"]),
                number(&["PMI_RANK"]),
            )
        } else if has("PMI_PORT") && has("PMI_ID") && !has("PMI_RANK") {
            // With `-pmi-port`, Hydra sets neither the size nor `PMI_RANK`.
            (Launcher::Hydra, None, number(&["PMI_ID"]))
        } else if has("SLURM_JOB_ID") && is_in_slurm_script_or_shell() {
            return Self::default();
        } else if has("SLURM_STEP_NUM_TASKS") {
            (
                Launcher::Srun,
                number(&["SLURM_STEP_NUM_TASKS"]),
                number(&["SLURM_PROCID"]),
            )
        } else if pmi_rank.is_some() {
            (Launcher::Other, number(&["PMI_SIZE"]), pmi_rank)
        } else {
            return Self::default();
        };
        Self {
            launcher: Some(launcher),
            size,
            rank: rank.unwrap_or(0),
            offers_pmi: pmi_rank.is_some(),
            cores: number(&["SLURM_CPUS_PER_TASK"]).filter(|_| launcher == Launcher::Srun),
        }
    }

    pub fn has_launcher(&self) -> bool {
        self.launcher.is_some()
    }

    /// Whether this is rank 0, which prints the job's errors and returns its exit code. The other
    /// ranks exit silently with 0, or the launcher might kill rank 0 before it has printed.
    pub fn is_first(&self) -> bool {
        self.rank == 0
    }

    /// Whether `library` is bound to fail. Its own long error would hide ours.
    #[cfg(feature = "mpi")]
    pub(super) fn cannot_start(&self, library: &str) -> bool {
        library.starts_with("Open MPI")
            && match self.launcher {
                Some(Launcher::Hydra) => true,
                Some(Launcher::Srun) => !self.offers_pmi,
                _ => false,
            }
    }

    /// Explains that the launcher's processes cannot find each other through `library`.
    pub(super) fn mismatch(&self, library: Option<&str>) -> anyhow::Error {
        let launcher = match self.launcher {
            Some(Launcher::OpenMpi) => "Open MPI's launcher",
            Some(Launcher::Hydra) => "MPICH's launcher (Hydra)",
            Some(Launcher::Srun) => "srun",
            _ => "the launcher",
        };
        let count = self.size.map_or("several".into(), |size| size.to_string());
        let (built, remedy) = match (library, self.launcher) {
            (None, _) => (
                "without MPI".into(),
                "Start one process, which uses threads, or build with the `mpi` feature",
            ),
            (Some(library), Some(Launcher::Srun)) => (
                format!("with {library}, which srun did not connect"),
                "Use `srun --mpi=pmix` for Open MPI and `srun --mpi=pmi2` for MPICH (see `srun --mpi=list`), or that MPI's mpirun",
            ),
            (Some(library), _) => (
                format!("with {library}, which does not match that launcher"),
                "Use that library's own mpirun, or rebuild dplm with MPICC set to the mpicc that belongs to this launcher",
            ),
        };
        anyhow::anyhow!(
            "{launcher} started {count} processes, but this dplm was built {built}: every process would \
             believe that it is rank 0. {remedy}. If each process is a run of its own, add --ignore-launcher. \
             Nothing was written."
        )
    }

    /// Ranks can outlive a killed `mpirun`, and would hold the lock against the next job.
    /// Slurm ends its own.
    pub(super) fn die_with_launcher(&self) -> std::io::Result<()> {
        if matches!(self.launcher, Some(Launcher::OpenMpi | Launcher::Hydra)) {
            let parent = getppid();
            // PR_SET_PDEATHSIG would also fire when only the launcher's forking thread ends.
            thread::Builder::new().spawn(move || {
                while getppid() == parent {
                    thread::sleep(Duration::from_millis(25));
                }
                signal_hook::low_level::exit(1);
            })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn detect(environment: &str) -> (Option<Launcher>, Option<usize>, usize) {
        detect_in(environment, false)
    }

    fn detect_in(environment: &str, is_in_shell: bool) -> (Option<Launcher>, Option<usize>, usize) {
        let launch = launch_in(environment, is_in_shell);
        (launch.launcher, launch.size, launch.rank)
    }

    fn launch_in(environment: &str, is_in_shell: bool) -> Launch {
        let variable = |name: &str| {
            let mut pairs = environment
                .split(' ')
                .filter_map(|pair| pair.split_once('='));
            pairs
                .find(|(key, _)| *key == name)
                .map(|(_, value)| value.into())
        };
        Launch::from_variables(variable, || is_in_shell)
    }

    #[test]
    fn a_job_of_one_rank_uses_its_cores_and_no_others() {
        for (environment, threads) in [
            ("", 64),
            ("SLURM_STEP_NUM_TASKS=1", 64),
            ("OMPI_COMM_WORLD_SIZE=1", 64),
            ("SLURM_STEP_NUM_TASKS=1 SLURM_CPUS_PER_TASK=32", 32),
            ("SLURM_STEP_NUM_TASKS=1 SLURM_CPUS_PER_TASK=128", 64),
            ("SLURM_STEP_NUM_TASKS=16 SLURM_CPUS_PER_TASK=4", 4),
            ("SLURM_STEP_NUM_TASKS=16 SLURM_PROCID=3", 1),
            ("OMPI_COMM_WORLD_SIZE=16 OMPI_COMM_WORLD_RANK=3", 1),
        ] {
            let launch = launch_in(environment, false);
            let alone = launch.on_its_own();
            assert!(alone.is_first() && !alone.has_launcher());
            assert_eq!(alone.default_threads(1, 64), threads, "{environment}");
            let ranks = launch.size.unwrap_or(1);
            let each = if ranks == 1 { threads } else { 1 };
            assert_eq!(launch.default_threads(ranks, 64), each, "{environment}");
        }
    }

    #[test]
    fn a_batch_script_or_an_interactive_shell_is_not_a_launcher() {
        assert_eq!(
            detect("SLURM_JOB_ID=7 SLURM_NTASKS=4 SLURM_PROCID=0"),
            (None, None, 0)
        );
        let step = "SLURM_JOB_ID=7 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=1 PMIX_RANK=0";
        assert_eq!(detect_in(step, true), (None, None, 0));
        assert_eq!(detect_in(step, false), (Some(Launcher::Srun), Some(4), 0));
    }

    #[test]
    fn hydra_is_recognised_by_its_port() {
        let found = detect_in("SLURM_JOB_ID=7 PMI_PORT=node:4000 PMI_ID=3", true);
        assert_eq!(found, (Some(Launcher::Hydra), None, 3));
    }

    #[test]
    fn mpirun_inside_a_slurm_step_counts_as_mpirun() {
        let step = "SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1";
        assert_eq!(detect(step), (Some(Launcher::Srun), Some(2), 1));
        let open_mpi = format!("{step} OMPI_COMM_WORLD_SIZE=8 OMPI_COMM_WORLD_RANK=5");
        assert_eq!(detect(&open_mpi), (Some(Launcher::OpenMpi), Some(8), 5));
        let hydra = format!("{step} PMI_SIZE=8 PMI_RANK=0 MPI_LOCALNRANKS=4");
        assert_eq!(detect(&hydra), (Some(Launcher::Hydra), Some(8), 0));
    }
}
