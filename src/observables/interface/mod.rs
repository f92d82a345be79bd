//! What a measurement must offer. The built-in ones and users' own go through the same trait.

mod record;
mod registered;
mod running;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::codec::Content;
use crate::engine::Hop;
use crate::plot::{Axis, Figure, Plots, ResultIndex, Text};
use crate::recipe::Recipe;
use crate::sampling::{Batch, Displacements, Needs, Occasion, Snapshot, State, Window};
use crate::stats::{Analysis, Variable};
pub use record::Replicas;
pub(crate) use record::{AllSums, Record};
pub(crate) use registered::Registered;
pub(super) use registered::registered;
pub(crate) use running::Measurements;

/// Something to measure in every replica, and to average over them.
///
/// A value of this type holds only what can be built anew from the recipe, and scratch space that
/// is empty between calls. Whatever must outlast a kill belongs in [`Self::Sums`] or
/// [`Self::Memory`], which are the checkpoint's sections `NAME.sums` and `NAME.memory`. Hops come
/// in batches whose lengths depend on where jobs paused, so results must not depend on those.
///
/// Errors are over replicas: reduce with a [`Pool`](crate::stats::Pool), or with
/// the [`jackknife`](crate::stats::jackknife) of a function of several pools.
pub trait Measurement: Sized + Send + 'static {
    /// Names its sections, its run-file key and, with `-` for `_`, its flag.
    const NAME: &'static str;
    /// The help text of its flag. Only a built-in measurement can do without one.
    const SWITCH: Option<&'static str>;
    /// Which of the calls below it gets.
    const NEEDS: Needs;
    /// Its datasets in `results.h5`.
    const VARIABLES: &'static [&'static Variable];
    /// Its datasets in the group `replicas`, which have one value for each replica.
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[];
    /// Its checks for the report's list of what not to trust.
    const WARNINGS: &'static [Warning] = &[];
    /// Raise this whenever the layout of the sums or the memory changes, and convert the older ones
    /// in [`Self::upgrade_sums`] and [`Self::upgrade_memory`].
    const VERSION: u32 = 1;

    /// What one replica has measured. Writing the results reads this of every replica.
    type Sums: Storable;
    /// What it must remember in order to go on, such as a number for each particle. `()` if nothing.
    type Memory: Storable;

    /// The measurement for one replica, when that starts and whenever it is resumed.
    fn new(recipe: &Recipe) -> Self;

    /// Whether replicas with this recipe take it. It must be the same at every state point.
    fn is_on(recipe: &Recipe) -> bool {
        Self::SWITCH.is_none() || recipe.measures(Self::NAME)
    }

    /// The part of [`Self::NEEDS`] that it has with this recipe.
    #[doc(hidden)]
    fn needs(_recipe: &Recipe) -> Needs {
        Self::NEEDS
    }

    /// [`Self::VARIABLES`], unless they follow from the settings.
    #[doc(hidden)]
    fn variables(_recipe: &Recipe) -> Vec<&'static Variable> {
        Self::VARIABLES.to_vec()
    }

    /// The bytes that it takes in a running replica, if they grow with the lattice.
    fn working_bytes(_recipe: &Recipe) -> u64 {
        0
    }

    /// About the bytes that one replica's sums take for each lag or age that it has reached.
    fn bytes_per_time(_recipe: &Recipe) -> u64 {
        64
    }

    /// Sees some hops, for [`Needs::HOPS`].
    fn hops(&mut self, _hops: &[Hop], _memory: &mut Self::Memory, _sums: &mut Self::Sums) {}

    /// What calls [`Self::hops`].
    #[doc(hidden)]
    fn batch(&mut self, batch: &Batch<'_>, memory: &mut Self::Memory, sums: &mut Self::Sums) {
        if !batch.steps.is_empty() {
            self.hops(batch.steps, memory, sums);
        }
    }

    /// Sees some hops with their times since measuring began, for [`Needs::TIMED_HOPS`].
    fn timed_hops(
        &mut self,
        _hops: &[Hop],
        _times: &[f64],
        _memory: &mut Self::Memory,
        _sums: &mut Self::Sums,
    ) {
    }

    /// Sees some displacements of the window that is about to end, for [`Needs::WINDOWS`].
    fn displacements(&mut self, _displacements: &Displacements<'_>) {}

    /// Sees a window end, for [`Needs::WINDOWS`] or [`Needs::SPARSE_WINDOWS`].
    fn window(&mut self, _window: &Window<'_>, _memory: &mut Self::Memory, _sums: &mut Self::Sums) {
    }

    /// What calls [`Self::window`]. `state` is the one at the window's end.
    #[doc(hidden)]
    fn window_with_state(
        &mut self,
        window: &Window<'_>,
        _state: &mut State<'_>,
        memory: &mut Self::Memory,
        sums: &mut Self::Sums,
    ) {
        self.window(window, memory, sums);
    }

    /// Sees the replica at one instant, for [`Needs::STATES`].
    fn state(
        &mut self,
        _occasion: Occasion,
        _state: &mut State<'_>,
        _memory: &mut Self::Memory,
        _sums: &mut Self::Sums,
    ) {
    }

    /// Sees the replica before it goes on. If this returns false it stays at this instant, where it
    /// can be saved, and the call comes again.
    #[doc(hidden)]
    fn snapshot(
        &mut self,
        _now: &mut Snapshot<'_>,
        _memory: &mut Self::Memory,
        _sums: &mut Self::Sums,
    ) -> bool {
        true
    }

    /// Gives [`Self::VARIABLES`] their values at one state point.
    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis);

    /// Gives [`Self::REPLICA_VARIABLES`] their values. `replica` holds just one.
    fn reduce_replica(_replica: &Replicas<'_>, _analysis: &mut Analysis) {}

    /// Gives their values to the variables that span all void fractions of one temperature.
    #[doc(hidden)]
    fn reduce_temperature(_points: &[(Recipe, Analysis)], _analysis: &mut Analysis) {}

    /// Its figures in the report. By default there is one for each variable that has errors.
    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let measured = Self::VARIABLES
            .iter()
            .filter(|variable| variable.kind.has_error);
        measured
            .map(|variable| plots.draw(variable, Axis::linear(variable.name)))
            .collect()
    }

    /// Converts sums that were stored under an earlier [`Self::VERSION`].
    fn upgrade_sums(_old: OldSection<'_>) -> Option<Self::Sums> {
        None
    }

    /// The same for the memory.
    fn upgrade_memory(_old: OldSection<'_>) -> Option<Self::Memory> {
        None
    }
}

/// Plain data that a checkpoint can hold. The default is what a replica starts with.
///
/// It is stored by position, so it cannot use `serde`'s untagged enums or skipped defaults.
pub trait Storable: Clone + Default + Serialize + DeserializeOwned + Send + Sync + 'static {}

impl<T: Clone + Default + Serialize + DeserializeOwned + Send + Sync + 'static> Storable for T {}

/// Sums or a memory that an earlier version of a measurement stored.
pub struct OldSection<'a>(Content<'a>);

impl OldSection<'_> {
    /// The [`Measurement::VERSION`] that wrote it.
    pub fn version(&self) -> u32 {
        self.0.version
    }

    /// Its value, if it has the layout of `T`.
    pub fn decode<T: DeserializeOwned>(self) -> Option<T> {
        self.0.decode().ok()
    }
}

/// One kind of reason not to trust the results at a state point.
#[derive(Clone, Copy, Debug)]
pub struct Warning {
    /// The anchor in the report.
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    pub(crate) advice: &'static str,
    /// The dimensions along which it is checked.
    pub(crate) dimensions: &'static [&'static str],
    /// What is wrong at one place, if anything.
    pub(crate) find: fn(&ResultIndex) -> Option<Text>,
}
