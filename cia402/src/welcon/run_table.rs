//! Starting the motion table, and following it.

use core::time::Duration;

use canopen_core::Object;

use super::{
    drive::STATUSWORD,
    modes::MOTION_TABLE,
    motion::{ACTUAL_MOTION_INDEX, MOTION_ERROR_1, TARGET_MOTION_INDEX},
    record::RecordNumber,
};
use crate::{
    drive::{
        access::DriveAccess,
        error::ErrorKind,
        procedure::{Control, Procedure},
    },
    mode::Mode,
    words::{PowerState, Statusword},
};

const START: u16 = 1 << 4;
const ERROR: u16 = 1 << 13;
const STARTED: u16 = 1 << 14;
const COMPLETE: u16 = 1 << 15;

/// Runs the motion table in an enabled drive, and returns once it has ended and the axis stands.
///
/// The manual has the mode set to [`MOTION_TABLE`] before the drive is enabled (§5.13.3).
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct RunTable {
    /// The record to begin with.
    pub start: RecordNumber,
    /// When to halt a table that has not ended; `None` follows it for as long as it runs.
    pub span: Option<Duration>,
}

/// How a run of the motion table ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableEnd {
    /// The record that ran last.
    pub record: RecordNumber,
    /// Whether the table came to its end, and was not halted when its span was over.
    pub complete: bool,
}

impl RunTable {
    /// From `start` to the end of the table.
    pub const fn starting_at(start: RecordNumber) -> Self {
        Self { start, span: None }
    }

    /// Halts the table after `span`, as one that loops needs.
    pub const fn for_at_most(self, span: Duration) -> Self {
        Self { span: Some(span), ..self }
    }
}

impl Procedure for RunTable {
    type Output = TableEnd;

    async fn run<A: DriveAccess>(self, axis: &mut Control<'_, A>) -> Result<TableEnd, ErrorKind> {
        axis.prepare(MOTION_TABLE).await?;
        // The manual does not say that a halt ends a table. A change of mode leaves none to resume.
        if axis.statusword().await?.bits() & (STARTED | COMPLETE) == STARTED {
            axis.prepare(Mode::ProfileVelocity).await?;
            axis.prepare(MOTION_TABLE).await?;
        }
        axis.write(TARGET_MOTION_INDEX, self.start.index()).await?;
        axis.clear_mode_bits().await?;
        axis.hold().await;
        // The result of an earlier run, for as long as it has not been seen to fall.
        let mut old = axis.statusword().await?.bits();
        axis.command(START).await?;
        let start = axis.now();
        let mut started = false;
        loop {
            let now = axis.pause().await;
            let (bits, left) = match axis.statusword().await {
                Err(ErrorKind::LeftOperation) => (axis.read(STATUSWORD).await?, true),
                other => (other?.bits(), false),
            };
            old &= bits;
            let new = bits & !old;
            let overdue = now - start >= axis.timeouts().acknowledge;
            started |= new & (STARTED | COMPLETE) != 0 || bits & (STARTED | COMPLETE) == STARTED;
            if new & ERROR != 0 || (overdue && bits & ERROR != 0) {
                let what = "the motion table failed; the code, then the record's index";
                return Err(ErrorKind::Procedure {
                    what,
                    code: axis.read_if_offered(MOTION_ERROR_1).await?,
                });
            } else if new & COMPLETE != 0 {
                return finish(axis).await;
            } else if left {
                return Err(ErrorKind::LeftOperation);
            } else if !started && overdue {
                return Err(failure(
                    "the drive did not start its motion table; it may need the table's mode set before it is enabled",
                ));
            } else if started && self.span.is_some_and(|span| now - start >= span) {
                let record = running(axis).await?;
                axis.halt().await?;
                return Ok(TableEnd { record, complete: false });
            }
        }
    }
}

const fn failure(what: &'static str) -> ErrorKind {
    ErrorKind::Procedure { what, code: None }
}

async fn running<A: DriveAccess>(axis: &mut Control<'_, A>) -> Result<RecordNumber, ErrorKind> {
    let index = axis.read(ACTUAL_MOTION_INDEX).await?;
    let what = "the drive shows a record that its motion table does not have";
    RecordNumber::from_index(index).ok_or(ErrorKind::Procedure { what, code: Some(index.into()) })
}

/// Brings the axis to rest after the last record, whose exit may take the drive out of operation.
async fn finish<A: DriveAccess>(axis: &mut Control<'_, A>) -> Result<TableEnd, ErrorKind> {
    let record = running(axis).await?;
    let mut may_leave = false;
    for sub in [7, 10] {
        let condition = axis.read(Object::<u32>::new(record.index(), sub)).await?;
        let next = axis.read(Object::<u32>::new(record.index(), sub + 2)).await?;
        may_leave |= condition != 0 && matches!(next, 1..=3);
    }
    // A halt that crossed that transition would enable the drive again.
    let deadline = axis.now() + axis.timeouts().stall;
    while may_leave && axis.pause().await < deadline {
        let state = Statusword::from_bits_retain(axis.read(STATUSWORD).await?).state();
        if state != PowerState::OperationEnabled {
            break;
        }
    }
    match axis.halt().await {
        Err(ErrorKind::LeftOperation) if may_leave => {}
        other => other?,
    }
    Ok(TableEnd { record, complete: true })
}
