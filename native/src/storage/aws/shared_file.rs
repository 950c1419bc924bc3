//! The syntax of AWS's shared files, as `aws` reads it. aws-config's own parser refuses indented
//! keys and `key: value`, and passes over profiles whose names have spaces.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::variable;

/// Values by key. Lines that are indented below a key are further lines of its value.
pub(super) type Settings = BTreeMap<String, String>;

/// A file's sections by title; none if it cannot be read.
pub(super) fn read(
    path_variable: &str,
    usual_name: &str,
) -> Result<BTreeMap<String, Settings>, String> {
    let typed = variable(path_variable).unwrap_or(format!("~/.aws/{usual_name}"));
    let path = match typed.strip_prefix("~/").zip(std::env::home_dir()) {
        Some((rest, home)) => home.join(rest),
        None => PathBuf::from(typed),
    };
    let bytes = std::fs::read(&path).unwrap_or_default();
    // The line itself could hold a secret.
    parse(&pano_core::text::decode(&bytes))
        .map_err(|line| format!("{}, line {line}: not valid; correct it", path.display()))
}

/// Fails with the number of a line.
fn parse(text: &str) -> Result<BTreeMap<String, Settings>, usize> {
    let mut sections = BTreeMap::<String, Settings>::new();
    let (mut title, mut key, mut key_indent) = (None, String::new(), usize::MAX);
    for (line, number) in text.lines().zip(1_usize..) {
        let content = without_comment(line).trim();
        let indent = line.len() - line.trim_start().len();
        if content.is_empty() {
            continue;
        }
        if let Some(rest) = content.strip_prefix('[').filter(|_| indent <= key_indent) {
            let name = rest.split_once(']').ok_or(number)?.0.trim();
            sections.entry(name.to_owned()).or_default();
            (title, key_indent) = (Some(name), usize::MAX);
            continue;
        }
        let settings = title.and_then(|title| sections.get_mut(title)).ok_or(number)?;
        if indent > key_indent {
            *settings.entry(key.clone()).or_default() += &format!("\n{content}");
        } else {
            let (name, value) = content.split_once(['=', ':']).ok_or(number)?;
            (key, key_indent) = (name.trim().to_lowercase(), indent);
            settings.insert(key.clone(), value.trim().to_owned());
        }
    }
    Ok(sections)
}

fn without_comment(line: &str) -> &str {
    let starts_word = |&at: &usize| at == 0 || line[..at].ends_with(char::is_whitespace);
    let start = line.match_indices(['#', ';']).map(|(at, _)| at).find(starts_word);
    &line[..start.unwrap_or(line.len())]
}

/// The value of `key` among the lines that are indented below `group`.
pub(super) fn nested<'a>(settings: &'a Settings, group: &str, key: &str) -> Option<&'a str> {
    let mut lines = settings.get(group)?.lines().filter_map(|line| line.split_once('='));
    let (_, value) = lines.find(|(name, _)| name.trim() == key)?;
    Some(value.trim()).filter(|value| !value.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_aws_takes_is_read() {
        for (typed, expected) in [
            ("[a]\r\n  Key = 1\r\n  other: 2\r\n", r#"{"a": {"key": "1", "other": "2"}}"#),
            ("[a] ; b\nurl = c:1#d # e\n  # f\n", r#"{"a": {"url": "c:1#d"}}"#),
            (" [a]\n s3 =\n\t\turl = c\n [b]\n", r#"{"a": {"s3": "\nurl = c"}, "b": {}}"#),
        ] {
            assert_eq!(format!("{:?}", parse(typed).unwrap()), expected);
        }
        for (typed, line) in [("key = 1", 1), ("\n[a\n", 2), ("[a]\n# b\nsecret\n", 3)] {
            assert_eq!(parse(typed), Err(line));
        }
    }
}
