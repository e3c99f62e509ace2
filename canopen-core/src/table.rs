//! Object tables that are built into a program.

use crate::{data_type::DataType, object::Address};

/// What a master may do with an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// Read; the value never changes.
    Constant,
    /// Read.
    ReadOnly,
    /// Write.
    WriteOnly,
    /// Read and write.
    ReadWrite,
}

impl Access {
    /// Whether it can be read.
    pub const fn is_readable(self) -> bool {
        !matches!(self, Self::WriteOnly)
    }

    /// Whether it can be written.
    pub const fn is_writable(self) -> bool {
        matches!(self, Self::WriteOnly | Self::ReadWrite)
    }
}

/// A default or a limit in a table.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Literal {
    /// A whole number.
    Int(i64),
    /// A real number.
    Real(f64),
    /// A text.
    Text(&'static str),
    /// The node's ID plus this number.
    NodeIdPlus(u32),
}

/// One row of an object table; see [`objects!`](crate::objects!).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ObjectInfo {
    /// Where it is.
    pub address: Address,
    /// The name of its constant, such as `TARGET_POSITION`.
    pub name: &'static str,
    /// What to call it in a message.
    pub label: &'static str,
    /// Its type.
    pub data_type: DataType,
    /// What a master may do with it.
    pub access: Access,
    /// Its unit, if it has one.
    pub unit: Option<&'static str>,
    /// The lowest and highest value, where narrower than the type.
    pub limits: Option<(Literal, Literal)>,
    /// Its value from the factory, if known.
    pub default: Option<Literal>,
    /// Whether a save (0x1010) keeps it.
    pub stored: bool,
    /// Whether a receive PDO can carry it.
    pub rx_mappable: bool,
    /// Whether a transmit PDO can carry it.
    pub tx_mappable: bool,
    /// Whether the sources disagree on its size, so that only the device can tell.
    pub size_uncertain: bool,
}

impl ObjectInfo {
    /// A row with no unit, limits, default or flags.
    pub const fn new(
        address: Address,
        name: &'static str,
        label: &'static str,
        data_type: DataType,
        access: Access,
    ) -> Self {
        Self {
            address,
            name,
            label,
            data_type,
            access,
            unit: None,
            limits: None,
            default: None,
            stored: false,
            rx_mappable: false,
            tx_mappable: false,
            size_uncertain: false,
        }
    }

    /// Sets the unit.
    pub const fn unit(self, unit: &'static str) -> Self {
        Self { unit: Some(unit), ..self }
    }

    /// Sets whole-number limits.
    pub const fn range(self, low: i64, high: i64) -> Self {
        Self { limits: Some((Literal::Int(low), Literal::Int(high))), ..self }
    }

    /// Sets real limits.
    pub const fn real_range(self, low: f64, high: f64) -> Self {
        Self { limits: Some((Literal::Real(low), Literal::Real(high))), ..self }
    }

    /// Sets a whole-number default.
    pub const fn default(self, value: i64) -> Self {
        self.default_literal(Literal::Int(value))
    }

    /// Sets a default of any kind.
    pub const fn default_literal(self, value: Literal) -> Self {
        Self { default: Some(value), ..self }
    }

    /// Marks it as kept by a save.
    pub const fn stored(self) -> Self {
        Self { stored: true, ..self }
    }

    /// Marks it as mappable into a receive PDO.
    pub const fn rx(self) -> Self {
        Self { rx_mappable: true, ..self }
    }

    /// Marks it as mappable into a transmit PDO.
    pub const fn tx(self) -> Self {
        Self { tx_mappable: true, ..self }
    }

    /// Marks its size as known only to the device.
    pub const fn size_uncertain(self) -> Self {
        Self { size_uncertain: true, ..self }
    }
}

/// Declares an object table, and from each row a typed constant.
///
/// After its label, a row takes any of the builder calls of [`ObjectInfo`].
///
/// ```
/// canopen_core::objects! {
///     /// The objects of our pump.
///     pub const OBJECTS;
///     FLOW: u16 = 0x2000:1, ReadOnly, "Flow" .unit("ml/s").tx();
///     SPEED: i16 = 0x2001:0, ReadWrite, "Speed" .range(-900, 900).default(0).stored();
/// }
/// assert_eq!(OBJECTS[1].address, SPEED.address());
/// ```
#[macro_export]
macro_rules! objects {
    (
        $(#[$meta:meta])* $visibility:vis const $table:ident;
        $($name:ident: $rust:ty = $index:literal : $sub:literal, $access:ident, $label:literal
            $(.$call:ident($($argument:expr),*))*;)*
    ) => {
        $(
            #[doc = concat!($label, " (", stringify!($index), ", sub-index ", stringify!($sub), ").")]
            pub const $name: $crate::Object<$rust> = $crate::Object::new($index, $sub);
        )*

        $(#[$meta])*
        $visibility const $table: &[$crate::ObjectInfo] = &[$(
            $crate::ObjectInfo::new(
                $name.address(),
                stringify!($name),
                $label,
                <$rust as $crate::ObjectType>::DATA_TYPE,
                $crate::Access::$access,
            )$(.$call($($argument),*))*,
        )*];
    };
}
