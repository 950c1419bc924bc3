//! Reading `config.toml`, with the line of every key.

use std::collections::BTreeMap;
use std::io::Read;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use pano_core::{limits, text};
use serde::Deserialize;
use toml::de::{DeTable, DeValue, ValueDeserializer};
use toml::{Spanned, Value};

use crate::failure::{Failure, Result};

const MOST_WARNINGS: usize = 50;

/// The settings file's values by lower-case dotted key.
#[derive(Default)]
pub struct SettingsFile {
    path: PathBuf,
    entries: BTreeMap<String, (usize, Value)>,
    /// Every key that has been asked for: the known ones.
    known: Vec<String>,
    /// Each `[[name]]`, as a file of its own.
    tables: Vec<(String, SettingsFile)>,
}

impl SettingsFile {
    /// Reads the named file, else `$CONFIG_FILE`, else `./config.toml` if that is there.
    pub fn find(named: Option<&Path>) -> Result<Self> {
        let from_environment = std::env::var_os("CONFIG_FILE").filter(|path| !path.is_empty());
        let path = match named.map(PathBuf::from).or(from_environment.map(PathBuf::from)) {
            Some(path) => path,
            None if Path::new("config.toml").exists() => "config.toml".into(),
            None => return Ok(Self::default()),
        };
        let wrong = |reason: String| Failure::Usage(format!("{}{reason}", path.display()));
        let mut bytes = Vec::new();
        std::fs::File::open(&path)
            .and_then(|file| file.take(limits::CONFIG_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| wrong(format!(": {error}; check --config and $CONFIG_FILE")))?;
        if bytes.len() as u64 > limits::CONFIG_BYTES {
            return Err(wrong(": over the limit of 1 MiB; is it a settings file?".to_owned()));
        }
        Self::parse(&path, &bytes)
    }

    pub(super) fn parse(path: &Path, bytes: &[u8]) -> Result<Self> {
        let wrong = |reason: String| Failure::Usage(format!("{}{reason}", path.display()));
        let text = text::decode(bytes);
        let line_ends: Vec<_> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line_of = |offset: usize| 1 + line_ends.partition_point(|&end| end < offset);
        let invalid = |error: toml::de::Error| {
            let line = line_of(error.span().map_or(0, |span| span.start));
            let shown: String = text.lines().nth(line - 1).unwrap_or("").chars().take(80).collect();
            wrong(format!(", line {line}: not valid TOML ({}); correct `{shown}`", error.message()))
        };
        let read = |values: Vec<Keyed<'_>>| {
            let mut file = Self { path: path.to_owned(), ..Self::default() };
            for (key, value) in values {
                let (line, key) = (line_of(key.span().start), key.into_inner());
                let value = Value::deserialize(ValueDeserializer::from(value)).map_err(invalid)?;
                if let Some((other, _)) = file.entries.insert(key.clone(), (line, value)) {
                    return Err(file.wrong(&key, &format!("is also set on line {other}; keep one")));
                }
            }
            Ok(file)
        };
        let values = dotted("", DeTable::parse(&text).map_err(invalid)?.get_ref());
        let mut file = read(values.clone())?;
        for (name, value) in values {
            let name = name.into_inner();
            for item in value.get_ref().as_array().into_iter().flatten() {
                let Some(table) = item.get_ref().as_table() else { continue };
                let mut table = read(dotted(&format!("{name}."), table))?;
                table.entries.insert(name.clone(), (line_of(item.span().start), Value::from(true)));
                table.known.push(name.clone());
                file.tables.push((name.clone(), table));
            }
        }
        Ok(file)
    }

    /// Takes each `[[name]]`. Its keys begin with that name.
    pub fn tables(&mut self, name: &str) -> Result<Vec<Self>> {
        let all_tables =
            |value: &Value| value.as_array()?.iter().all(Value::is_table).then_some(());
        self.get(name, &format!("tables that each begin with [[{name}]]"), all_tables)?;
        if let Some(key) = self.entries.keys().find(|key| key.starts_with(&format!("{name}."))) {
            return Err(self.wrong(key, &format!("is under [{name}]; write [[{name}]]")));
        }
        Ok(self.tables.extract_if(.., |table| table.0 == name).map(|table| table.1).collect())
    }

