//! Objects that a device may lack.

use canvoy_master::Result;

/// `None` for an object that the device refuses to give.
pub(crate) fn offered<T>(read: Result<T>) -> Result<Option<T>> {
    match read {
        Err(error) if error.sdo().is_some_and(|it| it.is_refusal()) => Ok(None),
        other => other.map(Some),
    }
}
