//! Setting the switches of a simulated device.

use crate::{device::switches::DeviceSwitches, handle::DeviceHandle};

impl DeviceHandle {
    /// Gives it the behaviour of some real devices. The choice outlasts reboots.
    pub fn set_device_switches(&self, switches: DeviceSwitches) {
        self.with(|device| device.set_switches(switches));
    }
}
