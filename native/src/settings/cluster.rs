//! The `[cluster]` tables.

use serde::Serialize;
use toml::Value;

use super::file::SettingsFile;
use crate::failure::Result;

/// Which Dask cluster to use.
pub struct Cluster {
    /// The interpreter that has Dask.
    pub python: String,
    pub kind: ClusterKind,
}

/// Goes to the Dask driver as it is.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum ClusterKind {
    Existing {
        address: String,
        connect_timeout: f64,
    },
    Local {
        n_workers: Option<u64>,
        #[serde(flatten)]
        workers: WorkerSettings,
    },
    Ssh {
        hosts: Vec<String>,
        workers_per_host: u64,
        scheduler_port: u64,
        connect_timeout: f64,
        #[serde(flatten)]
        workers: WorkerSettings,
    },
}

#[derive(Serialize)]
pub struct WorkerSettings {
    threads_per_worker: Option<u64>,
    memory_per_worker: Option<String>,
    dashboard_port: Option<u64>,
}

const PORTS: std::ops::RangeInclusive<u64> = 0..=65535;
const COUNTS: std::ops::RangeInclusive<u64> = 1..=4096;

impl Cluster {
    /// Checks every key, and gives the cluster if `scheduler` or the file asks for one.
    pub(super) fn read(file: &mut SettingsFile, scheduler: Option<&str>) -> Result<Option<Self>> {
        let text = |value: &Value| value.as_str().map(str::to_owned);
        let wanted = file.get("cluster.use_cluster", "true or false", Value::as_bool)?;
        let is_ssh = file.get("cluster.type", "\"local\" or \"ssh\"", |value| {
            let kind = value.as_str()?.trim().to_lowercase();
            ["local", "ssh"].contains(&kind.as_str()).then_some(kind == "ssh")
        })?;
        let python = file.get("cluster.python", "a program's name or path", text)?;
        let n_workers = file.integer("cluster.local.n_workers", COUNTS)?;
        let local =
            ClusterKind::Local { n_workers, workers: WorkerSettings::read(file, "cluster.local")? };
        let hosts: Option<Vec<_>> =
            file.get("cluster.ssh.hosts", "a list of host names", |value| {
                value.as_array()?.iter().map(text).collect()
            })?;
        let has_hosts = hosts.as_ref().is_some_and(|hosts| !hosts.is_empty());
        let connect_timeout = file.number("cluster.ssh.connect_timeout", 0.1..=86400.0)?;
        let ssh = ClusterKind::Ssh {
            hosts: hosts.unwrap_or_default(),
            workers_per_host: file.integer("cluster.ssh.workers_per_host", COUNTS)?.unwrap_or(1),
            scheduler_port: file.integer("cluster.ssh.scheduler_port", PORTS)?.unwrap_or(0),
            connect_timeout: connect_timeout.unwrap_or(60.0),
            workers: WorkerSettings::read(file, "cluster.ssh")?,
        };
        let kind = match (scheduler, wanted, is_ssh) {
            (Some(address), ..) => {
                ClusterKind::Existing { address: address.to_owned(), connect_timeout: 10.0 }
            }
            (None, Some(true), Some(true)) if has_hosts => ssh,
            (None, Some(true), Some(true)) => {
                return Err(file.wrong("cluster.type", "is \"ssh\"; set cluster.ssh.hosts too"));
            }
            (None, Some(true), _) => local,
            (None, ..) => return Ok(None),
        };
        Ok(Some(Self { python: python.unwrap_or_else(|| "python3".to_owned()), kind }))
    }
}

impl WorkerSettings {
    fn read(file: &mut SettingsFile, table: &str) -> Result<Self> {
        let size = |value: &Value| {
            value.as_str().map(str::to_owned).or(value.as_integer().map(|n| n.to_string()))
        };
        let key = |name: &str| format!("{table}.{name}");
        Ok(Self {
            threads_per_worker: file.integer(&key("threads_per_worker"), COUNTS)?,
            memory_per_worker: file.get(&key("memory_per_worker"), "a size like \"4GB\"", size)?,
            dashboard_port: file.integer(&key("dashboard_port"), PORTS)?,
        })
    }
}
