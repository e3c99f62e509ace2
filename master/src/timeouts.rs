//! How long the master waits.

use std::time::Duration;

/// How long the master waits. Nothing is retried when a wait ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timeouts {
    /// For each answer in a read: 1 s.
    pub read: Duration,
    /// For each answer in a write: 5 s, since a save or a flash erase takes seconds.
    pub write: Duration,
    /// For room on the link: 2 s.
    pub send: Duration,
    /// For the answers to a scan on CAN, beyond their time on the wire: 300 ms.
    pub scan: Duration,
    /// For each node's answer to a scan on the tunnel, beyond its time on the wire: 50 ms.
    pub tunnel_scan: Duration,
    /// For the boot-up message after a reset: 10 s.
    pub boot: Duration,
}

impl Default for Timeouts {
    fn default() -> Self {
        Self {
            read: Duration::from_secs(1),
            write: Duration::from_secs(5),
            send: Duration::from_secs(2),
            scan: Duration::from_millis(300),
            tunnel_scan: Duration::from_millis(50),
            boot: Duration::from_secs(10),
        }
    }
}

impl Timeouts {
    /// The same, with `timeout` for every SDO answer: in reads, writes and scans.
    pub const fn with_answer(self, timeout: Duration) -> Self {
        Self { read: timeout, write: timeout, scan: timeout, tunnel_scan: timeout, ..self }
    }
}
