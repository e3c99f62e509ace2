//! Where a family of drives states its units.

use canopen_core::Address;

/// Where the drives of a family say what their units are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum UnitBasis {
    /// The SI unit objects (0x60A8 to 0x60AA) and the factor group, as far as the drive has them.
    Standard,
    /// A power of ten and a dimension for each quantity (0x6089 to 0x608E): steps, degrees,
    /// metres or rpm. A step is an encoder count.
    Dimensions,
    /// Like [`Dimensions`](Self::Dimensions), for a drive whose steps may be those of a second sensor.
    DimensionsOfTwoSensors {
        /// An object of 8 bits. Bit 7 says that there are two sensors. Bit 3 then takes the
        /// position from the first, and bit 2 the velocity.
        roles: Address,
        /// The index of the second sensor's resolution, which has the form of 0x608F.
        resolution: u16,
    },
    /// An object holds the units in a motor turn, which the gear ratio (0x6091) divides.
    MotorTurn {
        /// That object. Zero in it gives no basis.
        units: Address,
        /// An object that is 0 for speeds in rpm, and otherwise means position units a second.
        speed_unit: Address,
    },
    /// This many position units make a turn, and rates count them each second.
    Fixed(u32),
}
