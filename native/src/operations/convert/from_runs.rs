//! Converting the runs at a location.

use pano_core::pff::FileKind;
use pano_core::store::Level;
use pano_core::{Error, Product, run_configs};
use pollster::block_on;
use serde_json::{Map, Value};

use super::changes::Wanted;
use super::decide::StreamDecision;
use super::from_deleted::stored_l0;
use super::report::{Converted, StreamReport};
use super::stream_input::StreamInput;
use super::{Converting, Mode, Pending};
use crate::catalog::inventory::Inventory;
use crate::catalog::{FoundStores, Run, RunSummary, Runs, check_is_no_store, manifest};
use crate::failure::{Failure, Result, stop_if_interrupted};
use crate::lifecycle::Place;
use crate::operations::Context;
use crate::parallel::parallel_map;
use crate::storage::{Dir, Location};

struct DecidedRun {
    streams: Vec<Pending>,
    warnings: Vec<String>,
    is_news: bool,
}

impl Converting<'_> {
    /// Converts each run at `location` into the directory `l0`, and into `l1`.
    pub fn convert_runs(
        mut self,
        location: &Location,
        l0: &Location,
        l1: Option<&Location>,
    ) -> Result<()> {
        let Context { pipeline, selection, config, .. } = &*self.context;
        let (console, dir) = (pipeline.console.clone(), pipeline.storage.open(location)?);
        let found = Runs::at(&dir);
        let may_be_stores = config.writes_archives
            && !self.only_news()
            && !found.as_ref().is_ok_and(Runs::holds_data);
        if may_be_stores && let Ok(stores) = FoundStores::chosen(&dir, selection) {
            if l1.is_some() {
                return Err(Failure::Usage(
                    "L1 is made from a store by baseline; leave out L1_DIR".to_owned(),
                ));
            }
            return self.convert_stores(location, stores, l0);
        }
        let mut found = found?;
        // A wrong call is told before anything is asked of the outputs.
        self.context.choose_to_convert(found.clone(), &dir)?;
        for location in [l0].into_iter().chain(l1) {
            check_is_no_store(self.open_output(location)?)?;
        }
        let mut inventory = Inventory::read([self.outputs[0].clone()])?;
        self.context.take_stock(&mut inventory, &mut found)?;
        let losses = match self.only_news() {
            true => inventory.errors_of(&found, &self.context.selection)?,
            false => Vec::new(),
        };
        let mut found = self.context.choose_to_convert(found, &dir)?;
        found.errors.extend(losses);
        self.names_runs = !found.is_the_run;
        self.report.runs = found.runs.iter().map(RunSummary::new).collect();
        (self.report.warnings, self.report.errors) = (found.all_warnings(), found.all_errors());
        if !self.only_news() {
            found.announce(&console);
            found.warnings.iter().for_each(|warning| console.warn(warning));
        }

        for run in &found.runs {
            let DecidedRun { streams, warnings, is_news } = match self.decide_run(run) {
                Ok(decided) => decided,
                Err(failure) => {
                    self.report.errors.push(format!("{}{failure}", self.about(run)));
                    continue;
                }
            };
            if is_news {
                self.announce(run, &streams, &warnings);
            }
            let converted = match self.mode {
                Mode::Write => self.write_and_judge(run, streams)?,
                Mode::PrintTasks => self.write_alone(&run.dir, Some(run), streams)?,
            };
            self.tell(Some(run), converted)?;
        }
        if self.only_news() && !self.report.streams.is_empty() {
            found.warnings.iter().for_each(|warning| console.warn(warning));
        }
        self.finish(location)
    }

    /// Converts `run` into the `outputs`, which are L0's and perhaps L1's.
    pub fn convert_one_run(mut self, run: &Run, outputs: &[Dir]) -> Result<Converted> {
        self.outputs = outputs.to_vec();
        let mut converted = match self.decide_run(run) {
            Ok(DecidedRun { streams, warnings, .. }) => {
                let mut converted = self.write_and_judge(run, streams)?;
                converted.warnings.splice(..0, warnings);
                converted
            }
            Err(failure) => Converted { errors: vec![failure.to_string()], ..Converted::default() },
        };
        converted.errors.splice(..0, run.listing.unusable.iter().map(Error::to_string));
        stop_if_interrupted()?;
        Ok(converted)
    }

    fn decide_run(&self, run: &Run) -> Result<DecidedRun> {
        let (configs, config_warnings) = block_on(run_configs::read(&run.dir, &run.files))?;
        let decide = |(product, module): (Product, u32)| {
            let mut warnings = Vec::new();
            let decision = self.decide_stream(run, (product, module), &configs, &mut warnings);
            let report = StreamReport::new(Some(&run.name), product, Some(module));
            (decision.transpose().map(|decision| Pending { report, decision }), warnings)
        };
        let mut all = Vec::from_iter(
            run.listing.streams.iter().map(|stream| (stream.product, stream.module)),
        );
        all.extend(self.stored_streams(run)?);
        all.sort();
        all.dedup();
        let (mut streams, mut warnings) = (Vec::new(), Vec::new());
        for (stream, its_warnings) in parallel_map(self.streams_at_once(), all.into_iter(), decide)
        {
            streams.extend(stream);
            warnings.extend(its_warnings);
        }
        let has_news =
            |pending: &Pending| pending.decision.as_ref().map_or(true, StreamDecision::has_work);
        // A run of which nothing can be converted is never settled.
        let is_data =
            |(name, _): &(String, u64)| matches!(FileKind::from_name(name), FileKind::Data(_));
        let is_all_left_out = !run.files.iter().any(is_data) && !run.left_out.is_empty();
        if self.only_news() && !is_all_left_out && !streams.iter().any(has_news) {
            // A kill may have come between the last store and its manifest.
            if !self.context.policy.dry_run {
                let kept = streams
                    .iter()
                    .flat_map(|stream| &stream.decision)
                    .flat_map(StreamDecision::kept);
                for store in kept.filter(|store| store.existing.has_work_left()) {
                    store.existing.keep(&self.context.pipeline.console)?;
                }
                self.outputs.iter().try_for_each(|dir| manifest::refresh(dir, &run.name))?;
            }
            return Ok(DecidedRun { streams: Vec::new(), warnings, is_news: false });
        }
        warnings.extend(run.warnings().chain(config_warnings));
        Ok(DecidedRun { streams, warnings, is_news: true })
    }

    /// `None` if only news is wanted, and there is none.
    fn decide_stream(
        &self,
        run: &Run,
        (product, module): (Product, u32),
        run_configs: &Map<String, Value>,
        warnings: &mut Vec<String>,
    ) -> Result<Option<StreamDecision>> {
        let Context { pipeline, config, policy, .. } = &*self.context;
        let mut stores = Vec::new();
        for (parent, level) in self.outputs.iter().zip([Level::L0, Level::L1]) {
            let settings = config.store(level, product);
            let name = run.name.store(product, module, level, settings.layout);
            let place = Place::whole(parent, &name).for_stream(Some(run.name.clone()));
            stores.push(Wanted::at(place, product, settings, self.context)?);
        }
        self.upgrade(&mut stores, warnings)?;
        let l0 = stored_l0(&stores[0])?;
        let Some(listed) = run
            .listing
            .streams
            .iter()
            .find(|listed| (listed.product, listed.module) == (product, module))
        else {
            return l0.map_or(Ok(None), |l0| self.decide_from_l0(l0, stores, run_configs));
        };
        let mut run_configs = run_configs.clone();
        for (name, config) in l0.iter().flat_map(|(_, store)| store.shareable_run_configs()) {
            run_configs.entry(name).or_insert(config);
        }
        run_configs.sort_keys();
        let files: Vec<_> = listed.files.iter().filter_map(|(name, _)| run.object(name)).collect();
        let (dir, run_configs) = (&run.dir_of(listed).clone(), &run_configs);
        let input = StreamInput { dir, listed, run_configs, policy: *policy };
        if let Some(l0) = l0.filter(|_| policy.follows_growth) {
            let existing = &stores[0].existing;
            let are_touched = existing.finished().is_none() || existing.is_older_than(&files);
            if input.is_thinned_out(&l0.1, are_touched)? {
                return self.decide_from_l0(l0, stores, run_configs);
            }
        }
        if policy.follows_settings && !policy.overwrite && input.has_the_files_of(&stores[0]) {
            stores[0].keep_packing();
        }
        let is_settled = stores.iter().all(|store| input.is_settled(store, &files));
        if self.only_news() && is_settled && !policy.overwrite {
            return Ok(None);
        }
        let decision = StreamDecision::from_pff(&input, stores, self.context)?;
        // An archive that was once copied would be read whole each time that cron calls.
        if !self.only_news() {
            decision.confirm_kept_stores(&files, pipeline)?;
        }
        Ok(Some(decision))
    }
}
