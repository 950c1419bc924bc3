//! Text files as people save them.

/// Decodes UTF-8, or UTF-16 that has a byte-order mark, and ends every line with `\n`. Other bytes
/// become U+FFFD, which is harmless in a comment; callers must not use a value that holds one.
pub fn decode(bytes: &[u8]) -> String {
    encoding_rs::UTF_8.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}

/// Returns `text` as one cell of a CSV. A spreadsheet would run what begins like a formula.
pub(crate) fn csv_cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}
