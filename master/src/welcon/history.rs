//! The record of past faults, and that of the motion table's errors.

use canopen_core::Object;
use cia402::{
    Family, FaultInfo,
    welcon::{FAULT_HISTORY_COUNT, MOTION_ERROR_COUNT, RecordNumber, Welcon},
};

use super::axis::WelconAxis;
use crate::error::Result;

const LENGTH: u8 = 10;

/// An error of the motion table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableError {
    /// The record, if the drive names one.
    pub record: Option<RecordNumber>,
    /// The drive's code. The manual lists none.
    pub code: u16,
}

impl WelconAxis<'_> {
    /// The last ten faults, newest first.
    pub async fn fault_history(&self) -> Result<Vec<FaultInfo>> {
        let mut faults = Vec::new();
        for sub in 1..=self.0.read(FAULT_HISTORY_COUNT).await?.min(LENGTH) {
            let code = self.0.read(Object::<u16>::new(0x2401, sub)).await?;
            faults.push(<&Family>::from(Welcon).fault(code));
        }
        Ok(faults)
    }

    /// Erases the history. A present fault stays.
    pub async fn clear_fault_history(&self) -> Result<()> {
        self.put(FAULT_HISTORY_COUNT.address(), false, 0).await.map(drop)
    }

    /// The last ten errors of the motion table, newest first.
    pub async fn table_errors(&self) -> Result<Vec<TableError>> {
        let mut errors = Vec::new();
        for sub in 1..=self.0.read(MOTION_ERROR_COUNT).await?.min(LENGTH) {
            let entry = self.0.read(Object::<u32>::new(0x2702, sub)).await?;
            let record = RecordNumber::from_index(entry as u16);
            errors.push(TableError { record, code: (entry >> 16) as u16 });
        }
        Ok(errors)
    }
}
