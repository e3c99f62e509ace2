//! The names that have been looked up in one dictionary.

use std::{
    collections::HashMap,
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

use canopen_core::Address;
use canopen_eds::{Dictionary, LookupError};

/// Names also come from the clients of a gateway, so only so many, of such a length, are kept.
const MOST: usize = 256;

/// A search reads the whole dictionary, and the nodes that share one ask for the same names.
#[derive(Clone, Default)]
pub(crate) struct NameCache(Arc<Mutex<HashMap<String, Result<Address, LookupError>>>>);

impl NameCache {
    pub(crate) fn find(&self, dictionary: &Dictionary, name: &str) -> Result<Address, LookupError> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) = known.get(name) {
            return found.clone();
        }
        let found = dictionary.find(name).map(|entry| entry.address);
        if known.len() < MOST && name.len() < MOST {
            known.insert(name.to_owned(), found.clone());
        }
        found
    }
}

impl fmt::Debug for NameCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NameCache").finish_non_exhaustive()
    }
}
