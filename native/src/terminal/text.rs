//! Numbers, names and tables as text that is safe to show.

use comfy_table::{CellAlignment, Table, presets};
use indicatif::HumanCount;
use pano_core::stream::Stream;
use pano_core::time::TimeSpan;
use pano_core::{Product, StreamId};

/// A stream's name in messages.
pub fn label(product: Product, module: Option<u32>) -> String {
    StreamId::new(product, module).to_string()
}

/// A table of streams, each with its time span if that is known.
pub fn stream_table<'a>(streams: impl Iterator<Item = (&'a Stream, Option<TimeSpan>)>) -> String {
    let time = |ns: i64| format!("{}Z", &pano_core::time::iso(ns)[..23]);
    let mut rows = Vec::new();
    for (stream, span) in streams {
        let (name, files) = (label(stream.product, Some(stream.module)), stream.files.len());
        let mut row = vec![name, files.to_string(), count(stream.frames()), size(stream.bytes())];
        row.extend(match span {
            Some(TimeSpan { start: from, end: to }) => {
                [format!("{:.1} s", (to - from) as f64 / 1e9), time(from), time(to)]
            }
            None => ["", "unknown", "unknown"].map(str::to_owned),
        });
        rows.push(row);
    }
    table(&["stream", "files", "frames", "size", "span", "from", "to"], 1..5, rows)
}

/// Columns of text, with those named in `numeric` flush right.
pub fn table(header: &[&str], numeric: std::ops::Range<usize>, rows: Vec<Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(header);
    table.add_rows(rows.iter().map(|row| row.iter().map(|cell| one_line(cell))));
    for (at, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        if numeric.contains(&at) {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.trim_fmt()
}

pub fn size(bytes: u64) -> String {
    indicatif::DecimalBytes(bytes).to_string()
}

pub fn count(number: u64) -> String {
    HumanCount(number).to_string()
}

/// `text` as one word of a shell command.
pub fn quoted(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-:".contains(c));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// Keeps text from a file from starting a line of its own.
pub fn one_line(text: &str) -> String {
    text.replace('\n', "\\n")
}

/// Text from files must not drive the terminal.
pub(super) fn plain(text: &str) -> String {
    escaped(text, |c| c.escape_default().to_string())
}

/// `text` and a line end, with control characters and changes of direction replaced.
pub(super) fn escaped(text: &str, escape: impl Fn(char) -> String) -> String {
    let mut safe = String::with_capacity(text.len() + 1);
    for c in text.chars() {
        let turns = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if c != '\n' && (c.is_control() || turns) { safe += &escape(c) } else { safe.push(c) }
    }
    safe + "\n"
}
