//! Numbers in a record. Each is `None` if the record is too short for it.

pub(super) const CUT: &str = "the file ends in the middle of a record";
pub(super) const TOO_SHORT: &str = "a record is too short for its frame";
pub(super) const NO_FRAME: &str = "a frame has an identifier or a length that CAN does not have";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Little,
    Big,
}

impl Order {
    /// The order in which `bytes` has `magic` at `at`.
    pub(super) fn of(magic: u32, bytes: &[u8], at: usize) -> Option<Self> {
        [Self::Little, Self::Big].into_iter().find(|order| order.u32(bytes, at) == Some(magic))
    }

    fn little_endian<const N: usize>(self, bytes: &[u8], at: usize) -> Option<[u8; N]> {
        let mut field = *bytes.get(at..)?.first_chunk()?;
        if self == Self::Big {
            field.reverse();
        }
        Some(field)
    }

    pub(super) fn u16(self, bytes: &[u8], at: usize) -> Option<u16> {
        self.little_endian(bytes, at).map(u16::from_le_bytes)
    }

    pub(super) fn u32(self, bytes: &[u8], at: usize) -> Option<u32> {
        self.little_endian(bytes, at).map(u32::from_le_bytes)
    }

    pub(super) fn u64(self, bytes: &[u8], at: usize) -> Option<u64> {
        self.little_endian(bytes, at).map(u64::from_le_bytes)
    }

    /// A number of bytes, in a field of 32 bits.
    pub(super) fn size(self, bytes: &[u8], at: usize) -> Option<usize> {
        self.u32(bytes, at)?.try_into().ok()
    }

    /// The types and values of a list of options: two fields of 16 bits, then a value that is
    /// padded to 32 bits. It leaves `rest` after the option of type 0, which ends the list.
    pub(super) fn options<'a>(self, rest: &mut &'a [u8]) -> impl Iterator<Item = (u16, &'a [u8])> {
        std::iter::from_fn(move || {
            let (kind, length) = (self.u16(rest, 0)?, usize::from(self.u16(rest, 2)?));
            let value = rest.get(4..4 + length)?;
            *rest = rest.get(4 + length.next_multiple_of(4)..)?;
            (kind != 0).then_some((kind, value))
        })
    }
}
