//! Named departures from CiA 301.

bitflags::bitflags! {
    /// Ways in which a device departs from CiA 301. None is ever guessed.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct DeviceQuirks: u32 {
        /// The size it announces for an upload is wrong, so read on to the last segment.
        const WRONG_UPLOAD_SIZE = 1;
        /// Its PDO mapping entries hold length, sub-index and index in reverse: 0x10006041 for
        /// 0x60410010.
        const REVERSED_PDO_MAPPING = 1 << 8;
    }
}

impl DeviceQuirks {
    /// The quirk with this name, in either case: `wrong_upload_size`.
    pub fn by_name(name: &str) -> Option<Self> {
        Self::all().iter_names().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|it| it.1)
    }
}
