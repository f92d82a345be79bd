//! From a whole version 1 replica to sections.

use std::io;

use super::layout::{Books, Parts};
use super::moments::Moments;
use super::{section, sum_sections};
use crate::codec::Encoded;

impl Parts {
    pub fn into_sections(self) -> io::Result<Encoded> {
        let moments = self.books.moments();
        let (engine, books) = (self.engine, self.books);
        let is_measuring = books.recorder.is_some();
        let progress = (
            books.hops,
            books.measured,
            is_measuring,
            books.history.log,
            books.relaxation,
        );
        // Each section owns its arrays, and frees them once it is encoded.
        let mut sections = vec![
            section("lattice", engine.lattice),
            section("bonds", engine.bonds),
            section("temperature", engine.temperature),
            section("clock", (engine.clock, engine.generators)),
            section("progress", progress),
        ];
        sections.extend(
            engine
                .selection
                .map(|selection| section("rejection-free", selection)),
        );

        let (mut way_back, mut last_hop) = (Vec::new(), None);
        if let Some(recorder) = books.recorder {
            let tracker = recorder.tracker;
            (way_back, last_hop) = (tracker.way_back, tracker.last_hop);
            let waiting: Vec<_> = recorder
                .two_time
                .into_iter()
                .map(|(window, _)| window)
                .collect();
            sections.extend([
                section("positions", (tracker.hops, tracker.positions)),
                section("windows", (recorder.correlator, waiting)),
                section("trajectory", (recorder.camera, recorder.frames)),
            ]);
        }
        let mut bin_sum = None;
        if let Some(schedule) = books.schedule {
            let ramp = schedule
                .current
                .as_ref()
                .and_then(|current| current.ramp.as_ref());
            bin_sum = ramp.map(|ramp| ramp.bin_sum);
            let last = schedule
                .records
                .last()
                .filter(|_| schedule.current.is_none());
            let duration = last.and_then(|last| Some(last.start_time + last.end?.0));
            let driver = (
                schedule.protocol_start,
                schedule.records.len(),
                schedule.current,
                duration,
            );
            sections.push(section("protocol", driver));
        }
        sections.extend([
            section("returns.memory", way_back),
            section(
                "overlap.memory",
                (moments.hops, last_hop.unwrap_or_default()),
            ),
            section("ramps.memory", bin_sum.unwrap_or_default()),
        ]);
        sections.extend(sum_sections(&moments));
        Encoded::of(sections)
    }
}

impl Books {
    fn moments(&self) -> Moments {
        let mut moments = Moments {
            history: self.history.history.clone(),
            ..Moments::default()
        };
        if let Some(schedule) = &self.schedule {
            moments.stages.clone_from(&schedule.records);
        }
        let Some(recorder) = &self.recorder else {
            return moments;
        };
        let tracker = &recorder.tracker;
        let first_hops = tracker
            .way_back
            .iter()
            .filter(|&&way| way != u8::MAX)
            .count() as u64;
        (moments.hops, moments.returns) = (tracker.hops, tracker.returns);
        moments.onward = tracker
            .hops
            .saturating_sub(tracker.returns)
            .saturating_sub(first_hops);
        moments.two_time = recorder
            .two_time
            .iter()
            .map(|(_, lags)| lags.clone())
            .collect();
        if let Some(correlator) = &recorder.correlator {
            moments.lags.clone_from(&correlator.lags);
            (moments.energy_sum, moments.energy_samples) = correlator.energy;
        }
        moments
    }
}
