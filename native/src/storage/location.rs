//! Where something is, as a person types it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use url::Url;

#[derive(Debug, Clone, PartialEq)]
pub enum Location {
    Disk(PathBuf),
    /// The key is taken as typed, as the AWS command line takes it: `%` is just a character.
    S3 {
        bucket: String,
        key: String,
    },
    Http(Url),
}

impl FromStr for Location {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.is_empty() {
            return Err("it is empty".to_owned());
        }
        let is_scheme = |scheme: &str| scheme.chars().all(|c| c.is_ascii_alphanumeric());
        let Some((scheme, rest)) = text.split_once("://").filter(|(scheme, _)| is_scheme(scheme))
        else {
            return check_is_no_url(text).map(|()| Self::Disk(text.into()));
        };
        match scheme.to_ascii_lowercase().as_str() {
            "s3" => {
                let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
                let is_name =
                    bucket.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
                if bucket.is_empty() || !is_name {
                    return Err("it names no bucket; write s3://bucket/prefix".to_owned());
                }
                Ok(Self::S3 { bucket: bucket.to_owned(), key: key.trim_matches('/').to_owned() })
            }
            "http" | "https" => Url::parse(text).map(Self::Http).map_err(|error| error.to_string()),
            _ => Err(format!("{scheme}:// is not supported; use a path, s3:// or http(s)://")),
        }
    }
}

/// Python's pathlib makes `s3:/bucket` of a URL, and a folder called `s3:` helps nobody.
fn check_is_no_url(path: &str) -> Result<(), String> {
    if let Some(url) = respelt_url(path) {
        return Err(format!("it looks like a URL, so it is not taken as a path; write {url}"));
    }
    let first = path.split('/').next().unwrap_or_default();
    if path.contains("://") || (first.ends_with(':') && first.len() > "C:".len()) {
        return Err("it looks like a URL; use a path, s3://bucket/prefix or http(s)://".to_owned());
    }
    Ok(())
}

fn respelt_url(path: &str) -> Option<String> {
    let mut starts = std::iter::once(0).chain(path.match_indices('/').map(|(at, _)| at + 1));
    starts.find_map(|start| {
        let from_here = path[start..].trim_start();
        let (scheme, rest) = from_here.split_at(from_here.find([':', '/'])?);
        let is_known =
            ["s3", "http", "https"].iter().any(|known| scheme.eq_ignore_ascii_case(known));
        let looks_like_url = if start == 0 {
            rest.starts_with(':') || rest.starts_with("//")
        } else {
            // A URL that was joined to a directory, unless there is such a folder.
            rest.starts_with(":/") && !Path::new(&path[..path.len() - rest.len() + 1]).is_dir()
        };
        let rest = rest.trim_start_matches([':', '/', '\\']).replace('\\', "/");
        (is_known && looks_like_url).then(|| format!("{}://{rest}", scheme.to_ascii_lowercase()))
    })
}

impl Location {
    /// The location of `key` below this one.
    pub fn join(&self, more: &str) -> Self {
        match self {
            _ if more.is_empty() => self.clone(),
            Self::Disk(path) => Self::Disk(path.join(more)),
            Self::S3 { bucket, key } => {
                let key = format!("{key}/{more}").trim_start_matches('/').to_owned();
                Self::S3 { bucket: bucket.clone(), key }
            }
            Self::Http(url) => Self::Http(edited(url, |path| _ = path.extend(more.split('/')))),
        }
    }

    /// The directory that holds it, and its name there.
    pub fn split(&self) -> (Self, String) {
        match self {
            Self::Disk(path) => {
                // `.` and `..` have a name only once they are resolved.
                let resolved =
                    path.file_name().is_none().then(|| path.canonicalize().ok()).flatten();
                let path = resolved.as_ref().unwrap_or(path);
                let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
                let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
                (Self::Disk(parent.unwrap_or(".".as_ref()).into()), name)
            }
            Self::S3 { bucket, key } => {
                let (parent, name) = key.rsplit_once('/').unwrap_or(("", key));
                let name = if name.is_empty() { bucket } else { name };
                (Self::S3 { bucket: bucket.clone(), key: parent.to_owned() }, name.to_owned())
            }
            Self::Http(url) => {
                let name = url.path().trim_end_matches('/').rsplit('/').next().unwrap_or_default();
                let parent = edited(url, |path| _ = path.pop());
                (Self::Http(parent), percent_decode_str(name).decode_utf8_lossy().into_owned())
            }
        }
    }

