//! The data types of CiA 301 §7.1.

use core::{fmt, ops::RangeInclusive};

#[derive(Clone, Copy)]
enum Kind {
    Unsigned,
    Signed,
    Real,
    Bytes,
}

macro_rules! data_types {
    ($($variant:ident = $code:literal, $name:literal, $kind:ident, $bits:literal;)*) => {
        /// The type of an object's value.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum DataType {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
            /// A complex or vendor type, by its index; its values are plain bytes.
            Other(u16),
        }

        impl DataType {
            /// The type that the object dictionary lists at index `code`.
            pub const fn from_code(code: u16) -> Self {
                match code {
                    $($code => Self::$variant,)*
                    _ => Self::Other(code),
                }
            }

            const fn row(self) -> (u16, Kind, u8) {
                match self {
                    $(Self::$variant => ($code, Kind::$kind, $bits),)*
                    Self::Other(code) => (code, Kind::Bytes, 0),
                }
            }
        }

        impl fmt::Display for DataType {
            /// The name in CiA 301, such as `UNSIGNED16`.
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Self::$variant => f.pad($name),)*
                    Self::Other(code) => write!(f, "type 0x{code:04X}"),
                }
            }
        }
    };
}

data_types! {
    Boolean = 0x01, "BOOLEAN", Unsigned, 1;
    I8 = 0x02, "INTEGER8", Signed, 8;
    I16 = 0x03, "INTEGER16", Signed, 16;
    I32 = 0x04, "INTEGER32", Signed, 32;
    U8 = 0x05, "UNSIGNED8", Unsigned, 8;
    U16 = 0x06, "UNSIGNED16", Unsigned, 16;
    U32 = 0x07, "UNSIGNED32", Unsigned, 32;
    F32 = 0x08, "REAL32", Real, 32;
    VisibleString = 0x09, "VISIBLE_STRING", Bytes, 0;
    OctetString = 0x0A, "OCTET_STRING", Bytes, 0;
    UnicodeString = 0x0B, "UNICODE_STRING", Bytes, 0;
    TimeOfDay = 0x0C, "TIME_OF_DAY", Unsigned, 48;
    TimeDifference = 0x0D, "TIME_DIFFERENCE", Unsigned, 48;
    Domain = 0x0F, "DOMAIN", Bytes, 0;
    I24 = 0x10, "INTEGER24", Signed, 24;
    F64 = 0x11, "REAL64", Real, 64;
    I40 = 0x12, "INTEGER40", Signed, 40;
    I48 = 0x13, "INTEGER48", Signed, 48;
    I56 = 0x14, "INTEGER56", Signed, 56;
    I64 = 0x15, "INTEGER64", Signed, 64;
    U24 = 0x16, "UNSIGNED24", Unsigned, 24;
    U40 = 0x18, "UNSIGNED40", Unsigned, 40;
    U48 = 0x19, "UNSIGNED48", Unsigned, 48;
    U56 = 0x1A, "UNSIGNED56", Unsigned, 56;
    U64 = 0x1B, "UNSIGNED64", Unsigned, 64;
}

impl DataType {
    /// The index of this type in the object dictionary.
    pub const fn code(self) -> u16 {
        self.row().0
    }

    /// The width in a PDO; `None` where values vary in length.
    pub const fn bits(self) -> Option<u8> {
        match self.row().2 {
            0 => None,
            bits => Some(bits),
        }
    }

    /// The bytes in an SDO transfer; `None` where values vary in length.
    pub const fn size(self) -> Option<usize> {
        match self.bits() {
            Some(bits) => Some(bits.div_ceil(8) as usize),
            None => None,
        }
    }

    /// Whether it is one of the `INTEGER` types.
    pub const fn is_signed(self) -> bool {
        matches!(self.row().1, Kind::Signed)
    }

    /// The values of a whole-number type. Booleans and the two time types count as unsigned.
    pub const fn integer_range(self) -> Option<RangeInclusive<i128>> {
        match self.row() {
            (_, Kind::Unsigned, bits) => Some(0..=(1 << bits) - 1),
            (_, Kind::Signed, bits) => Some(-(1 << (bits - 1))..=(1 << (bits - 1)) - 1),
            _ => None,
        }
    }
}
