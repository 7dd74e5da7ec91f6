//! Where an administrator's changes last.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::{fs, io};

use saml_crypto::BoxFuture;
use saml_model::{Error, ErrorCode, Result};

use crate::check_name;

/// Lasting storage that all nodes share, such as a column of the application's table of tenants. A
/// [`Store`](saml_sp::Store) will not do, since its records expire.
///
/// The text is versioned JSON: the saved settings, the switches, their history, and what the tenant
/// has learnt of its identity provider. Each node loads it after a change and about once a minute.
/// While it cannot, logins are refused.
pub trait Archive: Send + Sync {
    /// The text that was last saved for `tenant`, on any node.
    fn load<'a>(&'a self, tenant: &'a str) -> BoxFuture<'a, Result<Option<String>>>;

    /// Replaces the text, wholly or not at all. Calls for one tenant do not overlap.
    fn save<'a>(&'a self, tenant: &'a str, text: &'a str) -> BoxFuture<'a, Result<()>>;
}

impl<A: Archive + ?Sized> Archive for Arc<A> {
    fn load<'a>(&'a self, tenant: &'a str) -> BoxFuture<'a, Result<Option<String>>> {
        (**self).load(tenant)
    }

    fn save<'a>(&'a self, tenant: &'a str, text: &'a str) -> BoxFuture<'a, Result<()>> {
        (**self).save(tenant, text)
    }
}

/// An [`Archive`] with a file `TENANT.json` for each tenant. Its calls block.
#[derive(Clone, Debug)]
pub struct FolderArchive(PathBuf);

impl FolderArchive {
    /// Uses a folder that exists. A missing one is an error, so that a volume that was not mounted
    /// does not bring old settings back.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self(folder.into())
    }

    fn path(&self, tenant: &str) -> Result<PathBuf> {
        check_name(tenant).map(|()| self.0.join(tenant).with_extension("json"))
    }

    fn failure(&self, error: io::Error) -> Error {
        Error::new(ErrorCode::File, &error).with_context(self.0.display()).with_source(error)
    }
}

impl Archive for FolderArchive {
    fn load<'a>(&'a self, tenant: &'a str) -> BoxFuture<'a, Result<Option<String>>> {
        Box::pin(async move {
            match fs::read_to_string(self.path(tenant)?) {
                Err(error) if error.kind() == io::ErrorKind::NotFound && self.0.is_dir() => {
                    Ok(None)
                }
                read => read.map(Some).map_err(|error| self.failure(error)),
            }
        })
    }

    fn save<'a>(&'a self, tenant: &'a str, text: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let path = self.path(tenant)?;
            let replace = || {
                // `tempfile`'s own mode would hide the file from a node that runs as another user.
                let create = |path: &std::path::Path| fs::File::create_new(path);
                let mut draft = tempfile::Builder::new().make_in(&self.0, create)?;
                draft.write_all(text.as_bytes())?;
                draft.as_file().sync_all()?;
                draft.persist(&path).map(drop).map_err(|error| error.error)
            };
            replace().map_err(|error| self.failure(error))
        })
    }
}
