//! A vendor's library, and starting it again when it has lost its state.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError, RwLock, RwLockReadGuard};

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::error::{Error as TokenError, RvError};

use super::{lock, unavailable};
use crate::{Error, ErrorCode, Result};

pub(super) struct Library {
    pub(super) context: Pkcs11,
    path: PathBuf,
    /// Whether we initialized it, and not other code in this process.
    is_ours: bool,
    /// Counts the restarts. After one, the number of an old handle may belong to a new session.
    generation: RwLock<u64>,
}

impl Library {
    /// Loads each library once and never unloads it, as other code in the process may use it.
    pub(super) fn load(path: &Path) -> Result<&'static Self> {
        static LOADED: Mutex<Vec<&'static Library>> = Mutex::new(Vec::new());
        let mut loaded = lock(&LOADED);
        if let Some(library) = loaded.iter().find(|library| library.path == path) {
            return Ok(library);
        }
        let context = Pkcs11::new(path).map_err(|cause| {
            let message = format!("cannot load the PKCS#11 library {}: {cause}", path.display());
            Error::new(ErrorCode::File, message).with_source(cause)
        })?;
        let is_ours = initialize(&context).map_err(unavailable)?;
        let library = Self { context, path: path.to_owned(), is_ours, generation: RwLock::new(0) };
        let library = &*Box::leak(Box::new(library));
        loaded.push(library);
        Ok(library)
    }

    /// The current generation. No restart happens while it is held.
    pub(super) fn generation(&self) -> RwLockReadGuard<'_, u64> {
        self.generation.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts the library again after it failed in generation `failed`, unless another thread has.
    /// Some libraries connect to their HSM only while they are initialized.
    pub(super) fn restart(&self, failed: u64) {
        let mut generation = self.generation.write().unwrap_or_else(PoisonError::into_inner);
        if *generation != failed {
            return;
        }
        let finalized = self.is_ours && self.context.clone().finalize().is_ok();
        // If this fails too, the next call reports it and comes here again.
        if initialize(&self.context).unwrap_or(true) || finalized {
            *generation += 1;
        }
    }
}

/// Whether it was not initialized before.
fn initialize(context: &Pkcs11) -> Result<bool, TokenError> {
    match context.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)) {
        Err(TokenError::Pkcs11(RvError::CryptokiAlreadyInitialized, _)) => Ok(false),
        result => result.map(|()| true),
    }
}
