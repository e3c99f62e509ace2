//! Digital inputs and outputs, and the touch probes.

use canopen_core::Object;

use super::{
    access::DriveAccess,
    axis::{Drive, Failed, Step},
    error::{Error, ErrorKind},
};
use crate::objects;

bitflags::bitflags! {
    /// Object 0x60FD. Bits 16 to 31 are the vendor's, and are kept.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct DigitalInputs: u32 {
        /// Bit 0.
        const NEGATIVE_LIMIT = 1 << 0;
        /// Bit 1.
        const POSITIVE_LIMIT = 1 << 1;
        /// Bit 2.
        const HOME_SWITCH = 1 << 2;
        /// Bit 3.
        const INTERLOCK = 1 << 3;
        const _ = !0;
    }
}

/// One of the two touch probes, which latch the position at an edge of their signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probe {
    /// Probe 1.
    First,
    /// Probe 2.
    Second,
}

impl Probe {
    /// Where its byte lies in 0x60B8 and 0x60B9.
    fn shift(self) -> u16 {
        8 * self as u16
    }
}

bitflags::bitflags! {
    /// What a touch probe latches: its byte of 0x60B8.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub struct Trigger: u8 {
        /// Every edge, not only the first.
        const CONTINUOUS = 1 << 1;
        /// The encoder's index pulse, in place of the probe's input.
        const INDEX_PULSE = 1 << 2;
        /// Rising edges.
        const RISING = 1 << 4;
        /// Falling edges.
        const FALLING = 1 << 5;
    }
}

/// What a touch probe has latched since it was armed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Latched {
    /// Whether the probe is switched on.
    pub armed: bool,
    /// The position at the rising edge.
    pub rising: Option<i32>,
    /// The position at the falling edge.
    pub falling: Option<i32>,
}

const ENABLED: u16 = 1 << 0;
const RISING_STORED: u16 = 1 << 1;
const FALLING_STORED: u16 = 1 << 2;

// A failure of these calls says nothing about the motion, so none of them stops the axis.
impl<A: DriveAccess> Drive<A> {
    /// Reads the digital inputs.
    pub async fn digital_inputs(&mut self) -> Result<DigitalInputs, Error> {
        let bits = self.read(objects::DIGITAL_INPUTS).await;
        bits.map(DigitalInputs::from_bits_retain).map_err(|failed| self.report(failed))
    }

    /// Reads the levels commanded for the digital outputs (0x60FE:1).
    pub async fn digital_outputs(&mut self) -> Result<u32, Error> {
        // After `None`, the failure is the drive's refusal.
        let outputs = self.read_if_offered(objects::PHYSICAL_OUTPUTS).await;
        outputs.and_then(|it| it.ok_or(Failed)).map_err(|failed| self.report(failed))
    }

    /// Gives the outputs in `mask` their bits of `levels`, and enables them in the drive's own mask
    /// (0x60FE:2) if it has one. The others stay as they are. Bit 0 is the brake.
    pub async fn set_digital_outputs(&mut self, mask: u32, levels: u32) -> Result<(), Error> {
        self.change_outputs(mask, levels).await.map_err(|failed| self.report(failed))
    }

    async fn change_outputs(&mut self, mask: u32, levels: u32) -> Step {
        let before = self.read_direct(objects::PHYSICAL_OUTPUTS).await?;
        let enabled = self.read_if_offered(objects::OUTPUT_MASK).await?;
        // The level goes first, so that an output that is newly enabled never shows an old one.
        let levels = before & !mask | levels & mask;
        self.write(objects::PHYSICAL_OUTPUTS, levels).await?;
        if let Some(enabled) = enabled.filter(|enabled| mask & !enabled != 0) {
            self.write(objects::OUTPUT_MASK, enabled | mask).await?;
            // A drive may apply its mask only at the moment of a write.
            self.write(objects::PHYSICAL_OUTPUTS, levels).await?;
        }
        Ok(())
    }

    /// Clears what `probe` has latched and arms it. The other probe stays as it is.
    pub async fn arm_probe(&mut self, probe: Probe, trigger: Trigger) -> Result<(), Error> {
        self.rearm(probe, trigger).await.map_err(|failed| self.report(failed))
    }

    async fn rearm(&mut self, probe: Probe, trigger: Trigger) -> Step {
        if !trigger.intersects(Trigger::RISING | Trigger::FALLING) {
            return Err(
                self.failed(ErrorKind::BadSetPoint(objects::TOUCH_PROBE_FUNCTION.address()))
            );
        }
        self.switch_probe(probe, 0).await?;
        self.switch_probe(probe, ENABLED | u16::from(trigger.bits())).await
    }

    /// Switches `probe` off.
    pub async fn disarm_probe(&mut self, probe: Probe) -> Result<(), Error> {
        self.switch_probe(probe, 0).await.map_err(|failed| self.report(failed))
    }

    async fn switch_probe(&mut self, probe: Probe, function: u16) -> Step {
        let other =
            self.read_direct(objects::TOUCH_PROBE_FUNCTION).await? & 0xFF00 >> probe.shift();
        self.write(objects::TOUCH_PROBE_FUNCTION, other | function << probe.shift()).await?;
        let mut now = self.access.now();
        let deadline = now + self.timeouts.acknowledge;
        // An old latch that outlasted the switching off would pass as a new one.
        let watched =
            if function == 0 { ENABLED | RISING_STORED | FALLING_STORED } else { ENABLED };
        while self.probe_status(probe).await? & watched != function & ENABLED {
            if now >= deadline {
                return Err(
                    self.failed(ErrorKind::NotTaken(objects::TOUCH_PROBE_FUNCTION.address()))
                );
            }
            now = self.pause().await;
        }
        Ok(())
    }

    async fn probe_status(&mut self, probe: Probe) -> Step<u16> {
        Ok(self.read(objects::TOUCH_PROBE_STATUS).await? >> probe.shift())
    }

    /// Reads what `probe` has latched.
    pub async fn probe(&mut self, probe: Probe) -> Result<Latched, Error> {
        self.read_probe(probe).await.map_err(|failed| self.report(failed))
    }

    async fn read_probe(&mut self, probe: Probe) -> Step<Latched> {
        let status = self.probe_status(probe).await?;
        let first = objects::TOUCH_PROBE_1_POSITIVE_EDGE.address().index + 2 * probe as u16;
        let mut edges = [None; 2];
        for ((edge, stored), step) in edges.iter_mut().zip([RISING_STORED, FALLING_STORED]).zip(0..)
        {
            if status & stored != 0 {
                // A PDO with the position could be from before the status.
                *edge = Some(self.read_direct(Object::new(first + step, 0)).await?);
            }
        }
        Ok(Latched { armed: status & ENABLED != 0, rising: edges[0], falling: edges[1] })
    }
}
