//! What a device does beyond CiA 301, and what it has to work with.

use std::any::Any;

use canopen_core::{Address, CanId, CobId, Frame, Instant, NodeId, sdo::AbortCode};

use super::{store::Store, switches::DeviceSwitches};
use crate::{readings::Readings, ring::Ring};

/// The NMT state, numbered as in a heartbeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NmtState {
    /// Without power, or still booting.
    Silent = 0x00,
    Stopped = 0x04,
    Operational = 0x05,
    PreOperational = 0x7F,
}

/// The part of a device that its services and its application share.
pub(crate) struct Core {
    pub(crate) node: NodeId,
    pub(crate) state: NmtState,
    pub(crate) store: Store,
    pub(crate) now: Instant,
    pub(crate) outbox: Ring<Frame>,
    /// As the application has adopted them.
    pub(crate) readings: Readings,
    pub(crate) switches: DeviceSwitches,
    /// Whether the write of which the application hears came in a PDO.
    pub(crate) written_by_pdo: bool,
    /// An application error has occurred, to which 0x1029:02 has yet to be applied.
    pub(crate) application_error: bool,
}

impl Core {
    pub(crate) fn send(&mut self, id: CanId, data: &[u8]) {
        if let Some(frame) = Frame::new(id, data) {
            self.outbox.push(frame);
        }
    }

    /// Sends an EMCY with the error register, in the states that allow one.
    pub(crate) fn emergency(&mut self, code: u16) {
        let id = match self.store.find(0x1014, 0).and_then(|id| CobId::from_bits(id as u32)) {
            Some(id) if id.is_enabled() => id.can_id(),
            Some(_) => return,
            None => CanId::predefined(0x80, self.node),
        };
        if matches!(self.state, NmtState::Operational | NmtState::PreOperational) {
            let [low, high] = code.to_le_bytes();
            self.send(id, &[low, high, self.store.get(0x1001, 0) as u8, 0, 0, 0, 0, 0]);
        }
    }
}

/// The hooks of a device. The defaults make a plain CiA 301 device.
pub(crate) trait Application: Any + Send {
    /// The readings that hold for this device when a test has `chosen` these.
    fn adopt(&self, _chosen: Readings) -> Readings {
        Readings::STANDARD
    }

    /// Fills the PDO maps, which have just got their values from the dictionary.
    fn preset_pdos(&self, _core: &mut Core) {}

    /// The processor stops, for a reset or for want of power.
    fn stop(&mut self, _core: &mut Core) {}

    /// The processor starts, with its objects loaded. It may set the node ID.
    fn start(&mut self, _core: &mut Core) {}

    /// The communication objects have their start values again.
    fn communication_reset(&mut self, _core: &mut Core) {}

    /// May refuse a number that the dictionary would take.
    fn check_write(&self, _core: &Core, _address: Address, _value: i64) -> Result<(), AbortCode> {
        Ok(())
    }

    /// An entry was written, with a new value or the same.
    fn written(&mut self, _core: &mut Core, _address: Address) {}

    /// "save" was written to this sub-index of 0x1010.
    fn save(&mut self, core: &mut Core, _sub: u8) {
        core.store.save(0..=0xFFFF);
    }

    /// "load" was written to this sub-index of 0x1011.
    fn restore_defaults(&mut self, core: &mut Core, _sub: u8) {
        core.store.erase_flash(0..=0xFFFF);
    }

    fn accepts_pdo(&self, _core: &Core) -> bool {
        true
    }

    /// A SYNC came, and its PDOs have been applied.
    fn sync(&mut self, _core: &mut Core) {}

    fn left_operational(&mut self, _core: &mut Core) {}

    /// A watched heartbeat ceased. 0x1029 is applied afterwards.
    fn heartbeat_lost(&mut self, core: &mut Core) {
        core.emergency(0x8130);
    }

    /// Does what is due at `core.now`, if anything. It also runs without power: loads coast.
    fn handle_timeout(&mut self, _core: &mut Core) {}

    /// Whether it restarts itself now.
    fn restarts(&self, _now: Instant) -> bool {
        false
    }

    fn poll_timeout(&self) -> Option<Instant> {
        None
    }
}
