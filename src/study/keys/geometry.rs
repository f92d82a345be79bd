//! The values of `walls` and `init`, and a length that suits any geometry.

use crate::model::AXES;
use crate::model::Init;
use crate::study::settings::Settings;
use crate::study::syntax::error::Result;
use crate::study::syntax::scalar::Choice;
use crate::study::syntax::value::Value;

const AXIS: Choice<usize> = Choice {
    names: &AXES,
    values: &[0, 1, 2],
};

/// Each start, and whether it makes a film.
pub(in crate::study) const INIT: Choice<(Init, bool)> = Choice {
    names: &["direct", "random", "film"],
    values: &[
        (Init::Direct, false),
        (Init::Random, false),
        (Init::Direct, true),
    ],
};

pub(in crate::study) fn read_init(settings: &mut Settings, value: &Value) -> Result<()> {
    (
        settings.template.init,
        settings.template.model.boundaries.is_film,
    ) = value.one(|text| INIT.parse(text))?;
    Ok(())
}

pub(in crate::study) fn init_name(settings: &Settings) -> &'static str {
    let init = settings.template.init;
    INIT.name((
        init,
        settings.template.model.boundaries.is_film && init == Init::Direct,
    ))
}

/// Whether x, y and z are named.
pub(in crate::study) fn walls(value: &Value) -> Result<[bool; 3]> {
    let mut closed = [false; 3];
    if value.is_word("none") {
        return Ok(closed);
    }
    for axis in value.many(|text| AXIS.parse(text))? {
        if std::mem::replace(&mut closed[axis], true) {
            return Err(value.error(format!("{} is listed twice", AXES[axis])));
        }
    }
    Ok(closed)
}

pub(in crate::study) fn show_walls(closed: [bool; 3]) -> String {
    let names = AXES.iter().zip(closed).filter(|&(_, closed)| closed);
    let names = Vec::from_iter(names.map(|(name, _)| format!("\"{name}\"")));
    if names.is_empty() {
        "\"none\"".into()
    } else {
        format!("[{}]", names.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Particles that attract, with U = −0.63 at this temperature.
    const FILM: &str = "init = 'film'\ntemperature = 0.3\nmixture = [{ low = -1, high = 0 }]\n";

    #[test]
    fn every_spelling_of_walls_means_the_same_and_reads_back() {
        let settings =
            |walls| Settings::from_toml(&format!("{FILM}pinned = 0.1\nwalls = {walls}")).unwrap();
        for walls in ["'y,x'", "'X, Y'", "['y', 'x']", "'[x,y]'"] {
            let read = settings(walls);
            assert_eq!(read.template.model.boundaries.closed, [true, true, false]);
            assert_eq!(Settings::from_toml(&read.to_toml()).unwrap(), read);
        }
        assert_eq!(settings("'none'"), settings("[]"));
    }

    #[test]
    fn a_combination_without_sense_names_both_settings() {
        for (text, named) in [
            ("walls = 'z'", ["walls", "size"]),
            ("walls = 'y,y'", ["walls", "twice"]),
            ("wall_energy = -1", ["wall_energy", "walls"]),
            (
                "wall_energy = -1\nwalls = 'y'\nsize = '8x8x8'",
                ["wall_energy", "add z to walls"],
            ),
            (
                "wall_energy = -1e3\nwalls = 'y'",
                ["wall_energy", "temperature"],
            ),
            ("init = 'film'\ndisorder = 'site'", ["init", "disorder"]),
            ("pinned = 1", ["pinned", "below 1"]),
            ("pinned = 1e-6", ["pinned", "size"]),
            ("pinned = 0.99999", ["pinned", "size"]),
            ("pinned = 0.5", ["pinned", "relaxations"]),
            (
                "walls = 'x,y'\nsize = 4\nvoid_fraction = 0.2",
                ["walls", "relaxations"],
            ),
        ] {
            let message = Settings::from_toml(text).unwrap_err().to_string();
            assert!(
                named.iter().all(|name| message.contains(name)),
                "{text}: {message}"
            );
        }
        assert!(Settings::from_toml("pinned = 0.5\ntime = 1").is_ok());
    }

    #[test]
    fn a_film_that_cannot_last_gets_one_warning_that_says_what_to_change() {
        let warnings = |text: &str| Settings::from_toml(text).unwrap().warnings();
        let film = |more: &str| warnings(&format!("{FILM}{more}"));
        for sound in ["", "walls = 'y'\nwall_energy = -0.5", "size = '16x16x24'"] {
            assert_eq!(
                film(&format!("void_fraction = 0.5\n{sound}")),
                [""; 0],
                "{sound}"
            );
        }
        let channel = warnings("size = '100x4'\nwalls = 'y'\npinned = 0.24\ntemperature = 1");
        assert!(channel.concat().contains("widen the size"), "{channel:?}");
        for (found, parts) in [
            (
                warnings("init = 'film'\nvoid_fraction = 0.5"),
                ["evaporates", "T_v = 0.1320"],
            ),
            (
                warnings("init = 'film'\ndisorder = 'none'"),
                ["evaporates", "g(V)"],
            ),
            (
                film("void_fraction = 0.5\nstage = [{ ramp_to = 0.4, time = 1 }]"),
                ["evaporates at T = 0.4", "lower the temperature"],
            ),
            (
                film("void_fraction = 0.97"),
                ["evaporates", "lower void_fraction"],
            ),
            (
                film("void_fraction = 0.85"),
                ["drops", "lower void_fraction"],
            ),
            (
                film("void_fraction = 0.01"),
                ["layers of vapour", "raise void_fraction"],
            ),
            (
                film("void_fraction = 0.5\nwalls = 'y'"),
                ["leave it", "wall_energy to -0.63"],
            ),
            (
                film("void_fraction = 0.5\nwalls = 'x'"),
                ["leave them", "take x out"],
            ),
        ] {
            assert!(
                found.len() == 1 && parts.iter().all(|part| found[0].contains(part)),
                "{parts:?}: {found:?}"
            );
        }
    }
}
