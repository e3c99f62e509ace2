//! Settings for one transfer.

use core::time::Duration;

use crate::quirks::DeviceQuirks;

/// Settings for one transfer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// How long to wait for each answer.
    pub timeout: Duration,
    /// How long each request may wait for room on the link.
    pub send_timeout: Duration,
    /// The most bytes that a read may bring.
    pub size_limit: u32,
    /// Where the server departs from the standard.
    pub quirks: DeviceQuirks,
    /// Whether to rule out a late answer before asking for the same entry again.
    ///
    /// An answer names its entry but not its request, so the late answer to a write that timed
    /// out would confirm the next one. While one may still come, the client first reads 0x1000
    /// or 0x1018. This extra read is called the fence: a server answers in order, so once it has
    /// answered the fence, no older answer can follow.
    ///
    /// Turn this off only for a write that must go out at once, and whose effect is checked in
    /// another way.
    pub fence: bool,
    /// Whether to send an abort for a first request that was never answered.
    pub abort_unanswered: bool,
    /// Whether a [`BlockClient`](super::BlockClient) tries block transfer.
    pub block: bool,
    /// Whether a read is of an entry that the node may lack, and may then meet with silence.
    ///
    /// After each silence the client reads 0x1000. If the node answers that and ignores the entry
    /// again and again, the read fails with [`Cause::Absent`](super::Cause::Absent); if it does
    /// not, with a timeout. Only a node's first absent entry costs the whole timeout.
    pub optional: bool,
    /// Whether a write of one to four bytes goes in a segment, as some servers need for a `DOMAIN`.
    pub segmented: bool,
    /// Whether such a write goes once more in the other form, expedited or segmented, if the
    /// server refuses its first request with a code that can mean the form.
    pub either_form: bool,
}

impl Options {
    /// The default [`size_limit`](Self::size_limit), 16 MiB.
    pub const DEFAULT_SIZE_LIMIT: u32 = 16 << 20;

    /// The defaults, with this time for both timeouts.
    pub const fn new(timeout: Duration) -> Self {
        Self {
            timeout,
            send_timeout: timeout,
            size_limit: Self::DEFAULT_SIZE_LIMIT,
            quirks: DeviceQuirks::empty(),
            fence: true,
            abort_unanswered: true,
            block: false,
            optional: false,
            segmented: false,
            either_form: false,
        }
    }
}
