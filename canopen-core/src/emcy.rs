//! Emergency messages (CiA 301 §7.2.7).

use core::fmt;

use crate::{frame::Frame, id::NodeId, scalar::Payload};

bitflags::bitflags! {
    /// The error register, 0x1001.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct ErrorRegister: u8 {
        /// Any error.
        const GENERIC = 1 << 0;
        /// Current.
        const CURRENT = 1 << 1;
        /// Voltage.
        const VOLTAGE = 1 << 2;
        /// Temperature.
        const TEMPERATURE = 1 << 3;
        /// Communication.
        const COMMUNICATION = 1 << 4;
        /// Defined by the device profile.
        const PROFILE = 1 << 5;
        /// Defined by the vendor.
        const VENDOR = 1 << 7;
    }
}

impl fmt::Display for ErrorRegister {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const WORDS: [&str; 8] = [
            "generic",
            "current",
            "voltage",
            "temperature",
            "communication",
            "profile",
            "reserved",
            "vendor",
        ];
        let mut set = (0..8).filter(|bit| self.bits() >> bit & 1 != 0).map(|bit| WORDS[bit]);
        f.write_str(set.next().unwrap_or("none"))?;
        set.try_for_each(|word| write!(f, ", {word}"))
    }
}

/// An emergency message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Emcy {
    /// The error code; 0 says that an error has cleared.
    pub code: u16,
    /// The error register, unless the message ends before it.
    pub register: Option<ErrorRegister>,
    /// Up to five bytes of the vendor's own.
    pub vendor: Payload,
}

impl Emcy {
    /// The node whose pre-defined EMCY identifier `frame` has.
    pub fn sender(frame: &Frame) -> Option<NodeId> {
        frame.id().node_at(0x080)
    }

    /// Decodes as much as is there; `None` without a whole error code.
    pub fn parse(data: &[u8]) -> Option<Self> {
        let (code, rest) = data.split_first_chunk()?;
        Some(Self {
            code: u16::from_le_bytes(*code),
            register: rest.first().map(|&bits| ErrorRegister::from_bits_retain(bits)),
            vendor: Payload::new(rest.get(1..).unwrap_or_default())?,
        })
    }

    /// Whether it says that an error has cleared.
    pub const fn is_cleared(&self) -> bool {
        self.code >> 8 == 0
    }

    /// Whether the register shows any error.
    pub fn errors_remain(&self) -> bool {
        self.register.is_some_and(|register| register.bits() != 0)
    }

    /// The narrowest class of CiA 301, tables 25 and 26, that the code is in.
    pub const fn class(&self) -> &'static str {
        match self.code {
            0x0000..=0x00FF => "error cleared",
            0x1000..=0x10FF => "generic error",
            0x2100..=0x21FF => "input current",
            0x2200..=0x22FF => "internal current",
            0x2300..=0x23FF => "output current",
            0x2000..=0x2FFF => "current",
            0x3100..=0x31FF => "mains voltage",
            0x3200..=0x32FF => "internal voltage",
            0x3300..=0x33FF => "output voltage",
            0x3000..=0x3FFF => "voltage",
            0x4100..=0x41FF => "ambient temperature",
            0x4200..=0x42FF => "device temperature",
            0x4000..=0x4FFF => "temperature",
            0x5000..=0x5FFF => "device hardware",
            0x6100..=0x61FF => "internal software",
            0x6200..=0x62FF => "user software",
            0x6300..=0x63FF => "data set",
            0x6000..=0x6FFF => "device software",
            0x7000..=0x7FFF => "additional module",
            0x8110 => "CAN overrun",
            0x8120 => "CAN error passive",
            0x8130 => "heartbeat or life guard lost",
            0x8140 => "recovered from bus-off",
            0x8150 => "CAN identifier collision",
            0x8100..=0x81FF => "communication",
            0x8210 => "PDO too short",
            0x8220 => "PDO too long",
            0x8230 => "multiplexed PDO names no object",
            0x8240 => "unexpected SYNC length",
            0x8250 => "receive PDO timed out",
            0x8200..=0x82FF => "protocol error",
            0x8000..=0x8FFF => "monitoring",
            0x9000..=0x9FFF => "external error",
            0xFF00..=0xFFFF => "device specific",
            0xF000..=0xFEFF => "additional function",
            _ => "unknown class",
        }
    }
}

impl fmt::Display for Emcy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "0x{:04X} {}", self.code, self.class())?;
        if let Some(register) = self.register.filter(|_| self.errors_remain()) {
            let lead = if self.is_cleared() { "others remain" } else { "register" };
            write!(f, " ({lead}: {register})")?;
        }
        if self.vendor.bits() != 0 {
            write!(f, ", vendor bytes {:?}", self.vendor)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_whole_message_is_put_into_words() {
        let emcy = Emcy::parse(&[0x20, 0x32, 0x05, 1, 2, 3, 4, 5]).unwrap();
        assert_eq!(
            emcy.to_string(),
            "0x3220 internal voltage (register: generic, voltage), vendor bytes [01, 02, 03, 04, 05]"
        );
    }

    #[test]
    fn n1_a_short_message_gives_what_is_there() {
        let emcy = Emcy::parse(&[0x30, 0x81, 0x11]).unwrap();
        assert_eq!(
            (emcy.code, emcy.register.unwrap().bits(), emcy.vendor.len()),
            (0x8130, 0x11, 0)
        );
        assert_eq!(Emcy::parse(&[0x30, 0x81]).unwrap().register, None);
        assert_eq!(Emcy::parse(&[0x30]), None);
    }

    #[test]
    fn n5_code_zero_clears_and_the_register_tells_what_remains() {
        let emcy = Emcy::parse(&[0, 0, 0x09, 0, 0, 0, 0, 0]).unwrap();
        assert!(emcy.is_cleared() && emcy.errors_remain());
        assert_eq!(emcy.to_string(), "0x0000 error cleared (others remain: generic, temperature)");
        assert!(!Emcy::parse(&[0; 8]).unwrap().errors_remain());
    }
}
