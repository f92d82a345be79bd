//! Choosing state points by text such as `temperature=0.2,0.3,size=40`.

use super::error::Result;
use super::value::{Content, Origin, Value};
use super::{Settings, compound, scan};
use crate::recipe::StatePoint;

impl Settings {
    /// The state points that have one of the listed values of each key in `text`. `place` names
    /// the text in messages.
    pub(crate) fn select(&self, place: &str, text: &str) -> Result<Vec<StatePoint>> {
        let mut points: Vec<StatePoint> = self.points().collect();
        if text.is_empty() {
            return Ok(points);
        }
        let given = Value {
            name: place.into(),
            origin: Origin::Stored,
            content: Content::Text(text.into()),
        };
        let fields = scan::fields(&given)?;
        for (number, (key, list)) in fields.iter().enumerate() {
            if fields[..number].iter().any(|(earlier, _)| earlier == key) {
                return Err(list.error("is given twice; give all its values in one list"));
            }
            type Part = fn(&StatePoint) -> f64;
            let numbers: Option<(_, Part)> = match &**key {
                "temperature" => Some((&self.temperatures, |point| point.temperature)),
                "void_fraction" => Some((&self.void_fractions, |point| point.void_fraction)),
                _ => None,
            };
            if let Some((all, part)) = numbers {
                let wanted = present(list, compound::sorted(list)?, all)?;
                points.retain(|point| wanted.contains(&part(point)));
            } else if let Some(scan) = self.scans.iter().find(|scan| scan.key() == *key) {
                let wanted = present(list, scan.target.values(list)?, &scan.values)?;
                points.retain(|point| {
                    point
                        .value_of(key)
                        .is_some_and(|own| wanted.iter().any(|value| value == own))
                });
            } else {
                let scanned: String = self.scans.iter().map(|scan| scan.key() + ", ").collect();
                return Err(list.error(format!(
                    "the run does not scan this; its state points differ in {scanned}temperature and void_fraction"
                )));
            }
        }
        Ok(points)
    }
}

/// `wanted`, if `all` has each of them.
fn present<T: PartialEq + ToString>(list: &Value, wanted: Vec<T>, all: &[T]) -> Result<Vec<T>> {
    let Some(absent) = wanted.iter().find(|value| !all.contains(value)) else {
        return Ok(wanted);
    };
    let all: Vec<String> = all.iter().map(T::to_string).collect();
    Err(list.error(format!(
        "the run does not have {}; it has {}",
        absent.to_string(),
        all.join(", ")
    )))
}
