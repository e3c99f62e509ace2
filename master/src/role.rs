//! Telling a device's settings from its commands and its state.

use canopen_core::Address;

use crate::description::Description;

/// The set-points and commands of CiA 402, for the first axis.
const MOTION: [u16; 9] = [0x6040, 0x6042, 0x6071, 0x607A, 0x60B0, 0x60B1, 0x60B2, 0x60C1, 0x60FF];
const AXIS_STRIDE: u16 = 0x800;

/// What writing an entry does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// It changes how the device behaves.
    Setting,
    /// It changes where the device is found: a node ID, a bit rate, an SDO identifier.
    Link,
    /// It can enable or move a drive.
    Motion,
    /// It sets something off, or is part of what the device is doing now.
    Command,
}

impl Description {
    pub(crate) fn role(&self, address: Address) -> Role {
        let family = self.family();
        let row = family.and_then(|family| family.object_at(address)).map(|object| object.info);
        let first = row.map_or(address, |row| row.address);
        let standard = (0x6000..0xA000).contains(&address.index) && self.could_move();
        let standard = standard.then_some((0x6000 + address.index % AXIS_STRIDE, address.sub));
        let is_set_point = family.is_some_and(|family| {
            let mut points = family.profile.vendor_modes.iter().flat_map(|mode| mode.set_points);
            // A stored scale or gain among them is a setting too.
            points.any(|point| point.address == first) && row.is_some_and(|row| !row.stored)
        });
        match (address.index, standard) {
            (_, Some((index, _))) if MOTION.contains(&index) => Role::Motion,
            _ if is_set_point
                || row.is_some_and(|row| row.rx_mappable && row.name.starts_with("TARGET")) =>
            {
                Role::Motion
            }
            (..=0x1003 | 0x1010 | 0x1011 | 0x1F50..=0x1F57, _) => Role::Command,
            // The mode, the touch probes, the interpolation buffer and the outputs.
            (_, Some((0x6060 | 0x60B8, _) | (0x60C4, 6) | (0x60FE, 1))) => Role::Command,
            _ if family.is_some_and(|family| family.commands.contains(&first)) => Role::Command,
            (0x1200..=0x127F, _) => Role::Link,
            _ if family.is_some_and(|family| family.link_settings.contains(&first)) => Role::Link,
            _ => Role::Setting,
        }
    }

    /// Errs towards yes, since a command that is taken for a setting gets written.
    pub(crate) fn could_move(&self) -> bool {
        let controlword = self.own_entry(Address::new(0x6040, 0));
        self.may_be_drive() || controlword.is_some_and(|entry| entry.access.is_writable())
    }
}
