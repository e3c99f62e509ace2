//! How the drive procedures reach a node: by PDO where that is safe, and else by SDO.

use std::time::Duration;

use canopen_core::{Address, Emcy, ObjectAccess, Payload, sdo};
use canopen_nmt::NmtState;
use cia402::DriveAccess;

use crate::Node;

impl Node {
    /// A wrong yes costs only the SDO write that follows an unconfirmed PDO.
    fn seems_operational(&self) -> bool {
        let started = self.master().engine().nodes[self.id()].lock().started_at.is_some();
        self.nmt_state().map_or(started, |state| state == NmtState::Operational)
    }

    fn note_confirmed(&self, address: Address, data: &[u8], repeatable: bool) {
        let mut image = self.master().engine().image.lock();
        image.note_confirmed(self.id(), (address, data), repeatable, self.now());
    }
}

impl DriveAccess for Node {
    fn last_emcy(&self) -> Option<Emcy> {
        Node::last_emcy(self)
    }

    fn boot_count(&self) -> u32 {
        Node::boot_count(self)
    }

    fn sample(&self, address: Address, size: usize, max_age: Duration) -> Option<Payload> {
        self.master().engine().image.lock().fresh(self.id(), (address, size), max_age, self.now())
    }

    async fn write_output(
        &mut self,
        address: Address,
        data: &[u8],
        repeatable: bool,
    ) -> Result<(), sdo::Error> {
        let engine = self.master().engine();
        engine.amend_outputs(self.id(), address, data, false);
        let sent = self.seems_operational() && engine.send_command(self.id(), address, data, false);
        let arrived = sent
            && match self.read_raw(address).await {
                Ok(held) => held.starts_with(data),
                Err(error) if error.abort_code().is_some() => false,
                Err(error) => return Err(error),
            };
        if !arrived {
            self.write_raw(address, data).await?;
        }
        self.note_confirmed(address, data, repeatable);
        Ok(())
    }

    async fn write_urgent(&mut self, address: Address, data: &[u8]) -> Result<(), sdo::Error> {
        // Both ways: a PDO does not wait for the SDO channel, and an SDO needs no NMT state.
        let engine = self.master().engine();
        engine.amend_outputs(self.id(), address, data, true);
        if self.seems_operational() {
            engine.send_command(self.id(), address, data, true);
        }
        // The long wait of a write is for flash memory. A lost halt must soon give way to a quick stop.
        let timeouts = self.master().timeouts();
        let mut hurried = self.unfenced().with_timeout(timeouts.read.min(timeouts.write));
        hurried.write_raw(address, data).await?;
        self.note_confirmed(address, data, false);
        Ok(())
    }
}
