//! How a link fails.

use std::{io, sync::Arc};

/// A link cannot be opened, or has failed. The message says why and what to try.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LinkError {
    /// The text that names the bus cannot be used.
    #[error("cannot use the bus `{bus}`: {reason}")]
    InvalidBus {
        /// The text.
        bus: String,
        /// What is wrong, and the right form.
        reason: String,
    },
    /// This build leaves the link out, or this system does not have it.
    #[error("{link} cannot be opened: {reason}")]
    Unavailable {
        /// The link's name.
        link: String,
        /// What is missing, and what to try.
        reason: String,
    },
    /// No network interface has this name.
    #[error("no such interface: {link}; {}", choices("CAN interfaces", present, NO_INTERFACES))]
    NoSuchInterface {
        /// The link's name.
        link: String,
        /// The CAN interfaces that there are.
        present: Vec<String>,
    },
    /// The kernel has no CAN sockets.
    #[error(
        "no such interface: {link}; this kernel has no CAN support; try: sudo modprobe can_raw, \
         or a link that needs none, such as slcan:/dev/ttyACM0 or sim:welcon"
    )]
    NoKernelSupport {
        /// The link's name.
        link: String,
    },
    /// The network interface is of another kind.
    #[error("{link} is not a CAN interface; {}", choices("CAN interfaces", present, NO_INTERFACES))]
    NotCanInterface {
        /// The link's name.
        link: String,
        /// The CAN interfaces that there are.
        present: Vec<String>,
    },
    /// The interface is down.
    #[error(
        "the interface {link} is down; try: sudo ip link set {link} up{}",
        if *needs_bitrate { " type can bitrate 250000" } else { "" }
    )]
    InterfaceDown {
        /// The link's name.
        link: String,
        /// Whether it is a controller, which takes a bit rate, and not a virtual interface.
        needs_bitrate: bool,
    },
    /// No serial port has this name.
    #[error("no such port: {link}; {}", choices("serial ports", present, NO_PORTS))]
    NoSuchPort {
        /// The link's name.
        link: String,
        /// The serial ports that there are.
        present: Vec<String>,
    },
    /// The file is not a serial port.
    #[error("{link} is not a serial port; {}", choices("serial ports", present, NO_PORTS))]
    NotSerialPort {
        /// The link's name.
        link: String,
        /// The serial ports that there are.
        present: Vec<String>,
    },
    /// The user may not open the port.
    #[error(
        "no permission to open {link}; join the group that owns it and log in again; \
         try: sudo usermod -aG dialout $USER"
    )]
    PermissionDenied {
        /// The link's name.
        link: String,
    },
    /// Another program or link holds the port.
    #[error("port in use: {link}; close the program that holds it; try: fuser -v {link}")]
    PortInUse {
        /// The link's name.
        link: String,
    },
    /// The other end went away, or the link was closed.
    #[error("{link} was disconnected")]
    Disconnected {
        /// The link's name.
        link: String,
    },
    /// The controller has left the bus after too many errors.
    #[error(
        "{link} is bus-off; check the wiring, the termination and the bit rate; a SocketCAN \
         interface comes back by itself only if it was set up with `restart-ms 100`"
    )]
    BusOff {
        /// The link's name.
        link: String,
    },
    /// The adapter cannot listen without acknowledging, or does not say whether it can.
    #[error(
        "{link} {}, so silence does not show that the bus is empty; open it without listen_only at \
         the right bit rate, or use an adapter that can listen, such as one with candleLight firmware",
        if *certain { "has no listen-only mode" } else { "did not confirm listen-only mode" }
    )]
    NoListenOnly {
        /// The link's name.
        link: String,
        /// Whether the mode is known to be missing. Otherwise the adapter did not answer.
        certain: bool,
    },
    /// The link cannot carry this frame.
    #[error("{link} cannot carry the frame {frame}")]
    UnsupportedFrame {
        /// The link's name.
        link: String,
        /// The frame.
        frame: canopen_core::Frame,
    },
    /// Any other failure of the system.
    #[error("{link}: {error}")]
    Io {
        /// The link's name.
        link: String,
        /// The system's error.
        error: Arc<io::Error>,
    },
}

const NO_INTERFACES: &str = "plug in the adapter, or make a virtual one: \
    sudo ip link add vcan0 type vcan && sudo ip link set vcan0 up";
const NO_PORTS: &str = "check that the adapter is plugged in";

fn choices(kind: &str, present: &[String], advice: &str) -> String {
    if present.is_empty() {
        format!("there are no {kind}; {advice}")
    } else {
        format!("try one of the {kind} present: {}", present.join(", "))
    }
}
