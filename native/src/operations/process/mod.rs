//! All that is left to do for each run: its stores, its showers, its transients and its entry in
//! the list of nights.

mod dl3;
mod folders;
mod index;
mod mail;
mod settled;
mod steps;
mod turn;
mod work;

use std::collections::{BTreeSet, HashSet};
use std::time::Instant;

use serde_json::json;

pub use folders::Folders;
pub use index::Index;
use steps::Processed;
use turn::Turn;
use work::Work;

use super::{Context, site};
use crate::catalog::Run;
use crate::failure::{Failure, Result, stop_if_interrupted};
use crate::storage::{Location, make_writable};
use crate::terminal::{self, Console, ReportFormat};

/// Does it for every run at `source`. `with_viewer` makes the output a web site too.
pub fn process(
    mut context: Context,
    source: &Location,
    folders: &Folders,
    with_viewer: bool,
) -> Result<()> {
    let (started, format, screen) =
        (Instant::now(), context.format, context.pipeline.console.clone());
    let dir = context.pipeline.storage.open(source)?;
    let site = if with_viewer { site::files_to_write(&folders.out)? } else { Vec::new() };
    (context.policy.follows_growth, context.policy.follows_settings) = (true, true);
    context.pipeline.console = screen.without_notes();
    let mut work = Work::find(&mut context, &dir, folders)?;

    let only_news = context.policy.only_news;
    let may_write = !work.found.runs.is_empty() && !context.policy.dry_run;
    let present = work.found.runs.iter().filter(|run| !run.is_absent);
    let claimed = present.map(|run| run.title().to_owned()).chain(work.of_stores.clone()).collect();
    let mut turn = may_write.then(|| Turn::take(&context, &dir, &folders.out, claimed));
    let is_busy = matches!(turn, Some(None));
    if is_busy {
        // That call does the work, and sends the mail.
        work.found.runs.clear();
        let busy = format!("another call is processing {source}; wait for it, or stop it");
        (if only_news { &mut work.found.warnings } else { &mut work.found.errors }).push(busy);
    } else {
        work.import(&mut context, folders)?;
    }
    let Work { found, inventory, of_stores, settled, passed_over, with_losses, .. } = work;
    let (mut settled, mut sound) = (settled.filter(|_| !is_busy), BTreeSet::new());
    let is_idle = settled.as_ref().is_some_and(|settled| settled.is_idle);
    settled.iter_mut().for_each(|settled| settled.begin(&passed_over));
    found.errors.iter().for_each(|error| screen.error(error));
    let (mut index, mut runs) = (Index::open(&folders.out, &screen), Vec::new());
    for run in &found.runs {
        if passed_over.contains(run.title()) && index.as_ref().is_ok_and(|it| !it.has_changed) {
            continue;
        }
        let is_asked_for = !only_news && (!run.is_absent || of_stores.contains(run.title()));
        if let Some(Some(turn)) = &mut turn
            && !turn.is_ours(run.title(), is_asked_for, &context.pipeline.console)?
        {
            continue;
        }
        let processed = Processed::new(&mut context, run, folders, index.as_mut().ok())?;
        if processed.errors.is_empty() && !with_losses.contains(run.title()) {
            sound.insert(run.title());
        } else {
            settled.iter_mut().for_each(|settled| settled.forget(run.title()));
        }
        if processed.is_news || is_asked_for {
            match format {
                ReportFormat::Text => {
                    mail::print(&processed, folders, context.policy.dry_run, &screen)
                }
                _ => mail::only_complain(&processed, &screen),
            }
            runs.push(processed);
        }
    }
    if !runs.is_empty() {
        found.warnings.iter().for_each(|warning| screen.warn(warning));
    }
    if format == ReportFormat::Text && runs.len() > 1 {
        mail::print_tally(&runs);
    }

    let mut errors = found.errors.clone();
    let finished = match index {
        Ok(_) if context.policy.dry_run || is_busy => Ok(()),
        // An idle call knows only one run.
        Ok(_) if is_idle && runs.is_empty() && site.is_empty() => Ok(()),
        Ok(index) => {
            let forgotten = (!is_idle).then(|| inventory.forgotten_runs());
            finish_the_site(index, folders, forgotten, site, &screen)
        }
        Err(error) => Err(error.into()),
    };
    stop_if_interrupted()?;
    if let Err(failure) = finished {
        screen.error(errors.push_mut(failure.to_string()));
    }
    if format == ReportFormat::Json {
        terminal::print_json(&json!({
            "dry_run": context.policy.dry_run, "seconds": started.elapsed().as_secs_f64(),
            "runs": runs, "warnings": found.all_warnings(), "errors": errors,
        }));
    }
    let is_sound = errors.is_empty() && runs.iter().all(|run| run.errors.is_empty());
    if let Some(settled) = settled {
        let is_done = |run: &Run| passed_over.contains(run.title()) || sound.contains(run.title());
        let has_done_all = found.runs.iter().all(is_done);
        let has_said_all = found.waiting.is_empty() && found.warnings.is_empty();
        settled.end(&context, &folders.out, &sound, is_sound && has_done_all && has_said_all)?;
    }
    if is_sound { Ok(()) } else { Err(Failure::Reported(1)) }
}

/// `site` has the viewer's files that are to be written. Runs that only have stores are listed if
/// it is known which are `forgotten`.
fn finish_the_site(
    mut index: Index,
    folders: &Folders,
    forgotten: Option<HashSet<&str>>,
    site: Vec<(String, Vec<u8>)>,
    screen: &Console,
) -> Result<()> {
    index.follow_the_stores(folders, forgotten)?;
    if !site.is_empty() {
        make_writable([folders.out.location()])?;
        index.make_sure_it_exists()?;
        folders.out.write_last_after_the_rest(site)?;
        screen.note(&format!("wrote the viewer to {}", folders.out.location().join(site::PAGE)));
    }
    Ok(())
}
