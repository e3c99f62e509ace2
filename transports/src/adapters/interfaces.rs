//! The SocketCAN interfaces.

use std::{fs, path::Path};

use super::adapter::{Adapter, AdapterKind};
use crate::socketcan::{INTERFACES, can_interfaces, inspect};

pub(super) fn list() -> impl Iterator<Item = Adapter> {
    can_interfaces().into_iter().map(|name| {
        let folder = Path::new(INTERFACES).join(&name);
        let flags = fs::read_to_string(folder.join("flags")).unwrap_or_default();
        let flags = i32::from_str_radix(flags.trim().trim_start_matches("0x"), 16).ok();
        let is_up = flags.map(|flags| flags & libc::IFF_UP != 0);
        let driver = fs::read_link(folder.join("device/driver")).unwrap_or_default();
        let (bitrate, health) = inspect(&name);
        Adapter {
            description: driver.file_name().map(|driver| driver.to_string_lossy().into()),
            is_up,
            state: (is_up == Some(true) && bitrate.is_some()).then_some(health.state),
            bitrate,
            ..Adapter::new(AdapterKind::Interface, name.clone(), vec![format!("socketcan:{name}")])
        }
    })
}
