//! The chosen profile of the shared AWS files, and the settings that variables can override.

use std::collections::BTreeMap;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

use super::shared_file::{self, Settings, nested};
use super::variable;

const KEY_NAMES: [&str; 4] =
    ["aws_access_key_id", "aws_secret_access_key", "aws_session_token", "aws_security_token"];

pub struct Profile {
    pub(super) name: String,
    /// The sections of both files together.
    sections: BTreeMap<Title, Settings>,
}

/// As in `[profile "my lab"]` or `[services ceph]`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Title {
    kind: String,
    name: String,
}

impl Title {
    fn new(kind: &str, name: &str) -> Self {
        Self { kind: kind.to_owned(), name: name.to_owned() }
    }

    fn in_config_file(text: &str) -> Option<Self> {
        match &shlex::split(text)?[..] {
            [name] if name == "default" => Some(Self::new("profile", name)),
            [kind, name] => Some(Self::new(kind, name)),
            _ => None,
        }
    }
}

impl Profile {
    /// Reads the files as they are now.
    pub fn load() -> Result<Self, String> {
        let mut sections = BTreeMap::new();
        for (title, settings) in shared_file::read("AWS_CONFIG_FILE", "config")? {
            sections.extend(Title::in_config_file(&title).map(|title| (title, settings)));
        }
        for (name, settings) in shared_file::read("AWS_SHARED_CREDENTIALS_FILE", "credentials")? {
            add_credentials(sections.entry(Title::new("profile", &name)).or_default(), settings);
        }
        for settings in sections.values_mut() {
            // The older name goes first.
            if let Some(token) = settings.remove("aws_security_token").filter(|t| !t.is_empty()) {
                settings.insert("aws_session_token".to_owned(), token);
            }
        }
        let named = variable("AWS_PROFILE").or(variable("AWS_DEFAULT_PROFILE"));
        let profile = Self { name: named.clone().unwrap_or("default".to_owned()), sections };
        match named.filter(|_| profile.settings().is_none()) {
            Some(name) => {
                Err(format!("AWS_PROFILE is {name}, but the shared AWS files have no such profile"))
            }
            None => Ok(profile),
        }
    }

    fn settings(&self) -> Option<&Settings> {
        self.sections.get(&Title::new("profile", &self.name))
    }

    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.settings()?.get(key).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub(super) fn extend(&mut self, settings: Settings) {
        self.sections.entry(Title::new("profile", &self.name)).or_default().extend(settings);
    }

    /// Both files as one config file in the form that aws-config reads, with [`plain_name`]s.
    pub(super) fn strict_text(&self) -> String {
        let mut text = String::new();
        for (Title { kind, name }, settings) in &self.sections {
            let name = if kind == "profile" { &plain_name(name) } else { name };
            text += &format!("[{kind} {name}]\n");
            for (key, value) in settings {
                let value = match key.as_str() {
                    "source_profile" => plain_name(value),
                    _ => value.replace('\n', "\n  "),
                };
                text += &format!("{key} = {value}\n");
            }
        }
        text
    }

    /// The first of `variables` that is set, or else the profile's `key`.
    pub fn setting(&self, variables: &[&str], key: &str) -> Option<String> {
        variables.iter().find_map(|name| variable(name)).or(self.get(key).map(str::to_owned))
    }

    pub fn region(&self) -> Result<String, String> {
        let region = self.setting(&["AWS_REGION", "AWS_DEFAULT_REGION"], "region");
        let region = region.unwrap_or("us-east-1".to_owned());
        // The client panics on what cannot go into a request header.
        if !region.chars().all(|c| c.is_ascii_graphic()) {
            return Err("the AWS region holds a space or an odd character; copy it again".into());
        }
        Ok(region)
    }

    /// S3's endpoint; `None` for AWS itself.
    pub fn endpoint(&self) -> Result<Option<Url>, String> {
        let is_ignored = self
            .setting(&["AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"], "ignore_configured_endpoint_urls")
            .is_some_and(|value| value.eq_ignore_ascii_case("true"));
        if is_ignored {
            return Ok(None);
        }
        let variables = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];
        let endpoint = match variables.into_iter().find_map(variable) {
            Some(endpoint) => Some(endpoint),
            None => self.own_endpoint()?.map(str::to_owned),
        };
        let Some(endpoint) = endpoint else { return Ok(None) };
        let url = Url::parse(&endpoint).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let wrong = "AWS_ENDPOINT_URL, or the profile's endpoint_url, must be a URL that starts \
                     with http:// or https://";
        url.map(Some).ok_or(wrong.to_owned())
    }

    /// Whether the bucket's name goes into the host name.
    pub fn is_virtual_hosted(&self) -> bool {
        self.settings().and_then(|own| nested(own, "s3", "addressing_style")) == Some("virtual")
    }

    /// Any doubt is an error, since a guess could send the data to another server.
    fn own_endpoint(&self) -> Result<Option<&str>, String> {
        let profile = &self.name;
        let mut usual = self.get("endpoint_url");
        if let Some(name) = self.get("services") {
            let services = self.sections.get(&Title::new("services", name)).ok_or(format!(
                "profile {profile} names [services {name}], which the AWS config file lacks; add it"
            ))?;
            usual = nested(services, "s3", "endpoint_url").or(usual);
        }
        // Ceph sites teach this form, which `aws` follows only if it has a certain plug-in.
        let below = |group| nested(self.settings()?, group, "endpoint_url");
        match (below("s3").or(below("s3api")), usual) {
            (Some(one), Some(other))
                if one.trim_end_matches('/') != other.trim_end_matches('/') =>
            {
                Err(format!(
                    "profile {profile} has one endpoint_url below `s3 =` or `s3api =`, and another \
                     elsewhere; remove one from the AWS config file, or set AWS_ENDPOINT_URL"
                ))
            }
            (of_plug_in, usual) => Ok(of_plug_in.or(usual)),
        }
    }
}

/// Keys and their token come from one file. Those of the credentials file also go before a process.
fn add_credentials(config: &mut Settings, mut credentials: Settings) {
    let has_keys = credentials.contains_key("aws_access_key_id");
    if has_keys {
        config.retain(|key, _| !KEY_NAMES.contains(&key.as_str()));
    } else {
        credentials.retain(|key, _| !KEY_NAMES.contains(&key.as_str()));
    }
    config.extend(credentials);
    config.retain(|key, _| !(has_keys && key == "credential_process"));
}

/// A profile's name with only the characters that aws-config takes in one.
pub(super) fn plain_name(name: &str) -> String {
    const ODD: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-').remove(b'.');
    utf8_percent_encode(name, ODD).to_string()
}