    pub fn exists(&self) -> bool {
        !self.path.as_os_str().is_empty()
    }

    /// The file, line and name of a key.
    pub fn place(&self, key: &str) -> String {
        let line = self.entries.get(key).map_or(0, |entry| entry.0);
        format!("{}, line {line}: {key}", self.path.display())
    }

    pub fn wrong(&self, key: &str, reason: &str) -> Failure {
        Failure::Usage(format!("{} {reason}", self.place(key)))
    }

    /// The key's value if it is set, which must be one that `read` takes: `expected` in words.
    pub fn get<T>(
        &mut self,
        key: &str,
        expected: &str,
        read: impl Fn(&Value) -> Option<T>,
    ) -> Result<Option<T>> {
        self.known.push(key.to_owned());
        let Some((_, value)) = self.entries.get(key) else { return Ok(None) };
        if value.to_string().contains(char::REPLACEMENT_CHARACTER) {
            return Err(self.wrong(key, "is not UTF-8 or UTF-16; save the file as UTF-8"));
        }
        read(value)
            .map(Some)
            .ok_or_else(|| self.wrong(key, &format!("is {value}; it must be {expected}")))
    }

    pub fn integer(&mut self, key: &str, range: RangeInclusive<u64>) -> Result<Option<u64>> {
        let expected = match range.clone().into_inner() {
            (least, u64::MAX) => format!("a whole number, {least} or more"),
            (least, most) => format!("a whole number from {least} to {most}"),
        };
        self.get(key, &expected, |value| {
            value.as_integer()?.try_into().ok().filter(|n| range.contains(n))
        })
    }

    pub fn number(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        let expected = format!("a number from {} to {}", range.start(), range.end());
        self.get(key, &expected, |value| {
            value.as_float().or(value.as_integer().map(|n| n as f64)).filter(|x| range.contains(x))
        })
    }

    /// A warning for each key that was never asked for.
    pub fn unknown_keys(&self) -> Vec<String> {
        let warning = |(place, nearest)| {
            format!("{place} is unknown and ignored; the nearest known key is {nearest}")
        };
        self.unknown().take(MOST_WARNINGS).map(warning).collect()
    }

    pub fn refuse_unknown_keys(&self) -> Result<()> {
        self.unknown().next().map_or(Ok(()), |(place, nearest)| {
            Err(Failure::Usage(format!("{place} is unknown; the nearest known key is {nearest}")))
        })
    }

    /// The place of each key that was never asked for, with the nearest that was.
    fn unknown(&self) -> impl Iterator<Item = (String, &str)> {
        let name = |key: &str| key.rsplit('.').next().unwrap_or(key).to_owned();
        self.entries.keys().filter(|key| !self.known.contains(key)).map(move |key| {
            let distance = |known: &&String| {
                (
                    strsim::damerau_levenshtein(&name(known), &name(key)),
                    strsim::levenshtein(known, key),
                )
            };
            (self.place(key), self.known.iter().min_by_key(distance).map_or("", String::as_str))
        })
    }
}

type Keyed<'a> = (Spanned<String>, Spanned<DeValue<'a>>);

/// Every value in `table` and in the tables within it, by lower-case dotted key.
fn dotted<'a>(prefix: &str, table: &DeTable<'a>) -> Vec<Keyed<'a>> {
    let mut values = Vec::new();
    for (name, value) in table {
        let key = format!("{prefix}{}", name.get_ref().trim().to_lowercase());
        match value.get_ref() {
            DeValue::Table(inner) => values.extend(dotted(&format!("{key}."), inner)),
            _ => values.push((Spanned::new(name.span(), key), value.clone())),
        }
    }
    values
}
