//! Values of up to eight bytes, and their Rust types.

use core::{
    fmt,
    hash::{Hash, Hasher},
    ops::Deref,
};

use crate::data_type::DataType;

/// Up to eight bytes as they travel: a number, or one piece of a longer value.
#[derive(Clone, Copy, Default, Eq)]
// Moves in whole words, which saves flash on a microcontroller.
#[repr(align(4))]
pub struct Payload {
    bytes: [u8; 8],
    len: u8,
    is_unsized: bool,
}

impl Payload {
    /// A copy of `data`, or `None` for more than eight bytes.
    pub fn new(data: &[u8]) -> Option<Self> {
        let mut bytes = [0; 8];
        bytes.get_mut(..data.len())?.copy_from_slice(data);
        Some(Self { bytes, len: data.len() as u8, is_unsized: false })
    }

    /// The low `len` bytes of `bits` (eight at most), little-endian.
    pub const fn from_bits(bits: u64, len: usize) -> Self {
        if len >= 8 {
            return Self { bytes: bits.to_le_bytes(), len: 8, is_unsized: false };
        }
        let bytes = (bits & ((1 << (8 * len)) - 1)).to_le_bytes();
        Self { bytes, len: len as u8, is_unsized: false }
    }

    /// The same bytes, as an answer that does not say how many of them are the value.
    pub const fn without_size(self) -> Self {
        Self { is_unsized: true, ..self }
    }

    /// Whether it is an answer [without a size](Self::without_size).
    pub const fn is_unsized(self) -> bool {
        self.is_unsized
    }

    /// The answer for an entry of `size` bytes. One that states no size may have any bytes above
    /// the value (CiA 301 §7.2.4.3.6), and loses them. Any other stays as it is.
    pub const fn cut_to(self, size: usize) -> Self {
        if self.is_unsized && size < self.len as usize {
            Self::from_bits(self.bits(), size)
        } else {
            self
        }
    }

    /// The bytes as an unsigned little-endian number.
    pub const fn bits(self) -> u64 {
        u64::from_le_bytes(self.bytes)
    }
}

impl PartialEq for Payload {
    fn eq(&self, other: &Self) -> bool {
        (self.bits(), self.len) == (other.bits(), other.len)
    }
}

impl Hash for Payload {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.bytes, self.len).hash(state);
    }
}

impl Deref for Payload {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len).min(8)]
    }
}

impl fmt::Debug for Payload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02X?}", &**self)
    }
}

/// Bytes from a device are no value of the type that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// There are too few or too many bytes.
    #[error("{received} bytes are no {expected}")]
    Length {
        /// The type asked for.
        expected: DataType,
        /// How many bytes came.
        received: u32,
    },
    /// The bytes hold a number outside the type.
    #[error("the bytes {received:?} do not fit {expected}")]
    Range {
        /// The type asked for.
        expected: DataType,
        /// What came.
        received: Payload,
    },
}

impl DataType {
    /// Brings a device's answer to this type's own size, without changing the number it holds.
    ///
    /// Devices pad small integers to four bytes, with zeros or with the sign; any other surplus
    /// is an error. A short answer is widened, with its sign if this type has one. Reals must
    /// have their exact size.
    pub fn fit(self, data: &[u8]) -> Result<Payload, DecodeError> {
        let length = DecodeError::Length { expected: self, received: data.len() as u32 };
        let (Some(size), Some(received)) = (self.size(), Payload::new(data)) else {
            return Err(length);
        };
        if data.is_empty() || (matches!(self, Self::F32 | Self::F64) && data.len() != size) {
            return Err(length);
        }
        let (value, surplus) = data.split_at(size.min(data.len()));
        let negative = self.is_signed() && value.last().is_some_and(|top| top & 0x80 != 0);
        let padded_with = |byte| surplus.iter().all(|&b| b == byte);
        let fits = padded_with(0) || (negative && padded_with(0xFF));
        if !fits || (self == Self::Boolean && received.bits() > 1) {
            return Err(DecodeError::Range { expected: self, received });
        }
        let mut bytes = [if negative { 0xFF } else { 0 }; 8];
        bytes[..value.len()].copy_from_slice(value);
        Ok(Payload::from_bits(u64::from_le_bytes(bytes), size))
    }
}

