//! A simulated adapter, and the serial port through which the real slcan link reaches it.

use std::{
    io::{self, Read},
    num::NonZeroU32,
    task::{Context, Poll},
};

use canopen_core::Instant;
use canopen_transports::{FineTimer, LinkError, LinkKind, SerialPort, Transport, open_slcan_on};

use super::{
    firmware::{AdapterReport, Firmware},
    model::AdapterModel,
};
use crate::{
    bus::{
        Network,
        station::{Port, Station, Waiter},
    },
    shared::Shared,
    simulation::Simulation,
};

const NAME: &str = "simulated";
const USUAL_BITRATE: NonZeroU32 = NonZeroU32::new(250_000).unwrap();

impl Simulation {
    /// Adds an slcan adapter to the CAN bus. If [bit timing](Self::with_bitrate) is off, this
    /// turns it on at 250 kbit/s.
    ///
    /// ```
    /// use canopen_transports::Clock;
    /// use canvoy_sim::{AdapterModel, Simulation};
    ///
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)]
    /// # async fn main() -> Result<(), canopen_transports::LinkError> {
    /// let simulation = Simulation::new(Clock::simulated()).with_bitrate(500_000);
    /// let adapter = simulation.add_adapter(AdapterModel::from_seed(7));
    /// let link = adapter.open().await?; // for the master
    /// assert_eq!(link.info().bitrate, Some(500_000));
    /// assert_eq!(adapter.report().refused, 0);
    /// # Ok(())
    /// # }
    /// ```
    pub fn add_adapter(&self, model: AdapterModel) -> AdapterHandle {
        self.shared.with(|network| {
            let bitrate = network.bitrate.get_or_insert(USUAL_BITRATE).get();
            let adapter = Some(Box::new(Firmware::new(model, bitrate)));
            let place = network.attach(Station::Port(Port { adapter, ..Port::new(LinkKind::Can) }));
            AdapterHandle { shared: self.shared.clone(), place, bitrate }
        })
    }
}

/// An adapter of a [`Simulation`]. It keeps its state from one link to the next.
#[derive(Clone, Debug)]
pub struct AdapterHandle {
    shared: Shared,
    place: usize,
    bitrate: u32,
}

impl AdapterHandle {
    /// Opens Canvoy's own slcan link on it, at the bit rate of the bus. Use one link at a time.
    pub async fn open(&self) -> Result<Box<dyn Transport>, LinkError> {
        self.open_with(&format!("bitrate={}", self.bitrate)).await
    }

    /// The same with the options of an `slcan:` bus, such as `bitrate=1M&listen_only=true`.
    pub async fn open_with(&self, options: &str) -> Result<Box<dyn Transport>, LinkError> {
        let (bus, adapter) = (format!("slcan:{NAME}?{options}").parse()?, self.clone());
        open_slcan_on(&bus, self.shared.clock, move || Ok(Box::new(adapter.port()?))).await
    }

    /// What it has done so far.
    pub fn report(&self) -> AdapterReport {
        self.with(|firmware| firmware.report())
    }

    /// Pulls its CAN cable, or plugs that in again. Meanwhile it hears nothing, and nothing
    /// acknowledges its frames.
    pub fn set_connected(&self, connected: bool) {
        self.with(|firmware| firmware.is_connected = connected);
    }

    /// Sets flags in its next answer to `F`, such as 0x08 for an overrun.
    pub fn raise_status_flags(&self, flags: u8) {
        self.with(|firmware| firmware.flags |= flags);
    }

    /// Opens its serial port, which starts with DTR off and with no input.
    pub(crate) fn port(&self) -> Result<AdapterPort, LinkError> {
        if self.shared.with(|network| network.unplugged) {
            return Err(LinkError::Disconnected { link: NAME.into() });
        }
        self.with(|firmware| {
            firmware.dtr = false;
            firmware.output.clear();
        });
        Ok(AdapterPort { adapter: self.clone(), timer: FineTimer::new(self.shared.clock) })
    }

    fn with<T>(&self, action: impl FnOnce(&mut Firmware) -> T) -> T {
        self.shared.with(|network| self.act(network, |firmware, _| action(firmware)))
    }

    fn act<T>(
        &self,
        network: &mut Network,
        action: impl FnOnce(&mut Firmware, &mut Waiter) -> T,
    ) -> T {
        network.act(self.place, |station| match station {
            Station::Port(Port { adapter: Some(firmware), reader, .. }) => action(firmware, reader),
            _ => unreachable!("an adapter keeps its place"),
        })
    }
}

#[derive(Debug)]
pub(crate) struct AdapterPort {
    adapter: AdapterHandle,
    timer: FineTimer,
}

impl AdapterPort {
    /// Runs `action` with the time of the next event, unless the adapter is unplugged.
    fn with<T>(
        &self,
        action: impl FnOnce(&mut Firmware, &mut Waiter, Option<Instant>) -> io::Result<T>,
    ) -> io::Result<T> {
        self.adapter.shared.with(|network| {
            if network.unplugged {
                return Err(io::ErrorKind::BrokenPipe.into());
            }
            let next_event = network.next_event();
            self.adapter.act(network, |firmware, reader| action(firmware, reader, next_event))
        })
    }
}

impl SerialPort for AdapterPort {
    fn try_write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with(|firmware, _, _| {
            firmware.write(bytes, self.adapter.shared.clock.now());
            Ok(bytes.len())
        })
    }

    /// The task wakes at each event, and so drives the bus.
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let (count, until) = self.with(|firmware, reader, until| {
            let count = firmware.output.read(buffer)?;
            *reader = Waiter { waker: (count == 0).then(|| cx.waker().clone()), until };
            Ok((count, until))
        })?;
        if count > 0 {
            return Poll::Ready(Ok(count));
        }
        if until.is_some_and(|until| self.timer.poll_until(cx, until).is_ready()) {
            cx.waker().wake_by_ref();
        }
        Poll::Pending
    }

    fn raise_dtr(&mut self) {
        self.adapter.with(|firmware| firmware.dtr = true);
    }
}
