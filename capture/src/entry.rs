//! What the reader of each format makes of one line or record.

use std::{borrow::Cow, time::Duration};

use canvoy_master::{CanId, Frame};

/// The name of the bus in a format that names none.
pub(crate) const ONLY_BUS: &str = "can0";

pub(crate) enum Entry<'a> {
    Frame(Option<Duration>, Cow<'a, str>, Frame),
    ErrorFrame,
    FdFrame,
    /// A header, a comment or an event that is no frame.
    Remark,
    /// A sound record of something else than CAN.
    Foreign,
    /// The number of a line that cannot be read.
    UnreadableLine(u64),
    /// Where a record that cannot be read starts, and why.
    Damaged(u64, &'static str),
}

pub(crate) fn can_id(number: u32, extended: bool) -> Option<CanId> {
    if extended { CanId::extended(number) } else { CanId::standard(number.try_into().ok()?) }
}
