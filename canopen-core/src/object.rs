//! Where an object is, and what type it has.

use core::{fmt, marker::PhantomData, str::FromStr};

use crate::parse::index::index_and_sub;

/// The place of an entry in an object dictionary.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address {
    /// The index.
    pub index: u16,
    /// The sub-index.
    pub sub: u8,
}

impl Address {
    /// The entry at `index` and `sub`.
    pub const fn new(index: u16, sub: u8) -> Self {
        Self { index, sub }
    }
}

/// A text was not of the form `0x6064` or `0x1018:01`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("an object address is a hex index with an optional hex sub-index: 0x6064, 0x1018:01")]
#[non_exhaustive]
pub struct InvalidAddress;

impl FromStr for Address {
    type Err = InvalidAddress;

    /// Reads `0x6064`, `0x1018:1` and the other forms of [`parse::address`](crate::parse::address).
    ///
    /// The sub-index is hex like the index, so that what is printed reads back as the same entry.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        index_and_sub(text).map(|(index, sub)| Self { index, sub }).map_err(|_| InvalidAddress)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "0x{:04X}:{:02X}", self.index, self.sub)
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// An address together with the type of the value there.
pub struct Object<T> {
    address: Address,
    value_type: PhantomData<fn() -> T>,
}

impl<T> Object<T> {
    /// The entry at `index` and `sub`, holding a `T`.
    pub const fn new(index: u16, sub: u8) -> Self {
        Self::at(Address { index, sub })
    }

    /// The entry at `address`, holding a `T`.
    pub const fn at(address: Address) -> Self {
        Self { address, value_type: PhantomData }
    }

    /// Where it is.
    pub const fn address(self) -> Address {
        self.address
    }
}

// By hand, since a derive would ask the same of `T`.
impl<T> Clone for Object<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Object<T> {}

impl<T> fmt::Debug for Object<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)
    }
}

impl<T> From<Object<T>> for Address {
    fn from(object: Object<T>) -> Self {
        object.address
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_printed_address_reads_back() {
        for sub in 0..=255 {
            let address = Address::new(0x1A00, sub);
            assert_eq!(address.to_string().parse(), Ok(address));
        }
        assert_eq!("0x1018:1".parse(), Ok(Address::new(0x1018, 1)));
        for text in ["6064", "0x10000", "0x1018:", "0x1018:100", "0x+1", ""] {
            assert_eq!(text.parse::<Address>(), Err(InvalidAddress), "{text}");
        }
    }
}
