//! All that is left to do for each run: its stores, its showers, its transients and its entry in
//! the list of nights.

mod folders;
mod index;
mod mail;
mod steps;
mod turn;

use std::time::Instant;

use serde_json::json;

pub use folders::Folders;
use index::Index;
use steps::Processed;
use turn::Turn;

use super::{Call, site};
use crate::catalog::Runs;
use crate::failure::{Failure, Result, stop_if_interrupted};
use crate::storage::{Location, make_writable};
use crate::terminal::{self, Console, ReportFormat};

/// Does it for every run at `source`. `with_viewer` makes the output a web site too.
pub fn process(
    mut call: Call,
    source: &Location,
    folders: &Folders,
    with_viewer: bool,
) -> Result<()> {
    let (started, format, screen) = (Instant::now(), call.format, call.pipeline.console.clone());
    let dir = call.pipeline.storage.open(source)?;
    call.selection.takes_empty_runs = true;
    let mut found = call.choose_to_convert(Runs::at(&dir)?, &dir)?;
    let site = if with_viewer { site::files_to_write(&folders.out)? } else { Vec::new() };
    call.policy.follows_growth = true;
    (call.format, call.pipeline.console) = (ReportFormat::Nothing, screen.keeping_complaints());

    let may_write = !found.runs.is_empty() && !call.policy.dry_run;
    let turn = may_write.then(|| Turn::take(&call, &dir, &folders.out));
    let is_busy = matches!(turn, Some(None));
    if is_busy {
        // That call does the work, and sends the mail.
        found.runs.clear();
        let busy = format!("another call is processing {source}; wait for it, or stop it");
        let told =
            if call.selection.complete_only { &mut found.warnings } else { &mut found.errors };
        told.push(busy);
    }
    found.errors.iter().for_each(|error| screen.error(error));
    let mut index = Index::open(&folders.out, &screen);
    let (only_news, mut runs) = (call.selection.complete_only, Vec::new());
    for run in &found.runs {
        let processed = Processed::of(&mut call, run, folders, index.as_mut().ok())?;
        if processed.is_news || !only_news {
            match format {
                ReportFormat::Text => {
                    mail::print(&processed, folders, call.policy.dry_run, &screen)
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
        Ok(_) if call.policy.dry_run || is_busy => Ok(()),
        Ok(index) => finish_the_site(index, folders, site, &screen),
        Err(error) => Err(error.into()),
    };
    stop_if_interrupted()?;
    if let Err(failure) = finished {
        screen.error(errors.push_mut(failure.to_string()));
    }
    if format == ReportFormat::Json {
        terminal::print_json(&json!({
            "dry_run": call.policy.dry_run, "seconds": started.elapsed().as_secs_f64(),
            "runs": runs, "warnings": found.all_warnings(), "errors": errors,
        }));
    }
    let is_sound = errors.is_empty() && runs.iter().all(|run| run.complaints.errors.is_empty());
    if is_sound { Ok(()) } else { Err(Failure::Reported(1)) }
}

/// `site` has the viewer's files that are to be written.
fn finish_the_site(
    mut index: Index,
    folders: &Folders,
    site: Vec<(String, Vec<u8>)>,
    screen: &Console,
) -> Result<()> {
    index.follow_the_stores(folders)?;
    if !site.is_empty() {
        make_writable([folders.out.location()])?;
        index.make_sure_it_exists()?;
        folders.out.write_last_after_the_rest(site)?;
        screen.note(&format!("wrote the viewer to {}", folders.out.location().join(site::PAGE)));
    }
    Ok(())
}
