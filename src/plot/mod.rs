//! Figures: curves of labelled results, sorted into panels and drawn as SVG. Nothing here knows
//! what was measured.

pub(crate) mod arrange;
mod chart;
mod description;
mod facet;
pub(crate) mod map;
pub(crate) mod number;
mod palette;
mod panel;
mod plots;
mod result_index;
mod svg;
pub(crate) mod text;
mod trend;
pub(crate) mod trim;

pub(crate) use arrange::Layout;
pub use chart::Axis;
pub(crate) use chart::{Point, Style};
pub(crate) use facet::{Facet, Trace, describe};
pub(crate) use panel::{Content, Panel};
pub(crate) use plots::{EQUILIBRIUM, Parts, Prominence, Table, Topic, layout, level, traces};
pub use plots::{Figure, Plots};
pub(crate) use result_index::{
    ReportedRun, ResultIndex, STATE_POINT, STATE_POINT_AND_Q, ScannedValue,
};
pub(crate) use text::Text;
pub(crate) use trend::Abscissa;