/// A Rust type that stands for a CANopen data type in an [`Object`](crate::Object).
pub trait ObjectType {
    /// The CANopen type.
    const DATA_TYPE: DataType;
}

/// Marks an object that holds a `VISIBLE_STRING`.
#[derive(Clone, Copy, Debug)]
pub enum Text {}

impl ObjectType for Text {
    const DATA_TYPE: DataType = DataType::VisibleString;
}

/// Marks an object that holds bytes of any length.
#[derive(Clone, Copy, Debug)]
pub enum Bytes {}

impl ObjectType for Bytes {
    const DATA_TYPE: DataType = DataType::Domain;
}

/// A number or a boolean.
pub trait Scalar: ObjectType + Copy + Send + Sync + 'static {
    /// The bytes to send.
    fn encode(self) -> Payload;

    /// Reads a device's answer by the rules of [`DataType::fit`].
    fn decode(data: &[u8]) -> Result<Self, DecodeError>;
}

macro_rules! scalars {
    ($($rust:ty: $data_type:ident, $to_bits:expr, $from_bits:expr;)*) => {$(
        impl ObjectType for $rust {
            const DATA_TYPE: DataType = DataType::$data_type;
        }

        impl Scalar for $rust {
            fn encode(self) -> Payload {
                Payload::from_bits($to_bits(self), size_of::<Self>())
            }

            fn decode(data: &[u8]) -> Result<Self, DecodeError> {
                Self::DATA_TYPE.fit(data).map(Payload::bits).map($from_bits)
            }
        }
    )*};
}

scalars! {
    bool: Boolean, u64::from, |bits| bits != 0;
    u8: U8, u64::from, |bits| bits as u8;
    u16: U16, u64::from, |bits| bits as u16;
    u32: U32, u64::from, |bits| bits as u32;
    u64: U64, u64::from, |bits| bits;
    i8: I8, |value| value as u64, |bits| bits as i8;
    i16: I16, |value| value as u64, |bits| bits as i16;
    i32: I32, |value| value as u64, |bits| bits as i32;
    i64: I64, |value| value as u64, |bits| bits as i64;
    f32: F32, |value| f32::to_bits(value).into(), |bits| f32::from_bits(bits as u32);
    f64: F64, f64::to_bits, f64::from_bits;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn s6_padding_is_dropped_and_a_larger_value_is_an_error() {
        assert_eq!(u16::decode(&[0x37, 0x02, 0, 0]), Ok(0x0237));
        assert_eq!(i8::decode(&[0xFD, 0, 0, 0]), Ok(-3));
        assert_eq!(i8::decode(&[0xFD, 0xFF, 0xFF, 0xFF]), Ok(-3));
        assert!(u16::decode(&[0x37, 0x02, 1, 0]).is_err());
        assert!(u8::decode(&[0xFD, 0xFF]).is_err());
        assert!(i8::decode(&[0x01, 0xFF]).is_err());
        assert!(bool::decode(&[2]).is_err());
    }

    #[test]
    fn short_answers_keep_their_value() {
        assert_eq!(i32::decode(&[0xFE, 0xFF]), Ok(-2));
        assert_eq!(u32::decode(&[0xFE, 0xFF]), Ok(0xFFFE));
        assert!(u32::decode(&[]).is_err());
        assert!(f32::decode(&[0, 0]).is_err());
    }

    #[test]
    fn values_are_little_endian() {
        assert_eq!(*(-2i16).encode(), [0xFE, 0xFF]);
        assert_eq!(*6.25f32.encode(), [0x00, 0x00, 0xC8, 0x40]);
        assert_eq!(*true.encode(), [1]);
    }
}
