//! What an observer is told.

use pano_core::candidates::{Candidates, MOVIES};
use pano_core::quality::Kind;
use pano_core::time::iso;
use pano_core::transients::{MovieSummary, Summary, Transient, TransientKind};
use serde::Serialize;

use crate::operations::searching;
use crate::terminal::{self, count, label, one_line};

/// So many rows are printed. The table has all.
const PRINTED_ROWS: usize = 12;

pub(super) type RunReport = searching::RunReport<FoundTransients>;

#[derive(Serialize, Default)]
pub struct FoundTransients {
    movies: Vec<MovieSummary>,
    /// How many there are of each kind.
    kinds: serde_json::Map<String, serde_json::Value>,
    candidates: Option<Candidates>,
    together_seconds: f64,
    #[serde(skip)]
    rows: Vec<Transient>,
}

pub(super) fn describe(report: &mut RunReport, summary: Summary, rows: Vec<Transient>) {
    for movie in &summary.movies {
        for finding in movie.findings.iter().filter(|finding| finding.is_warning()) {
            let is_damage = finding.kind == Kind::Damage;
            let list = if is_damage { &mut report.damage } else { &mut report.warnings };
            list.push(format!("{}: {}", name(movie), finding.text));
        }
    }
    let counted = |kind| rows.iter().filter(|row| row.kind == kind).count();
    let kinds = TransientKind::ALL.map(|kind| (kind.to_string(), counted(kind).into()));
    let Summary { movies, candidates, together_seconds, .. } = summary;
    let kinds = kinds.into_iter().collect();
    report.found = FoundTransients { movies, kinds, candidates, together_seconds, rows };
}

pub(super) fn print(found: &FoundTransients) {
    if found.movies.is_empty() {
        return;
    }
    print_movies(&found.movies);
    terminal::print_candidates(MOVIES, found.candidates.as_ref());
    let kinds = found.kinds.iter().map(|(kind, count)| format!("{kind} {count}"));
    terminal::print(&format!("\nby kind: {}\n", kinds.collect::<Vec<_>>().join(", ")));
    let mut rows: Vec<_> = found.rows.iter().enumerate().collect();
    rows.sort_by(|(_, a), (_, b)| {
        b.modules.cmp(&a.modules).then(b.significance.abs().total_cmp(&a.significance.abs()))
    });
    if rows.len() > PRINTED_ROWS {
        terminal::print(
            "Those that the most telescopes saw, and the strongest; the table has all.",
        );
    }
    rows.truncate(PRINTED_ROWS);
    rows.sort_by_key(|(number, _)| *number);
    let header =
        ["", "kind", "movie", "begins, UTC", "seconds", "x", "y", "pixels/s", "σ", "telescopes"];
    if !rows.is_empty() {
        let table = terminal::table(&header, 4..10, rows.into_iter().map(cells).collect());
        terminal::print(&format!("{table}\n"));
    }
}

fn cells((number, row): (usize, &Transient)) -> Vec<String> {
    let speed = (row.kind == TransientKind::Track).then(|| format!("{:.1}", row.vx.hypot(row.vy)));
    vec![
        number.to_string(),
        row.kind.to_string(),
        label(row.product, Some(row.module)),
        iso(row.unix_t_ns).chars().skip("2025-01-01T".len()).take("06:00:00.000".len()).collect(),
        format!("{:.3}", row.duration_s),
        format!("{:.1}", row.x),
        format!("{:.1}", row.y),
        speed.unwrap_or_default(),
        format!("{:.0}", row.significance),
        row.modules.to_string(),
    ]
}

pub fn print_movies(movies: &[MovieSummary]) {
    let cells = |movie: &MovieSummary| {
        let searched = format!("{:.1} s", movie.searched_seconds);
        vec![
            name(movie),
            count(movie.frames),
            searched,
            count(movie.rows),
            count(movie.not_in_good_time),
        ]
    };
    let header = ["movie", "frames", "good time", "transients", "set aside, not in good time"];
    terminal::print(&terminal::table(&header, 1..5, movies.iter().map(cells).collect()));
    for movie in movies {
        for finding in movie.findings.iter().filter(|finding| !finding.is_warning()) {
            terminal::print(&one_line(&format!("{}: {}", name(movie), finding.text)));
        }
    }
}

fn name(movie: &MovieSummary) -> String {
    label(movie.source.product, Some(movie.source.module))
}
