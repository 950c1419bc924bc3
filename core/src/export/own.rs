//! A span as one of our own stores.

use serde_json::json;
use xxhash_rust::xxh3::Xxh3;

use super::levels::{OverviewWriter, TimelapseWriter};
use super::reading::ChosenFrames;
use super::{EXPORTED_FROM, Export, Metadata};
use crate::io::{Sink, Source};
use crate::plan::Plan;
use crate::plan::columns::{ColumnWriter, Rows};
use crate::quality::{Assessment, Damage, Finding, Health, Kind, Survey, Tally};
use crate::store::{Level, Settings, SourceFile, SourceStore, documents, overview};
use crate::stream::{Frames, each_batch};
use crate::time::FrameTime;
use crate::zarr::{Encoder, write_object};
use crate::{Error, Result, recipe};

const BATCH_FRAMES: u64 = 256;
/// These were found in recorded pixels, which an L1 no longer has, and hold for the whole stream.
const OF_THE_CAMERA: [Kind; 6] = [
    Kind::BlankQuabo,
    Kind::ShiftedQuabo,
    Kind::NoisyPixel,
    Kind::GlitchingPixel,
    Kind::CopiedPixel,
    Kind::DeadPixel,
];

impl<S: Source> Export<'_, S> {
    pub(super) async fn write_own(
        &self,
        sink: &impl Sink,
        progress: &dyn Fn(u64),
    ) -> Result<Metadata> {
        let plan = self.plan().await?;
        let Health { mut tally, survey, .. } = self.write_frames(&plan, sink, progress).await?;
        for (_, spec) in plan.schema().maps() {
            let mut reader = self.store.reader(self.source, &spec.path)?;
            write_object(&spec, 0, &reader.read(self.source, 0..spec.rows()).await?, sink).await?;
        }
        let recipes = match self.is_all_of_ours() {
            true => recipe::copy(self.source, self.store, plan.schema(), sink).await?,
            false => Vec::new(),
        };
        tally.span = survey.without_strays(tally.span);
        let assessment = self.assess(&plan, &tally, &survey).await?;
        let mut all = plan.assessed_metadata(&tally, Some(&assessment), recipes);
        if let Some((_, bytes)) = all.last_mut() {
            let mut root = documents::parse(bytes).unwrap_or_default();
            root["attributes"][EXPORTED_FROM] = self.exported_from();
            *bytes = documents::to_bytes(&root);
        }
        Ok(all)
    }

    /// The source's settings, with an origin that tells the span from any other data.
    pub(super) async fn plan(&self) -> Result<Plan> {
        let (store, cut) = (self.store, &self.cut);
        let settings = store.attributes.as_ref().map(|ours| ours.settings);
        let settings = settings.unwrap_or(Settings::new(Level::L0, store.product));
        let mut plan = Plan::from_store(self.source, store, settings).await?;
        if self.is_all_of_ours() {
            return Ok(plan);
        }
        let (origin, mut hash) = (&mut plan.origin, Xxh3::new());
        hash.update(json!(origin).to_string().as_bytes());
        cut.pieces.iter().for_each(|piece| hash.update(format!("{:?}", piece.frames).as_bytes()));
        origin.source_store_hash =
            Some(SourceStore::new(hash.digest(), origin.has_headers()).to_string());
        origin.total_frames = cut.frames;
        origin.source_files = self.files_of_span(std::mem::take(&mut origin.source_files));
        plan.damage = self.damage_of_span(&plan.damage);
        Ok(plan)
    }

    fn is_all_of_ours(&self) -> bool {
        self.store.attributes.is_some() && self.cut.frames == self.store.frames
    }

    /// Readers need them for the time rule. Where none is on record, the source stands in.
    fn files_of_span(&self, mut files: Vec<SourceFile>) -> Vec<SourceFile> {
        if files.is_empty() && self.store.has_headers() {
            files.push(SourceFile {
                name: self.source_name(),
                size: 0,
                frames: self.store.frames,
                sample_hash: String::new(),
                free_running: self.cut.runs_free,
            });
        }
        let mut start = 0_u64;
        for file in &mut files {
            let end = start.saturating_add(file.frames);
            file.frames = self.cut.count_before(end) - self.cut.count_before(start);
            start = end;
        }
        files.retain(|file| file.frames > 0);
        files
    }

    /// Only suspect frames can be placed in a span.
    fn damage_of_span(&self, damage: &Damage) -> Damage {
        let renumbered = |&frame: &u64| {
            let number = self.cut.count_before(frame);
            (self.cut.count_before(frame.saturating_add(1)) > number).then_some(number)
        };
        let suspect_frames: Vec<_> = damage.suspect_frames.iter().filter_map(renumbered).collect();
        let suspect_frame_count = suspect_frames.len() as u64;
        Damage { suspect_frame_count, suspect_frames, ..Damage::default() }
    }

    async fn write_frames(
        &self,
        plan: &Plan,
        sink: &impl Sink,
        progress: &dyn Fn(u64),
    ) -> Result<Health> {
        let columns = plan.schema().columns_of(&plan.origin);
        let mut reader = ChosenFrames::new(self.source, self.store, &self.cut);
        let mut coarse_levels = OverviewWriter::new(&plan.schema());
        let mut coarse_steps = TimelapseWriter::new(&plan.schema());
        let (product, mut encoder) = (self.store.product, Encoder::default());
        let mut health = Health::default();
        for shard in 0..plan.shards() {
            let mut writer = ColumnWriter::new(
                Rows::copying(&plan.settings),
                &columns,
                plan.finest_steps(),
                shard,
                sink,
            );
            let write = async |first, batch: &Frames| {
                self.check_one_rule_gives_all_times(batch)?;
                health.add_from(first, batch);
                writer.push(&mut encoder, batch)?;
                let summaries = batch.times.iter().zip(writer.rows.sums_and_maxima());
                for (number, (time, &(sum, max))) in (first..).zip(summaries) {
                    let bin = overview::frame_bin(time.seconds(), sum, max.into());
                    coarse_levels.add(bin, number + 1 == self.cut.frames, sink).await?;
                }
                progress(batch.headers.len() as u64);
                Ok(())
            };
            each_batch(&mut reader, product, plan.shard_frames(shard), BATCH_FRAMES, write).await?;
            for step in writer.finish(&mut encoder).await? {
                coarse_steps.add(step, sink).await?;
            }
        }
        Ok(health)
    }

    /// A copy no longer says in which of its files the board's counter ran free.
    fn check_one_rule_gives_all_times(&self, batch: &Frames) -> Result<()> {
        let mut frames = batch.headers.iter().zip(&batch.times);
        if !self.cut.runs_free
            || !self.store.has_headers()
            || frames.all(|(header, time)| FrameTime::from_header(header, true) == *time)
        {
            return Ok(());
        }
        let reason = "only some of its frames are timed by the host's clock, and this copy does not \
                      say which; export from the original";
        Err(Error::Unsupported { location: self.source.locate(""), reason: reason.to_owned() })
    }

    async fn assess(&self, plan: &Plan, tally: &Tally, survey: &Survey) -> Result<Assessment> {
        let recorded = self.store.assessment().map(|found| found.findings.clone());
        if let Some(findings) = recorded.clone().filter(|_| self.is_all_of_ours()) {
            return Ok(Assessment { findings, ..survey.so_far(self.store.product) });
        }
        let mut reader = ChosenFrames::new(self.source, self.store, &self.cut);
        let has_pixels = self.store.level == Level::L0;
        let mut assessment = plan.assess(&mut reader, survey, tally, has_pixels).await?;
        if !has_pixels {
            let kept = recorded
                .into_iter()
                .flatten()
                .filter(|finding| OF_THE_CAMERA.contains(&finding.kind));
            let unplaced = |old| Finding { frame: None, frames: None, ..old };
            assessment.findings.extend(kept.map(unplaced));
            assessment.findings.sort_by_key(Finding::rank);
        }
        Ok(assessment)
    }
}
