//! Digital inputs and outputs, touch probes, limits and option codes. None of these calls starts
//! or stops a motion, even if it fails or is dropped, so they also run beside a command.

use cia402::{
    ActiveInputs, DigitalInputs, HomingMethod, Latched, Limits, OptionCode, Probe, Trigger,
};

use super::handle::Axis;
use crate::error::Result;

impl Axis {
    /// Reads the digital inputs.
    pub async fn digital_inputs(&self) -> Result<DigitalInputs> {
        self.told(self.beside().await?.digital_inputs().await)
    }

    /// Reads the digital inputs, and names them by the functions that the drive gives them.
    pub async fn active_inputs(&self) -> Result<ActiveInputs> {
        self.told(self.beside().await?.active_inputs().await)
    }

    /// Fails if `method` needs a switch that no input is assigned to, as [`home`](Self::home) would.
    pub async fn verify_switches(&self, method: HomingMethod) -> Result<()> {
        self.told(self.beside().await?.verify_switches(method).await)
    }

    /// Reads the levels commanded for the digital outputs.
    pub async fn digital_outputs(&self) -> Result<u32> {
        self.told(self.beside().await?.digital_outputs().await)
    }

    /// Gives the outputs in `mask` their bits of `levels`, and enables them in the drive's own
    /// mask. The others stay as they are. Bit 0 is the brake.
    pub async fn set_digital_outputs(&self, mask: u32, levels: u32) -> Result<()> {
        let _turn = self.shared.setting_turn.lock().await;
        self.told(self.beside().await?.set_digital_outputs(mask, levels).await)
    }

    /// Clears what `probe` has latched and arms it.
    pub async fn arm_probe(&self, probe: Probe, trigger: Trigger) -> Result<()> {
        let _turn = self.shared.setting_turn.lock().await;
        self.told(self.beside().await?.arm_probe(probe, trigger).await)
    }

    /// Switches `probe` off.
    pub async fn disarm_probe(&self, probe: Probe) -> Result<()> {
        let _turn = self.shared.setting_turn.lock().await;
        self.told(self.beside().await?.disarm_probe(probe).await)
    }

    /// Reads what `probe` has latched.
    pub async fn probe(&self, probe: Probe) -> Result<Latched> {
        self.told(self.beside().await?.probe(probe).await)
    }

    /// Reads the limits of position, speed, torque and following error.
    pub async fn limits(&self) -> Result<Limits> {
        self.told(self.beside().await?.limits().await)
    }

    /// Writes the limits that are given, and reads each back. If it fails or is dropped, some may
    /// have been written.
    pub async fn set_limits(&self, limits: Limits) -> Result<()> {
        self.told(self.beside().await?.set_limits(limits).await)
    }

    /// Reads an option code: `axis.option_code::<HaltOption>()`.
    pub async fn option_code<T: OptionCode>(&self) -> Result<T> {
        self.told(self.beside().await?.option_code().await)
    }

    /// Writes an option code and reads it back: `axis.set_option_code(HaltOption::QuickRamp)`.
    pub async fn set_option_code<T: OptionCode>(&self, option: T) -> Result<()> {
        self.told(self.beside().await?.set_option_code(option).await)
    }
}
