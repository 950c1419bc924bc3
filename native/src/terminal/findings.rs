//! Findings from several streams, with what matters most first.

use pano_core::quality::{Finding, Severity};

use super::{Console, one_line, print, print_section};

/// Each with the name of what it is about.
#[derive(Default)]
pub struct RankedFindings<'a>(Vec<(String, &'a Finding)>);

impl<'a> RankedFindings<'a> {
    pub fn add(&mut self, about: &str, findings: &'a [Finding]) {
        self.0
            .extend(findings.iter().map(|finding| (format!("{about}: {}", finding.text), finding)));
        self.0.sort_by_key(|(_, finding)| finding.rank());
    }

    pub fn warn(&self, console: &Console) {
        self.0
            .iter()
            .filter(|(_, finding)| finding.is_warning())
            .for_each(|(line, _)| console.warn(line));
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
