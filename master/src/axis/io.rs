//! Digital inputs and outputs, touch probes, limits and option codes. None of these calls starts
//! or stops a motion, even if it fails or is dropped.

use cia402::{DigitalInputs, Latched, Limits, OptionCode, Probe, Trigger};

use super::{Axis, Call};
use crate::Result;

impl Axis {
    /// Reads the digital inputs.
    pub async fn digital_inputs(&mut self) -> Result<DigitalInputs> {
        call!(self, None, digital_inputs())
    }

    /// Reads the levels commanded for the digital outputs.
    pub async fn digital_outputs(&mut self) -> Result<u32> {
        call!(self, None, digital_outputs())
    }

    /// Gives the outputs in `mask` their bits of `levels`, and enables them in the drive's own
    /// mask. The others stay as they are. Bit 0 is the brake.
    pub async fn set_digital_outputs(&mut self, mask: u32, levels: u32) -> Result<()> {
        call!(self, None, set_digital_outputs(mask, levels))
    }

    /// Clears what `probe` has latched and arms it.
    pub async fn arm_probe(&mut self, probe: Probe, trigger: Trigger) -> Result<()> {
        call!(self, None, arm_probe(probe, trigger))
    }

    /// Switches `probe` off.
    pub async fn disarm_probe(&mut self, probe: Probe) -> Result<()> {
        call!(self, None, disarm_probe(probe))
    }

    /// Reads what `probe` has latched.
    pub async fn probe(&mut self, probe: Probe) -> Result<Latched> {
        call!(self, None, probe(probe))
    }

    /// Reads the limits of position, speed, torque and following error.
    pub async fn limits(&mut self) -> Result<Limits> {
        call!(self, None, limits())
    }

    /// Writes the limits that are given, and reads each back. If it fails or is dropped, some may
    /// have been written.
    pub async fn set_limits(&mut self, limits: Limits) -> Result<()> {
        call!(self, None, set_limits(limits))
    }

    /// Reads an option code: `axis.option_code::<HaltOption>()`.
    pub async fn option_code<T: OptionCode>(&mut self) -> Result<T> {
        call!(self, None, option_code())
    }

    /// Writes an option code and reads it back: `axis.set_option_code(HaltOption::QuickRamp)`.
    pub async fn set_option_code<T: OptionCode>(&mut self, option: T) -> Result<()> {
        call!(self, None, set_option_code(option))
    }
}
