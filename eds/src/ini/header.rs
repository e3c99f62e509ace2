//! The sections about the device as a whole.

use canopen_core::NodeId;

use super::entry::text;
use super::objects::list_position;
use super::sections::{Key, Plain};
use super::{literal, reader::Reader};
use crate::file::{Commissioning, DeviceInfo, LoadError};

impl Reader<'_> {
    /// Also adds the PDOs that the section implies.
    pub(super) fn device_info(&mut self) -> Result<DeviceInfo, LoadError> {
        let dummy_types =
            self.ticked(Plain::DummyUsage, "Dummy", |code| u16::from_str_radix(code, 16).ok());
        let Some(section) = self.sections.plain(Plain::DeviceInfo) else {
            return Ok(DeviceInfo { dummy_types, ..DeviceInfo::default() });
        };
        let names = [
            "VendorName",
            "VendorNumber",
            "ProductName",
            "ProductNumber",
            "NrOfRXPDO",
            "NrOfTXPDO",
            "Granularity",
            "RevisionNumber",
            "OrderCode",
            "LSS_Supported",
            "CompactPDO",
        ];
        let keys = section.pick(names, &mut self.warnings);
        for (name, _) in names.iter().zip(keys).take(7).filter(|(_, key)| key.is_none()) {
            self.findings.add(section.line, format_args!("[DeviceInfo] has no {name}"));
        }
        let [vendor, vendor_id, product, product_id, rx, tx, bits, revision, order, lss, compact] =
            keys;
        let info = DeviceInfo {
            vendor_name: text(vendor),
            vendor_number: self.number(vendor_id),
            product_name: text(product),
            product_number: self.number(product_id),
            revision_number: self.number(revision),
            order_code: text(order),
            bitrates: self.ticked(Plain::DeviceInfo, "BaudRate_", bitrate),
            lss_supported: self.flag(lss),
            granularity: self.number(bits),
            rx_pdos: self.number(rx),
            tx_pdos: self.number(tx),
            dummy_types,
        };
        if let (Some(subs @ 1..), Some(key)) = (self.number::<u8>(compact), compact) {
            self.add_compact_pdos(&info, subs, key.line)?;
        }
        for (key, count, first) in [(rx, info.rx_pdos, 0x1400), (tx, info.tx_pdos, 0x1800)] {
            let found = (first..first + 0x200).filter_map(|it| self.dictionary.object(it)).count();
            if let (Some(Key { name, line, .. }), Some(count)) = (key, count) {
                let message = format_args!("{name} is {count}, but {found} are described");
                if found != usize::from(count) {
                    self.findings.add(line, message);
                }
            }
        }
        Ok(info)
    }

    /// What the keys that start with `prefix` and are not 0 stand for, rising.
    fn ticked<T: Ord>(
        &mut self,
        section: Plain,
        prefix: &str,
        read: fn(&str) -> Option<T>,
    ) -> Vec<T> {
        let mut ticked = std::collections::BTreeSet::new();
        for key in self.sections.plain(section).iter().flat_map(|section| section.lines()) {
            let parts = key.name.split_at_checked(prefix.len());
            if let Some((_, rest)) = parts.filter(|(head, _)| head.eq_ignore_ascii_case(prefix)) {
                ticked.extend(read(rest).filter(|_| self.flag(Some(key))));
            }
        }
        ticked.into_iter().collect()
    }

    pub(super) fn commissioning(&mut self) -> Commissioning {
        let Some(section) = self.sections.plain(Plain::Commissioning) else {
            return Commissioning::default();
        };
        let names = ["NodeID", "NodeName", "Baudrate", "LSS_SerialNumber"];
        let [id, name, rate, serial] = section.pick(names, &mut self.warnings);
        let node_id = self.number(id).and_then(|number: u8| {
            let node = NodeId::new(number).ok();
            if node.is_none() {
                let line = id.map_or(section.line, |key| key.line);
                self.warnings
                    .add(line, format_args!("NodeID {number} is not in 1 to 127; skipped"));
            }
            node
        });
        let rate = rate.filter(|key| !matches!(literal::word(key.value), "" | "0"));
        let bitrate = rate.and_then(|key| {
            let rate = bitrate(literal::word(key.value));
            if rate.is_none() {
                self.warnings.add(key.line, "Baudrate is no bit rate in kbit/s; skipped");
            }
            rate
        });
        Commissioning {
            node_id,
            node_name: text(name),
            bitrate,
            serial_number: self.number(serial),
        }
    }
}

/// From kbit/s, which may have a fraction, to bit/s.
fn bitrate(text: &str) -> Option<u32> {
    let kilo = list_position(text).map(f64::from).or_else(|| text.parse().ok())?;
    // No CAN bus runs at 10 Mbit/s: such a number is in bit/s already.
    let rate = if kilo >= 10_000.0 { kilo } else { (kilo * 1000.0).round() };
    (1.0..10_000_000.0).contains(&rate).then_some(rate as u32)
}
