//! Named departures from CiA 301.

bitflags::bitflags! {
    /// Ways in which a device departs from CiA 301. None is ever guessed.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct DeviceQuirks: u32 {
        /// The size it announces for an upload is wrong, so read on to the last segment.
        const WRONG_UPLOAD_SIZE = 1;
    }
}
