//! Real units, and their conversion to and from those of a drive.
//!
//! A turn is one of the driven shaft, behind whatever gear the drive has been told of.

pub(crate) mod basis;
pub(crate) mod convert;
pub(crate) mod quantity;
mod read;

pub use self::basis::UnitBasis;
pub use self::convert::{Mechanics, Rate, UnitError, Units};
pub use self::quantity::{Acceleration, ParseError, Position, Velocity};
