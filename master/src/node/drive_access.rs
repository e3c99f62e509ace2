//! How the drive procedures reach a node: by PDO where that is safe, and else by SDO.

use std::time::Duration;

use canopen_core::{Address, Emcy, ObjectAccess, Payload, sdo};
use canopen_nmt::NmtState;
use cia402::DriveAccess;

use super::handle::Node;
use crate::interlock::bits_of;

impl Node {
    /// A wrong yes costs only the SDO write that follows an unconfirmed PDO.
    fn seems_operational(&self) -> bool {
        let report = self.report();
        report.state.map_or(report.started_at().is_some(), |state| state == NmtState::Operational)
    }

    /// How long a stop waits for its confirmation. The long wait of a write is for flash memory,
    /// and a halt that is lost must soon give way to a quick stop.
    pub(crate) fn stop_timeout(&self) -> Duration {
        let timeouts = self.master.timeouts();
        timeouts.read.min(timeouts.write)
    }

    /// Writes a stop both ways: a PDO does not wait for the SDO channel, and an SDO needs no NMT
    /// state.
    pub(crate) async fn write_stop(
        &self,
        address: Address,
        data: &[u8],
        timeout: Duration,
    ) -> Result<(), sdo::Error> {
        let image = self.engine().image();
        self.begin_write(address, bits_of(data))?;
        image.amend_outputs(self.id, address, data, true);
        if self.seems_operational() {
            image.send_command(self.id, address, data, true);
        }
        self.unfenced().with_timeout(timeout).write_raw(address, data).await?;
        image.note_confirmed(self.id, address, data, false);
        Ok(())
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
        self.engine().image().fresh(self.id, address, size, max_age)
    }

    async fn write_output(
        &mut self,
        address: Address,
        data: &[u8],
        repeatable: bool,
    ) -> Result<(), sdo::Error> {
        // One that is refused goes the way of an SDO write, which fails with the reason.
        let image = self.engine().image();
        let sent = self.check_write(address, bits_of(data)).is_ok() && {
            image.amend_outputs(self.id, address, data, false);
            self.seems_operational() && image.send_command(self.id, address, data, false)
        };
        let arrived = sent
            && match self.read_raw(address).await {
                Ok(held) => held.starts_with(data),
                Err(error) if error.abort_code().is_some() => false,
                Err(error) => return Err(error),
            };
        if !arrived {
            self.write_raw(address, data).await?;
        }
        self.engine().image().note_confirmed(self.id, address, data, repeatable);
        Ok(())
    }

    async fn write_urgent(&mut self, address: Address, data: &[u8]) -> Result<(), sdo::Error> {
        self.write_stop(address, data, self.stop_timeout()).await
    }
}
