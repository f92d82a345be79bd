//! The physical names of scanned settings, for legends, axes and tables.

use crate::plot::Text;
use crate::plot::number::significant;
use crate::study::Axis;

/// What `scan` varies.
pub(super) fn of_scan(scan: &Axis) -> Text {
    let keys = Vec::from_iter(scan.keys());
    let fields = Vec::from_iter(
        keys.iter()
            .map(|key| stage_field(key).map(|(_, field)| field)),
    );
    Text::styled(&match fields[..] {
        // One rate for cooling and heating needs no stage.
        [Some(field), _, ..] if fields.iter().all(|other| *other == Some(field)) => {
            of_stage_field(field)
        }
        _ => Vec::from_iter(keys.iter().map(|key| of_key(key))).join(", "),
    })
}

/// One scanned value.
pub(super) fn value(spelling: &str) -> Text {
    match spelling.parse() {
        Ok(number) => Text::styled(&significant(number, 15)),
        Err(_) if spelling.starts_with(|first: char| first.is_ascii_digit()) => {
            Text::plain(&spelling.replace('x', "×"))
        }
        Err(_) => Text::plain(spelling),
    }
}

/// The number of the stage, and its key.
fn stage_field(key: &str) -> Option<(&str, &str)> {
    key.strip_prefix("stage.")?.split_once('.')
}

fn of_key(key: &str) -> String {
    if let Some((number, field)) = stage_field(key) {
        return format!("{} in stage {number}", of_stage_field(field));
    }
    match Vec::from_iter(key.split('.'))[..] {
        ["mixture", number, "weight"] => format!("weight of part {number}"),
        ["mixture", number, field] => format!("{} of part {number}", of_energy(field)),
        ["types", number] => format!("fraction of type {number}"),
        ["charge", number] => format!("charge of type {number}"),
        ["pair_energy", row, column] => format!("*ε*_{{{row},{column}}}"),
        ["gaussian", field] => format!("{} of *g*(*V*)", of_energy(field)),
        _ => match key {
            "size" => "*L*".into(),
            "e0" => "*E*_{0}".into(),
            "w0" => "*w*_{0}".into(),
            "field" => "*F*".into(),
            "pinned" => "pinned fraction".into(),
            "rate" => "rate law".into(),
            "init" => "start".into(),
            "equilibrate" => "equilibration time".into(),
            other => other.replace('_', " "),
        },
    }
}

fn of_stage_field(field: &str) -> String {
    match field {
        "temperature" => "*T*".into(),
        "ramp_to" => "final *T*".into(),
        "ramp_rate" => "|d*T*/d*t*|".into(),
        "until_energy" => "final *E*/*N*".into(),
        "until_fictive_temperature" => "final *T*_{f}".into(),
        other => of_key(other),
    }
}

fn of_energy(field: &str) -> &str {
    match field {
        "low" => "*V*_{min}",
        "high" => "*V*_{max}",
        "at" => "*V*",
        "sigma" => "*σ*",
        other => other,
    }
}
