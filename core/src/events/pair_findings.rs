//! What the showers that telescopes share say of their clocks and their pointing.

use super::summary::{BoardOffset, OffsetSummary, Pair};
use super::{CoincidenceSummary, OffsetFit, StreamSummary};
use crate::quality::words::{duration, listed};
use crate::quality::{Finding, Kind};
use crate::statistics::median;
use crate::time::Timestamp;

/// Far telescopes share a tenth of what near ones do. One shares nothing if even half of that
/// would have given so many showers.
const SHARE_WHEN_FAR: f64 = 0.05;
const SHOWERS_DUE: f64 = 6.0;

impl CoincidenceSummary {
    /// `streams` are all those of the run.
    pub fn findings(&self, streams: &[StreamSummary]) -> Vec<Finding> {
        let mut findings = self.lost_offsets(streams);
        findings.extend(self.board_offsets.iter().map(BoardOffset::finding));
        findings.extend(self.modules.iter().filter_map(|&module| self.shares_nothing(module)));
        findings
    }

    fn shares_nothing(&self, module: u32) -> Option<Finding> {
        let (its, others): (Vec<_>, Vec<_>) =
            self.by_pair.iter().partition(|pair| pair.modules.contains(&module));
        let usual_hz = median(others.into_iter().filter_map(|pair| {
            Some(pair.shared()? / pair.good_seconds.filter(|&seconds| seconds > 0.0)?)
        }))?;
        let seconds: f64 = its.iter().filter_map(|pair| pair.good_seconds).sum();
        let is_told = self
            .offsets
            .iter()
            .any(|offset| offset.module == module && offset.fit == OffsetFit::NotFound);
        let chance: f64 = its.iter().filter_map(|pair| pair.counts.good_expected_by_chance).sum();
        let is_sure = SHARE_WHEN_FAR * usual_hz * seconds > SHOWERS_DUE + 3.0 * chance.sqrt();
        let text = format!(
            "module {module} shares no showers with the other telescopes, although they do with each other; check its pointing and its clock"
        );
        (is_sure && !is_told && its.iter().all(|pair| pair.shared() == Some(0.0)))
            .then(|| Finding::warning(Kind::Unshared, text))
    }

    fn lost_offsets(&self, streams: &[StreamSummary]) -> Vec<Finding> {
        let has_events =
            |module| streams.iter().any(|stream| stream.module == module && stream.events > 0);
        let offsets: Vec<_> =
            self.offsets.iter().filter(|offset| has_events(offset.module)).collect();
        let mut findings = Vec::new();
        let not_found = offsets.iter().filter(|offset| offset.fit == OffsetFit::NotFound);
        let not_found: Vec<_> =
            not_found.map(|offset| format!("module {}", offset.module)).collect();
        if !not_found.is_empty() && offsets.len() > 1 {
            let text = format!(
                "no clock offset could be found for {}, so shared showers may be missed: too few \
                 are shared, or a host is further off than events.max_offset_ms",
                listed(not_found.iter())
            );
            findings.push(Finding::warning(Kind::Clock, text));
        }
        for OffsetSummary { module, fit } in offsets {
            let OffsetFit::PartlyLost { reference, lost, .. } = fit else { continue };
            let of_day = |time: &'_ str| time.get(11..19).unwrap_or_default().to_owned();
            let spans = lost.iter().map(|(a, b)| format!("from {} to {}", of_day(a), of_day(b)));
            let text = format!(
                "module {module}'s clock offset from module {reference} is lost {}: they share no \
                 showers then, so their coincidences and rate are too low",
                listed(spans)
            );
            let (start, end) = (lost.first().map(|span| &span.0), lost.last().map(|span| &span.1));
            let [start, end] = [start, end].map(|text| Timestamp::try_from(text?.clone()).ok());
            findings.push(Finding { start, end, ..Finding::warning(Kind::Clock, text) });
        }
        findings
    }
}

impl Pair {
    /// Returns its good coincidences beyond chance; 0 if chance could give them all.
    fn shared(&self) -> Option<f64> {
        let (count, chance) =
            (self.counts.good_count? as f64, self.counts.good_expected_by_chance?);
        Some(if count > chance + 4.0 * chance.sqrt() + 1.0 { count - chance } else { 0.0 })
    }
}

impl BoardOffset {
    fn finding(&self) -> Finding {
        let text = format!(
            "module {} says that it is locked, but its showers come {} {} the others'; the coincidences are corrected for that and unix_t_ns is not, so check its White Rabbit link",
            self.module,
            duration(self.offset_ns.abs()),
            if self.offset_ns > 0 { "after" } else { "before" }
        );
        Finding::warning(Kind::Clock, text)
    }
}
