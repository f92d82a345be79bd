//! Choosing state points by text such as `temperature=0.2,0.3,size=40`.

use super::axis::Axis;
use super::keys::scan;
use super::settings::Settings;
use super::syntax::error::Result;
use super::syntax::value::{Content, Origin, Value};
use crate::recipe::StatePoint;

impl Settings {
    /// The state points that have one of the listed values of each key in `text`. `name` stands for
    /// the text in messages.
    pub(crate) fn select(&self, name: &str, text: &str) -> Result<Vec<StatePoint>> {
        let mut points: Vec<StatePoint> = self.points().collect();
        if text.is_empty() {
            return Ok(points);
        }
        let given = Value {
            name: name.into(),
            origin: Origin::Stored,
            content: Content::Text(text.into()),
        };
        let fields = scan::fields(&given)?;
        for (number, (key, list)) in fields.iter().enumerate() {
            if fields[..number].iter().any(|(earlier, _)| earlier == key) {
                return Err(list.error("is given twice; give all its values in one list"));
            }
            let has_keys =
                |axis: &&Axis| key.split('+').all(|key| axis.keys().any(|own| own == key));
            let Some(axis) = self.axes.iter().find(has_keys) else {
                let scanned: String = self.scans().iter().map(|scan| scan.key() + ", ").collect();
                return Err(list.error(format!(
                    "the run does not scan this; its state points differ in {scanned}temperature and void_fraction"
                )));
            };
            let wanted = axis.with_values(axis.target.values(list)?);
            if let Some(absent) = wanted
                .values
                .iter()
                .find(|value| !axis.values.contains(value))
            {
                let all = axis.values.join(", ");
                return Err(list.error(format!("the run does not have {absent}; it has {all}")));
            }
            points.retain(|point| wanted.holds(point));
        }
        Ok(points)
    }
}
