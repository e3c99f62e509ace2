//! The serial ports that the system has.

/// The ports to offer in an error.
pub(crate) fn ports_present() -> Vec<String> {
    let mut paths = serial2::SerialPort::available_ports().unwrap_or_default();
    paths.sort();
    paths.iter().map(|path| path.display().to_string()).collect()
}
