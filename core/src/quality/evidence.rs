//! What is stored of a stream so that its good time needs no frame.

use serde::{Deserialize, Serialize};

use super::plateaus::{self, Plateau};
use super::{Assessment, Finding, Kind, Reason, Severity, Spell, TriggerCounts};
use crate::Product;
use crate::time::from_iso;

/// What a stream's good time is worked out from, beside the other streams of its run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Evidence {
    /// Those that it shows by itself, whatever the settings are.
    pub(crate) spells: Vec<Spell>,
    /// The rate of pulse heights, less periodic triggers.
    pub(crate) plateaus: Vec<Plateau>,
    /// The typical one between two frames.
    pub(crate) step_ns: i64,
}

impl Assessment {
    /// Its evidence; or else what the findings and the trigger counts of an earlier release give.
    pub(crate) fn best_evidence(&self, product: Product) -> Evidence {
        if let Some(evidence) = &self.evidence {
            return evidence.clone();
        }
        let plateaus = self.trigger_counts.as_ref().and_then(|counts| counts.plateaus(product));
        let spell = |finding: &Finding| {
            let (start_ns, end_ns) =
                finding.interval().filter(|_| finding.severity == Severity::Warning)?;
            match finding.kind {
                Kind::Gap => Some(Spell::between(Reason::NoData, start_ns, end_ns)),
                Kind::Burst if plateaus.is_none() => {
                    Some(Spell::new(Reason::HighRate, (start_ns, end_ns)))
                }
                _ => None,
            }
        };
        let spells = self.findings.iter().filter_map(spell).collect();
        Evidence { spells, plateaus: plateaus.unwrap_or_default(), step_ns: 0 }
    }
}

impl TriggerCounts {
    fn plateaus(&self, product: Product) -> Option<Vec<Plateau>> {
        let (start_ns, bin_ns) = (from_iso(&self.start)?, (self.bin_seconds * 1e9).round() as i64);
        let edge_ns =
            |bin: i64| start_ns.checked_add(bin.checked_mul(bin_ns)?).filter(|&ns| ns >= 0);
        let (mut points, mut count) = (Vec::new(), 0.0);
        for (at, &bin) in self.bins.iter().enumerate() {
            points.push((edge_ns(bin)?, count));
            let counts =
                self.counts.iter().filter_map(|counts| counts.get(at)).map(|&it| f64::from(it));
            // One shower may be in all four quabos of ph256.
            count +=
                if product.is_single_quabo() { counts.fold(0.0, f64::max) } else { counts.sum() };
            points.push((edge_ns(bin.checked_add(1)?)?, count));
        }
        points.dedup();
        points.is_sorted().then(|| plateaus::joined(plateaus::of(&points)))
    }
}
