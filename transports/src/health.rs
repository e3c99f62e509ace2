//! What a CAN controller says of the bus.

use core::fmt;

/// The fault confinement state of a controller (ISO 11898-1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum BusState {
    /// All is well.
    #[default]
    Active,
    /// An error counter has reached 96.
    Warning,
    /// An error counter has reached 128.
    Passive,
    /// The controller has left the bus.
    Off,
}

impl fmt::Display for BusState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Active => "error-active",
            Self::Warning => "error-warning",
            Self::Passive => "error-passive",
            Self::Off => "bus-off",
        })
    }
}

/// The state of a controller, and its error counters where it reports them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BusHealth {
    /// Its state.
    pub state: BusState,
    /// Its transmit error counter.
    pub transmit_errors: Option<u16>,
    /// Its receive error counter.
    pub receive_errors: Option<u16>,
    /// Its frames fail, as they do when no other node acknowledges them.
    pub unacknowledged: bool,
}

/// The classes in the identifier of an error frame, from `linux/can/error.h`.
mod class {
    pub(super) const CONTROLLER: u32 = 0x004;
    pub(super) const NO_ACKNOWLEDGE: u32 = 0x020;
    pub(super) const BUS_OFF: u32 = 0x040;
    pub(super) const RESTARTED: u32 = 0x100;
    pub(super) const COUNTERS: u32 = 0x200;
}

impl BusHealth {
    /// A controller in `state`, with its transmit and receive error counters if they are known.
    pub fn new(state: BusState, counters: Option<(u16, u16)>) -> Self {
        let (transmit_errors, receive_errors) = counters.unzip();
        let unacknowledged = state == BusState::Passive && transmit_errors >= Some(128);
        Self { state, transmit_errors, receive_errors, unacknowledged }
    }

    /// Takes an error frame as Linux and gs_usb lay it out: its identifier and its data.
    pub fn update(&mut self, classes: u32, data: &[u8]) {
        let byte = |place: usize| data.get(place).copied().unwrap_or(0);
        let controller = if classes & class::CONTROLLER != 0 { byte(1) } else { 0 };
        // Older drivers fill the counters in without saying so.
        let has_counters = classes & class::COUNTERS != 0 || byte(6) | byte(7) != 0;
        if classes & class::RESTARTED != 0 || controller & 0x40 != 0 {
            *self = Self::default();
        } else if controller & 0x30 != 0 {
            self.state = BusState::Passive;
        } else if controller & 0x0C != 0 {
            self.state = BusState::Warning;
        }
        // A retransmission repairs a missed acknowledgement. Only a run of 16 takes the transmit
        // counter to 128, and candleLight sets both passive bits for either counter.
        let has_failed = controller & 0x20 != 0 || classes & class::NO_ACKNOWLEDGE != 0;
        let is_passive =
            if has_counters { byte(6) >= 128 } else { self.state >= BusState::Passive };
        self.unacknowledged = is_passive && (has_failed || self.unacknowledged);
        if classes & class::BUS_OFF != 0 {
            self.state = BusState::Off;
        }
        if has_counters {
            (self.transmit_errors, self.receive_errors) =
                (Some(byte(6).into()), Some(byte(7).into()));
        }
    }
}

/// Whether an error frame says that the controller lost received frames.
#[cfg(any(feature = "gs_usb", all(feature = "socketcan", target_os = "linux")))]
pub(crate) fn tells_of_overrun(classes: u32, data: &[u8]) -> bool {
    classes & class::CONTROLLER != 0 && data.get(1).is_some_and(|controller| controller & 0x01 != 0)
}

impl fmt::Display for BusHealth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the CAN controller is {}", self.state)?;
        if let (Some(transmit), Some(receive)) = (self.transmit_errors, self.receive_errors) {
            write!(f, " ({transmit} transmit and {receive} receive errors)")?;
        }
        if self.unacknowledged {
            f.write_str("; no other node acknowledges its frames: ")?;
            f.write_str("check the wiring, the termination and the bit rate")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lone_controller_climbs_to_passive_and_comes_back() {
        let mut health = BusHealth::default();
        let mut after = |classes, data: [u8; 8]| {
            health.update(classes, &data);
            (health.state, health.transmit_errors, health.unacknowledged)
        };
        assert_eq!(
            after(0x204, [0, 0x08, 0, 0, 0, 0, 96, 0]),
            (BusState::Warning, Some(96), false)
        );
        assert_eq!(
            after(0x204, [0, 0x20, 0, 0, 0, 0, 128, 0]),
            (BusState::Passive, Some(128), true)
        );
        assert_eq!(
            after(0x004, [0, 0x08, 0, 0, 0, 0, 127, 0]),
            (BusState::Warning, Some(127), false)
        );
        assert_eq!(after(0x040, [0; 8]).0, BusState::Off);
        assert_eq!(after(0x100, [0; 8]), (BusState::Active, None, false));
        assert_eq!(after(0x0A8, [0; 8]), (BusState::Active, None, false));
    }

    #[test]
    fn only_a_run_of_missed_acknowledgements_counts() {
        let unacknowledged = |reports: &[(u32, [u8; 8])]| {
            let mut health = BusHealth::default();
            reports.iter().for_each(|(classes, data)| health.update(*classes, data));
            health.unacknowledged
        };
        assert!(!unacknowledged(&[(0x024, [0, 0, 0, 0, 0, 0, 8, 0])]));
        assert!(unacknowledged(&[(0x2A8, [0, 0, 0, 0, 0, 0, 128, 0])]));
        // A driver with no counters.
        assert!(unacknowledged(&[(0x004, [0, 0x20, 0, 0, 0, 0, 0, 0]), (0x0A8, [0; 8])]));
        // Passive for errors on receipt alone.
        assert!(!unacknowledged(&[(0x024, [0, 0x30, 0, 0, 0, 0, 8, 130])]));
    }
}
