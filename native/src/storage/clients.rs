//! One client for each bucket or web server, however often it is opened.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::aws::variable;
use super::client::{Client, Server};
use super::connection::{Connection, http_client};
use super::retry_policy::RetryPolicy;
use super::s3::{Account, Bucket};
use super::{Access, Location};

#[derive(Default)]
pub(super) struct Clients {
    /// Set for workers, whose driver has already reached the servers.
    servers_are_up: bool,
    account: Mutex<Option<Arc<Account>>>,
    by_root: Mutex<HashMap<String, Arc<Client>>>,
}

impl Clients {
    pub(super) fn for_servers_that_are_up() -> Self {
        Self { servers_are_up: true, ..Self::default() }
    }

    pub(super) fn get(
        &self,
        location: &Location,
        access: Access,
        runtime: &Handle,
    ) -> Result<Arc<Client>, String> {
        let root = match location {
            Location::S3 { bucket, .. } => bucket.clone(),
            Location::Http(url) => url.origin().ascii_serialization(),
            Location::Disk(_) => return Err("it is not remote".to_owned()),
        };
        let mut clients = self.by_root.lock();
        if let Some(client) = clients.get(&root) {
            return Ok(client.clone());
        }
        let retry_policy = RetryPolicy::new(self.servers_are_up)?;
        let server = if let Location::Http(_) = location {
            let connection = Connection(http_client(variable("AWS_CA_BUNDLE"))?);
            Server::Web { connection, origin: root.clone() }
        } else {
            Server::S3(Bucket::new(self.account(access, runtime)?, &root)?)
        };
        let client = Client::new(server, retry_policy);
        Ok(clients.entry(root).or_insert(Arc::new(client)).clone())
    }

    fn account(&self, access: Access, runtime: &Handle) -> Result<Arc<Account>, String> {
        let mut account = self.account.lock();
        match &*account {
            Some(account) => Ok(account.clone()),
            None => Ok(account.insert(Arc::new(runtime.block_on(Account::load(access))?)).clone()),
        }
    }
}
