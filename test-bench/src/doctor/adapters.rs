//! The checks that need no open link.

use canvoy_master::link::{Adapter, AdapterKind, Bus, BusState};

use super::finding::{Check, Notes};

/// With no bus named, each adapter may be the one that the user means.
pub(super) fn check_all(adapters: &[Adapter], notes: &mut Notes) {
    for adapter in adapters {
        let name = &adapter.name;
        if adapter.is_up == Some(false) {
            let rate = adapter.bitrate.unwrap_or(250_000);
            // A virtual interface has no driver, and takes no bit rate.
            let rate = adapter.description.as_ref().map(|_| format!(" type can bitrate {rate}"));
            let remedy = format!("`sudo ip link set {name} up{}`", rate.unwrap_or_default());
            notes.problem(Check::Link, format!("{name} is down"), &remedy);
        } else if adapter.state == Some(BusState::Off) {
            notes.problem(Check::Link, format!("{name} is bus-off"), &restart(name));
        }
        // A computer's own ports are seldom meant, and are often closed to its users.
        if adapter.kind == AdapterKind::SerialPort
            && adapter.usb_id.is_some()
            && let Some(remedy) = obstacle_to_opening(name)
        {
            notes.problem(Check::Permission, format!("you may not open {name}"), &remedy);
        }
    }
    let is_likely = |it: &&Adapter| it.kind != AdapterKind::SerialPort || it.usb_id.is_some();
    match adapters.iter().find(is_likely).and_then(|it| it.buses.first()) {
        Some(bus) => notes.warning(
            Check::Adapter,
            "no bus is named, so no node was checked",
            &format!("name one of the buses listed, for example `canvoy --bus '{bus}' doctor`"),
        ),
        None => notes.problem(
            Check::Adapter,
            "there is no CAN interface and no USB adapter, and no bus is named",
            "plug the adapter in, and look for it in the output of `sudo dmesg`; name a built-in \
             serial port with --bus; to try without hardware, run `canvoy --bus sim:welcon doctor`",
        ),
    }
}

pub(super) fn restart(interface: &str) -> String {
    format!(
        "check the wiring, the termination and the bit rate; then run `sudo ip link set \
         {interface} down && sudo ip link set {interface} up type can restart-ms 100`"
    )
}

/// The command that gives `bus` another bit rate.
pub(super) fn rate_remedy(bus: &Bus) -> String {
    match bus.scheme() {
        "socketcan" => format!(
            "set the bit rate of the nodes, for example with `sudo ip link set {0} down && \
             sudo ip link set {0} up type can bitrate 500000`",
            bus.target()
        ),
        "sim" => "compare the bit rate with that of the nodes".to_owned(),
        _ => "try each rate with `canvoy scan --find-rate`".to_owned(),
    }
}

/// What the user has to do before opening `port`; `None` if nothing is known to be in the way.
///
/// It does not open the port, since that resets some devices.
#[cfg(unix)]
pub(super) fn obstacle_to_opening(port: &str) -> Option<String> {
    use std::os::unix::fs::MetadataExt;

    use nix::{
        errno::Errno,
        unistd::{AccessFlags, Group, access},
    };

    if access(port, AccessFlags::R_OK | AccessFlags::W_OK) != Err(Errno::EACCES) {
        return None;
    }
    let file = std::fs::metadata(port).ok()?;
    let group = Group::from_gid(file.gid().into()).ok().flatten();
    Some(permission_remedy(port, file.mode(), group.as_ref().map(|group| group.name.as_str())))
}

#[cfg(not(unix))]
pub(super) fn obstacle_to_opening(_: &str) -> Option<String> {
    None
}

#[cfg(unix)]
fn permission_remedy(port: &str, mode: u32, group: Option<&str>) -> String {
    match group.filter(|&group| mode & 0o060 == 0o060 && group != "root") {
        Some(group) => format!("run `sudo usermod -aG {group} $USER`, and log in again"),
        None => format!(
            "no group for users may read and write it; run `sudo chown $USER {port}`, which lasts \
             until it is unplugged, or give it a group with a udev rule"
        ),
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn the_remedy_names_the_group_that_may_use_the_port() {
        let remedy = |mode, group| permission_remedy("/dev/ttyACM0", mode, Some(group));
        assert!(remedy(0o660, "uucp").contains("`sudo usermod -aG uucp $USER`"));
        assert!(remedy(0o620, "tty").contains("`sudo chown $USER /dev/ttyACM0`"));
        assert!(remedy(0o660, "root").contains("chown"));
    }
}
