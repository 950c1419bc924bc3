//! Released calls that newer ones have replaced. Nothing else here uses them.
#![allow(missing_docs)]

use std::collections::HashSet;
use std::ops::Range;

use crate::baseline::{Baseline, BaselineSettings, Sample};
use crate::io::{Sink, Source};
use crate::plan::{Job, Outcome, Plan, Task};
use crate::quality::{Counts, Damage, Finding, Health, Quality, Survey, Tally};
use crate::store::{Attributes, Metadata, Schema};
use crate::stream::FrameReader;
use crate::zarr::ArraySpec;
use crate::{Product, Result};

impl<S: Source + Sink> Job<'_, S> {
    #[doc(hidden)]
    #[deprecated = "use pano_core::convert"]
    pub async fn run(&self, task: &Task) -> Result<Outcome> {
        self.outcome(task, None, &mut Survey::default()).await
    }
}

impl Plan {
    #[doc(hidden)]
    #[deprecated = "use pano_core::convert, whose metadata has the findings too"]
    pub fn metadata(&self, tally: &Tally) -> Metadata {
        self.assessed_metadata(tally, None, None)
    }
}

impl Schema {
    #[doc(hidden)]
    #[deprecated = "use pano_core::convert, whose metadata has the findings too"]
    pub fn metadata(&self, arrays: &[ArraySpec], attributes: &Attributes) -> Metadata {
        self.assessed_metadata(arrays, attributes, None)
    }

    #[doc(hidden)]
    #[deprecated = "use Schema::arrays"]
    pub fn keys(&self) -> HashSet<String> {
        self.arrays().iter().flat_map(ArraySpec::keys).collect()
    }
}

impl Sample {
    #[doc(hidden)]
    #[deprecated = "use pano_core::convert, which gives the baseline"]
    pub async fn read(
        reader: &mut impl FrameReader,
        product: Product,
        settings: &BaselineSettings,
        part: Range<u64>,
        batch_frames: u64,
    ) -> Result<Self> {
        Self::read_in_focus(reader, product, settings, part, batch_frames, None).await
    }
}

/// Gives a type its `warnings`: the texts of these findings.
macro_rules! warnings {
    ($type:ty, |$it:ident $(, $product:ident)?| $findings:expr) => {
        impl $type {
            #[doc(hidden)]
            #[deprecated = "use the findings"]
            pub fn warnings(&self $(, $product: Product)?) -> Vec<String> {
                let $it = self;
                $findings.into_iter().map(|finding: Finding| finding.text).collect()
            }
        }
    };
}

warnings!(Baseline, |baseline, product| baseline.findings(product));
warnings!(Counts, |counts| Quality { counts: counts.clone(), ..Quality::default() }.findings());
warnings!(Damage, |damage| damage.findings());
warnings!(Health, |health| health.findings());
warnings!(Quality, |quality| quality.findings());
