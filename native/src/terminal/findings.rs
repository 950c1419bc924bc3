//! Findings from several streams, with what matters most first.

use pano_core::quality::{Finding, Severity};
use pano_core::verdict::{ReportedFinding, Verdict};

use super::{Console, one_line, print, print_section};

/// Each with the name of what it is about.
#[derive(Default)]
pub struct RankedFindings<'a>(Vec<(String, &'a Finding)>);

impl<'a> RankedFindings<'a> {
    pub fn new(verdict: &'a Verdict) -> Self {
        let line =
            |ReportedFinding { about, finding, .. }: &'a ReportedFinding| match about.as_str() {
                "" => (finding.text.clone(), finding),
                about => (format!("{about}: {}", finding.text), finding),
            };
        Self(verdict.reported.iter().map(line).collect())
    }

    /// Says in each line which of several runs it is about.
    pub fn in_run(mut self, run: &str) -> Self {
        self.0.iter_mut().for_each(|(line, _)| line.insert_str(0, run));
        self
    }

    pub fn add(&mut self, about: &str, findings: &'a [Finding]) {
        self.0
            .extend(findings.iter().map(|finding| (format!("{about}: {}", finding.text), finding)));
        self.0.sort_by_key(|(_, finding)| finding.rank());
    }

    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.0.iter().filter(|(_, finding)| finding.is_warning()).map(|(line, _)| line)
    }

    pub fn warn(&self, console: &Console) {
        self.warnings().for_each(|line| console.warn(line));
    }

    /// Prints those that [`RankedFindings::warn`] leaves out.
    pub fn print_notes(&self) {
        let notes = self.0.iter().filter(|(_, finding)| !finding.is_warning());
        let lines: String = notes.map(|(line, _)| format!("note: {}\n", one_line(line))).collect();
        if !lines.is_empty() {
            print(&lines);
        }
    }

    pub fn print(&self) {
        let line = |(line, finding): &(String, &Finding)| match finding.severity {
            Severity::Warning => format!("warning: {line}"),
            Severity::Note => format!("note: {line}"),
        };
        let lines: Vec<_> = self.0.iter().map(line).collect();
        if lines.is_empty() {
            print("\nThere are no findings.");
        }
        print_section("findings", &lines);
    }
}
