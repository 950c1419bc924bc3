//! The chosen profile of the shared AWS files, and the settings that variables can override.

use std::path::PathBuf;

use aws_config::profile::ProfileSet;
use aws_runtime::env_config::file::{EnvConfigFileKind, EnvConfigFiles};
use aws_runtime::env_config::property::PropertiesKey;
use url::Url;

use super::variable;

pub struct Profile {
    pub(super) name: String,
    config_text: String,
    credentials_text: String,
    /// Of both files together.
    sections: ProfileSet,
    /// Of the credentials file alone.
    credentials_sections: ProfileSet,
}

impl Profile {
    /// Reads the files as they are now.
    pub async fn load() -> Result<Self, String> {
        let named = variable("AWS_PROFILE").or(variable("AWS_DEFAULT_PROFILE"));
        let name = named.clone().unwrap_or("default".to_owned());
        let (config_path, config_text) = read("AWS_CONFIG_FILE", "config");
        let (credentials_path, credentials_text) =
            read("AWS_SHARED_CREDENTIALS_FILE", "credentials");
        let credentials_sections =
            parse(&files("", &credentials_text), &name, &credentials_path).await?;
        let sections = parse(&files(&config_text, &credentials_text), &name, &config_path).await?;
        if named.is_some() && sections.get_profile(&name).is_none() {
            return Err(format!(
                "AWS_PROFILE is {name}, but the shared AWS files have no such profile"
            ));
        }
        Ok(Self { name, config_text, credentials_text, sections, credentials_sections })
    }

    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.sections.get(key).filter(|value| !value.is_empty())
    }

    pub(super) fn has_keys_in_credentials_file(&self) -> bool {
        self.credentials_sections.get("aws_access_key_id").is_some()
    }

    /// Both files, with `settings` added to this profile.
    pub(super) fn files_with(&self, settings: &[(&str, String)]) -> EnvConfigFiles {
        let lines: String =
            settings.iter().map(|(key, value)| format!("{key} = {value}\n")).collect();
        files(&self.config_text, &format!("{}\n[{}]\n{lines}", self.credentials_text, self.name))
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
            None => self.service_endpoint()?.or(self.get("endpoint_url").map(str::to_owned)),
        };
        let Some(endpoint) = endpoint else { return Ok(None) };
        let url = Url::parse(&endpoint).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let wrong = "AWS_ENDPOINT_URL, or the profile's endpoint_url, must be a URL that starts \
                     with http:// or https://";
        url.map(Some).ok_or(wrong.to_owned())
    }

    /// Whether the bucket's name goes into the host name.
    pub fn is_virtual_hosted(&self) -> bool {
        let mut settings =
            self.get("s3").unwrap_or_default().lines().filter_map(|line| line.split_once('='));
        settings.any(|(key, value)| (key.trim(), value.trim()) == ("addressing_style", "virtual"))
    }

    fn service_endpoint(&self) -> Result<Option<String>, String> {
        let Some(services) = self.get("services") else { return Ok(None) };
        let key = PropertiesKey::builder()
            .section_key("services")
            .section_name(services)
            .property_name("s3")
            .sub_property_name("endpoint_url")
            .build()?;
        let endpoint = self.sections.other_sections().get(&key).filter(|url| !url.is_empty());
        // Going on without the section would send the data to another server.
        let is_title = |line: &str| {
            line.split(['[', ']', ' ', '\t'])
                .filter(|word| !word.is_empty())
                .take(2)
                .eq(["services", services])
        };
        if endpoint.is_none() && !self.config_text.lines().any(is_title) {
            return Err(format!(
                "profile {} names [services {services}], which the AWS config file lacks; add it",
                self.name
            ));
        }
        Ok(endpoint.cloned())
    }
}

/// A shared file's path, and its text; none if it cannot be read.
fn read(path_variable: &str, usual_name: &str) -> (String, String) {
    let typed = variable(path_variable).unwrap_or(format!("~/.aws/{usual_name}"));
    let path = match typed.strip_prefix("~/").zip(std::env::home_dir()) {
        Some((rest, home)) => home.join(rest),
        None => PathBuf::from(typed),
    };
    let bytes = std::fs::read(&path).unwrap_or_default();
    (path.display().to_string(), in_strict_form(&pano_core::text::decode(&bytes)))
}

/// `aws` takes indented keys and `key: value`, which aws-config refuses.
fn in_strict_form(text: &str) -> String {
    let mut key_indent = None;
    let mut strict = String::new();
    for line in text.lines() {
        let content = line.trim();
        let indent = line.len() - line.trim_start().len();
        let continues_value = key_indent.is_some_and(|of_key| indent > of_key);
        if content.is_empty() || content.starts_with(['#', ';']) {
            // It stays a line, so that errors name the right one.
        } else if continues_value {
            strict += &format!("  {content}");
        } else if content.starts_with('[') {
            key_indent = None;
            strict += content;
        } else {
            key_indent = Some(indent);
            strict += &match content.split_once(['=', ':']) {
                Some((key, value)) => format!("{key}={value}"),
                None => content.to_owned(),
            };
        }
        strict.push('\n');
    }
    strict
}

fn files(config: &str, credentials: &str) -> EnvConfigFiles {
    EnvConfigFiles::builder()
        .with_contents(EnvConfigFileKind::Config, config)
        .with_contents(EnvConfigFileKind::Credentials, credentials)
        .build()
}

/// `path` is the file to blame.
async fn parse(files: &EnvConfigFiles, profile: &str, path: &str) -> Result<ProfileSet, String> {
    let (file_system, environment) = Default::default();
    let profile = Some(profile.to_owned().into());
    aws_config::profile::load(&file_system, &environment, files, profile).await.map_err(|error| {
        // Only the line's number is passed on, since the line could hold a secret.
        let said = std::error::Error::source(&error).map(ToString::to_string).unwrap_or_default();
        let line = said.split_once(" on line ").and_then(|(_, rest)| rest.split(':').next());
        format!("{path}, line {}: not valid; correct it", line.unwrap_or("?"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_aws_takes_is_put_in_strict_form() {
        for (typed, strict) in [
            ("[a]\r\n  key = 1\r\n  other: 2\r\n", "[a]\nkey = 1\nother= 2\n"),
            ("[a]\nurl = http://b:1\n  # note\n", "[a]\nurl = http://b:1\n\n"),
            (" [a]\n s3 =\n\t\turl = c:1\n [b]\n", "[a]\ns3 =\n  url = c:1\n[b]\n"),
        ] {
            assert_eq!(in_strict_form(typed), strict);
        }
    }
}