    /// As it is displayed, but a URL has its query.
    pub fn address(&self) -> String {
        match self {
            Self::Http(url) => edited(url, |_| ()).into(),
            _ => self.to_string(),
        }
    }

    /// Returns the same place, named so that it means the same from any working directory.
    pub fn absolute(&self) -> Self {
        let Self::Disk(path) = self else { return self.clone() };
        let path = std::path::absolute(path).unwrap_or_else(|_| path.clone());
        // Links and `..` are resolved in the part that exists.
        let resolve = |start: &Path| {
            let mut resolved = start.canonicalize().ok()?;
            resolved.extend(path.strip_prefix(start).ok()?);
            Some(resolved)
        };
        Self::Disk(path.ancestors().find_map(resolve).unwrap_or_else(|| path.clone()))
    }

    /// Whether this is `other` or lies below it.
    pub fn is_within(&self, other: &Self) -> bool {
        let text =
            |location: &Self| format!("{}/", location.absolute().to_string().trim_end_matches('/'));
        text(self).starts_with(&text(other))
    }
}

fn edited(url: &Url, edit: impl FnOnce(&mut url::PathSegmentsMut<'_>)) -> Url {
    let mut url = url.clone();
    if let Ok(mut path) = url.path_segments_mut() {
        edit(path.pop_if_empty());
    }
    url
}

/// A URL's login and query are left out: they may be secrets.
impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Disk(path) => path.display().fmt(formatter),
            Self::S3 { bucket, key } => write!(formatter, "s3://{bucket}/{key}"),
            Self::Http(url) => {
                write!(formatter, "{}{}", url.origin().ascii_serialization(), url.path())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(text: &str) -> Location {
        text.parse().unwrap()
    }

    #[test]
    fn a_key_joins_and_splits_off_again() {
        for (typed, joined) in [
            ("out/L0", "out/L0/a 1%"),
            ("S3://bucket", "s3://bucket/a 1%"),
            ("s3://bucket/04:34%25/", "s3://bucket/04:34%25/a 1%"),
            ("http://user:secret@127.0.0.1:8/x/?token=1", "http://127.0.0.1:8/x/a%201%25"),
        ] {
            let location = at(typed).join("a 1%");
            assert_eq!(location.to_string(), joined);
            assert_eq!(location.split().1, "a 1%");
        }
    }

    #[test]
    fn what_is_no_location_is_refused_with_the_reason() {
        for (typed, says) in [
            ("", "empty"),
            ("s3://", "names no bucket"),
            ("s3://a b/c", "names no bucket"),
            ("gs://bucket/a", "gs:// is not supported"),
            ("s3:/bucket/L0", "write s3://bucket/L0"),
            ("S3:bucket", "write s3://bucket"),
            ("s3//bucket", "write s3://bucket"),
            (" s3://bucket", "write s3://bucket"),
            ("s3:\\bucket\\L0", "write s3://bucket/L0"),
            ("/home/absent/s3:/bucket", "write s3://bucket"),
            ("https:/host/a.zarr", "write https://host/a.zarr"),
            ("gs:/bucket", "looks like a URL"),
            ("me@node:/data", "looks like a URL"),
            ("simplecache::s3://bucket", "looks like a URL"),
        ] {
            assert!(typed.parse::<Location>().unwrap_err().contains(says), "{typed}");
        }
    }

    #[test]
    fn paths_may_have_colons_and_be_called_s3() {
        for typed in ["s3", "s3/L0", "obs.start_04:34:06Z.pffd/", "C:/data", "a/s3//b"] {
            assert_eq!(at(typed), Location::Disk(typed.into()));
        }
    }

    #[test]
    fn within_goes_by_whole_names() {
        for (inner, outer, expected) in [
            ("s3://b/a/c", "s3://b/a", true),
            ("s3://b/a", "s3://b/a", true),
            ("s3://b/ab", "s3://b/a", false),
            ("absent/a", "./absent", true),
            ("absent", "absent/a", false),
        ] {
            assert_eq!(at(inner).is_within(&at(outer)), expected, "{inner} in {outer}");
        }
    }
}
