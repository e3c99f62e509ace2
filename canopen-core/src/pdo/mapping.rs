//! Which bits of a PDO hold which object.

use core::fmt;

use crate::{
    object::{Address, Object},
    scalar::{Payload, Scalar},
};

const MAX_BITS: u8 = 64;

/// One entry of a mapping record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MappedObject {
    /// The entry that is carried.
    pub address: Address,
    /// How many of its bits.
    pub bits: u8,
}

impl MappedObject {
    /// Decodes the value of a mapping entry, such as 0x60410010.
    pub const fn from_entry(entry: u32) -> Self {
        Self { address: Address::new((entry >> 16) as u16, (entry >> 8) as u8), bits: entry as u8 }
    }

    /// The value of its mapping entry.
    pub const fn entry(self) -> u32 {
        (self.address.index as u32) << 16 | (self.address.sub as u32) << 8 | self.bits as u32
    }

    /// Whether it only fills a gap: it names a data type, not an object.
    pub const fn is_dummy(self) -> bool {
        self.address.index < 0x1000
    }
}

impl<T: Scalar> From<Object<T>> for MappedObject {
    fn from(object: Object<T>) -> Self {
        Self { address: object.address(), bits: T::DATA_TYPE.bits().unwrap_or(0) }
    }
}

impl fmt::Display for MappedObject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({} bits)", self.address, self.bits)
    }
}

/// Objects do not fit into one PDO.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MappingError {
    /// They pass 64 bits.
    #[error("with {address} the mapping needs {bits} bits, and a PDO holds 64")]
    TooLong {
        /// The first object that does not fit.
        address: Address,
        /// The length with it.
        bits: u16,
    },
    /// There are more than 64 entries.
    #[error("a mapping has at most 64 entries (multiplexed PDOs are not supported)")]
    TooMany,
}

/// The place of one object in a PDO.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    object: MappedObject,
    offset: u8,
}

impl Field {
    /// The object.
    pub const fn object(self) -> MappedObject {
        self.object
    }

    /// The bits that it takes in the PDO, read as one little-endian number.
    pub fn mask(self) -> u64 {
        let ones = u64::MAX.unbounded_shr(u32::from(MAX_BITS - self.object.bits));
        ones.unbounded_shl(self.offset.into())
    }

    /// Its bits out of `pdo`, with the sign extended if `signed`.
    pub fn extract(self, pdo: u64, signed: bool) -> u64 {
        let above = u32::from(MAX_BITS - self.object.bits);
        let top = pdo.unbounded_shr(self.offset.into()).unbounded_shl(above);
        if signed { (top as i64).unbounded_shr(above) as u64 } else { top.unbounded_shr(above) }
    }

    /// `pdo` with the low bits of `value` in this field.
    pub fn insert(self, pdo: u64, value: u64) -> u64 {
        pdo & !self.mask() | value.unbounded_shl(self.offset.into()) & self.mask()
    }

    /// Its value out of `pdo`; `None` if that does not fit a `T`.
    pub fn get<T: Scalar>(self, pdo: u64) -> Option<T> {
        let bytes = self.extract(pdo, T::DATA_TYPE.is_signed()).to_le_bytes();
        T::decode(&bytes[..usize::from(self.object.bits.div_ceil(8))]).ok()
    }

    /// `pdo` with `value` in this field; `None` if the field is too narrow for it.
    pub fn set<T: Scalar>(self, pdo: u64, value: T) -> Option<u64> {
        let bytes = value.encode();
        let above = 64 - 8 * bytes.len() as u32;
        let signed = T::DATA_TYPE.is_signed();
        let wide =
            if signed { ((bytes.bits() << above) as i64 >> above) as u64 } else { bytes.bits() };
        let pdo = self.insert(pdo, wide);
        (self.get::<T>(pdo)?.encode() == bytes).then_some(pdo)
    }
}

/// The objects of one PDO, in order: 64 bits at most.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Mapping {
    objects: heapless::Vec<MappedObject, { MAX_BITS as usize }>,
    bits: u8,
}

impl Mapping {
    /// A mapping of `objects`, the first in the lowest bits.
    pub fn new(objects: impl IntoIterator<Item = MappedObject>) -> Result<Self, MappingError> {
        let mut mapping = Self::default();
        objects.into_iter().try_for_each(|object| mapping.push(object))?;
        Ok(mapping)
    }

    /// Appends an object.
    pub fn push(&mut self, object: impl Into<MappedObject>) -> Result<(), MappingError> {
        let object = object.into();
        let bits = u16::from(self.bits) + u16::from(object.bits);
        if bits > MAX_BITS.into() {
            return Err(MappingError::TooLong { address: object.address, bits });
        }
        self.objects.push(object).map_err(|_| MappingError::TooMany)?;
        self.bits = bits as u8;
        Ok(())
    }

    /// The same with one more object.
    pub fn with(mut self, object: impl Into<MappedObject>) -> Result<Self, MappingError> {
        self.push(object).map(|()| self)
    }

    /// The objects.
    pub fn objects(&self) -> &[MappedObject] {
        &self.objects
    }

    /// The bytes of the PDO.
    pub const fn size(&self) -> usize {
        self.bits.div_ceil(8) as usize
    }

    /// The place of each object; gaps are left out.
    pub fn fields(&self) -> impl Iterator<Item = Field> + '_ {
        let placed = self.objects.iter().scan(0, |next, &object| {
            let field = Field { object, offset: *next };
            *next += object.bits;
            Some(field)
        });
        placed.filter(|field| !field.object.is_dummy() && field.object.bits != 0)
    }

    /// The place of the entry at `address`.
    pub fn field(&self, address: Address) -> Option<Field> {
        self.fields().find(|field| field.object.address == address)
    }

    /// A received PDO as one little-endian number; `None` if it is too short.
    ///
    /// Of a PDO that is too long, the leading bytes count.
    pub fn unpack(&self, data: &[u8]) -> Option<u64> {
        Payload::new(data.get(..self.size())?).map(Payload::bits)
    }
}
