//! The datasets of the functions, which are known only from a run's settings.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Mutex, PoisonError};

use super::caller;
use crate::model::{InvalidSetting, require};
use crate::observables::{active, all};
use crate::recipe::{Recipe, Shapes};
use crate::stats::{Analysis, Coordinates, Dimension, ValueNote, Variable};

/// The names in `results.h5`, or in its notes, that no measurement lists. These cannot yield to a
/// function, so a new one must be no name that a function can have.
const RESERVED: [&str; 12] = [
    "temperature",
    "void_fraction",
    "replica",
    "replicas",
    "notes",
    "merged",
    "stage",
    "state",
    "left_out",
    ValueNote::EVERY_VARIABLE,
    ValueNote::PRECISION,
    ValueNote::STEADY_STATE,
];

pub(super) struct Function {
    /// `of_state` or `of_window`.
    key: &'static str,
    pub shape: Vec<usize>,
    /// Where its values begin among those of all functions of its kind.
    pub offset: usize,
    /// NAME and NAME_t of a state, or NAME of a window.
    pub variables: Vec<&'static Variable>,
}

impl Function {
    pub fn of_state(recipe: &Recipe) -> Vec<Self> {
        Self::list("of_state", &recipe.observables.of_state, |name| {
            let long_name = format!("{name}, averaged over time");
            vec![
                (name.into(), long_name, None),
                (format!("{name}_t"), name.into(), Some(Dimension::AGE)),
            ]
        })
    }

    pub fn of_window(recipe: &Recipe) -> Vec<Self> {
        Self::list("of_window", &recipe.observables.of_window, |name| {
            let long_name = format!("{name}, averaged over time origins");
            vec![(name.into(), long_name, Some(Dimension::COARSE_LAG))]
        })
    }

    pub fn all(recipe: &Recipe) -> impl Iterator<Item = Self> + use<> {
        (Self::of_state(recipe).into_iter()).chain(Self::of_window(recipe))
    }

    /// All that it names in `results.h5`.
    fn names(&self) -> impl Iterator<Item = String> {
        let axes = self.variables[0].dimensions.iter().rev();
        let axes = axes.take(self.shape.len()).map(|axis| axis.name.into());
        (self.variables.iter().flat_map(|one| datasets(one))).chain(axes)
    }

    /// Whether `variable` is not its own, and needs one of its names.
    fn displaces(&self, variable: &Variable) -> bool {
        let is_own = |own: &&Variable| std::ptr::eq(*own, variable);
        !self.variables.iter().any(is_own)
            && self.names().any(|name| {
                datasets(variable).contains(&name)
                    || variable.dimensions.iter().any(|along| along.name == name)
            })
    }

    fn list(key: &'static str, shapes: &Shapes, datasets: fn(&str) -> Vec<Dataset>) -> Vec<Self> {
        let mut end = 0;
        let function = |(name, shape): (&String, &Vec<usize>)| {
            let offset = end;
            end += shape.iter().product::<usize>();
            let variables = datasets(name).into_iter();
            Self {
                key,
                shape: shape.clone(),
                offset,
                variables: variables.map(|one| variable(one, name, shape)).collect(),
            }
        };
        shapes.iter().map(function).collect()
    }
}

/// A name, a long name, and the time along which it runs.
type Dataset = (String, String, Option<Dimension>);

/// Variables live for ever, so each is made only once in a process.
fn variable(
    (name, long_name, time): Dataset,
    function: &str,
    shape: &[usize],
) -> &'static Variable {
    type Key = (String, String, Vec<usize>);
    static MADE: Mutex<BTreeMap<Key, &'static Variable>> = Mutex::new(BTreeMap::new());
    let mut made = MADE.lock().unwrap_or_else(PoisonError::into_inner);
    let key = (name.clone(), long_name.clone(), shape.to_vec());
    made.entry(key).or_insert_with(|| {
        let axes = shape.iter().enumerate().map(|(axis, &count)| Dimension {
            name: format!("{function}_dim_{axis}").leak(),
            long_name: "index in the function's array",
            coordinates: Coordinates::Indices(count),
        });
        let dimensions = Vec::from_iter(time.into_iter().chain(axes)).leak();
        let mut variable = Variable::measured(name.leak(), long_name.leak(), dimensions);
        variable.heading = variable.dimensions.is_empty().then_some(variable.name);
        Box::leak(Box::new(variable))
    })
}

fn datasets(variable: &Variable) -> [String; 2] {
    [variable.name.into(), format!("{}_err", variable.name)]
}

/// Whether a function has a name that `variable` needs. A stored run can be older than the
/// variable, and then keeps its names and goes without it.
pub(crate) fn yields_to_function(variable: &Variable, recipe: &Recipe) -> bool {
    Function::all(recipe).any(|function| function.displaces(variable))
}

/// Clears `analysis` of the variables that yield to a function, and says so.
pub(super) fn take_names(recipe: &Recipe, analysis: &mut Analysis) {
    for function in Function::all(recipe) {
        let mut displaced = Vec::from_iter(active(recipe).flat_map(|one| one.variables()));
        displaced.retain(|one| function.displaces(one) && (one.applies)(recipe));
        displaced.iter().for_each(|one| analysis.remove(one));
        for Variable { name, .. } in displaced {
            let reason = format!("has a name that dplm's own `{name}` needs, so that is left out");
            analysis.note(&function.variables[..1], None, reason);
        }
    }
}

/// Refuses a job that cannot call the functions of this recipe, or cannot store their results.
/// `scanned` has the names of the run's own dimensions. Only a run that `is_new` must avoid our names.
pub(crate) fn check_functions(
    recipe: &Recipe,
    scanned: &[String],
    is_new: bool,
) -> Result<(), InvalidSetting> {
    let functions = Vec::from_iter(Function::all(recipe));
    let Some(first) = functions.first() else {
        return Ok(());
    };
    let names = Vec::from_iter(functions.iter().map(|one| one.variables[0].name));
    require!(
        caller::is_connected(),
        first.key,
        "this run measures the Python functions `{}`, so only `dplm.run` with them can go on with it; \
         it runs on the threads of one machine",
        names.join("`, `")
    );
    let mut taken = HashSet::<String>::from_iter(scanned.iter().cloned());
    taken.extend(RESERVED.map(String::from));
    if is_new {
        taken.extend((all().iter().flat_map(|one| one.variables())).flat_map(|one| datasets(one)));
        let in_use = active(recipe).flat_map(|one| one.variables());
        taken.extend((in_use.flat_map(|one| one.dimensions)).map(|along| along.name.into()));
    }
    for (function, name) in functions.iter().zip(names) {
        for own in function.names() {
            require!(
                taken.insert(own.clone()),
                function.key,
                "`{name}` needs the name `{own}` in the results, and that is taken; choose another"
            );
        }
    }
    Ok(())
}
