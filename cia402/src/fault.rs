//! Error codes in words.

use core::fmt;

/// What an error code (0x603F or an EMCY) means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FaultInfo {
    /// The code.
    pub code: u16,
    /// What went wrong, in a few words.
    pub name: &'static str,
    /// What to try, where the family describes the fault.
    pub remedy: Option<&'static str>,
}

impl FaultInfo {
    /// A fault with no remedy.
    pub const fn new(code: u16, name: &'static str) -> Self {
        Self { code, name, remedy: None }
    }

    /// Sets what to try.
    pub const fn with_remedy(self, remedy: &'static str) -> Self {
        Self { remedy: Some(remedy), ..self }
    }

    /// What CiA 402 and CiA 301 call `code`, or else the narrowest group that holds it.
    pub fn standard(code: u16) -> Self {
        let groups = [0xFFFF, 0xFFF0, 0xFF00, 0xF000].map(|mask| code & mask);
        let name = groups.into_iter().find_map(standard_name);
        Self::new(code, name.unwrap_or(if code == 0 { "no error code" } else { "unknown error" }))
    }
}

impl fmt::Display for FaultInfo {
    /// The name and the code, without the remedy.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (0x{:04X})", self.name, self.code)
    }
}

/// What one bit of a register of faults means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FaultBit {
    /// The value of the register with this bit alone.
    pub mask: u32,
    /// The fault. Its code is 0 if 0x603F has none for it.
    pub info: FaultInfo,
}

impl FaultBit {
    /// Bit number `bit`, from 0.
    ///
    /// # Panics
    ///
    /// If `bit` is above 31. In a `static` that is an error at compile time.
    pub const fn new(bit: u8, info: FaultInfo) -> Self {
        assert!(bit < 32, "a register of faults has at most 32 bits");
        Self { mask: 1 << bit, info }
    }
}

fn standard_name(code: u16) -> Option<&'static str> {
    Some(match code {
        0x1000 => "generic error",
        0x2000 => "current error",
        0x2100 => "input current error",
        0x2200 => "internal current error",
        0x2300 => "output current error",
        0x2310 => "continuous over-current",
        0x2320 => "short circuit or earth leakage",
        0x2330 => "earth leakage",
        0x2340 => "short circuit",
        0x2350 => "load level fault (I²t)",
        0x3000 => "voltage error",
        0x3100 => "mains voltage error",
        0x3110 => "mains over-voltage",
        0x3120 => "mains under-voltage",
        0x3130 => "mains phase failure",
        0x3200 => "DC link voltage error",
        0x3210 => "DC link over-voltage",
        0x3220 => "DC link under-voltage",
        0x3300 => "output voltage error",
        0x4000 => "temperature error",
        0x4100 => "ambient temperature error",
        0x4110 => "ambient temperature too high",
        0x4120 => "ambient temperature too low",
        0x4200 => "device temperature error",
        0x4210 => "device too hot",
        0x4220 => "device too cold",
        0x4300 => "drive temperature error",
        0x4310 => "drive too hot",
        0x4320 => "drive too cold",
        0x4400 => "supply temperature error",
        0x5000 => "hardware error",
        0x5100 => "supply error",
        0x5200 => "control hardware error",
        0x5210 => "measurement circuit error",
        0x5400 => "power section error",
        0x5500 => "data storage error",
        0x6000 => "software error",
        0x6100 => "internal software error",
        0x6200 => "user software error",
        0x6300 => "parameter data error",
        0x6310 => "parameters lost",
        0x6320 => "parameter error",
        0x7000 => "error in an additional module",
        0x7110 => "brake chopper error",
        0x7120 => "motor error",
        0x7121 => "motor blocked",
        0x7122 => "motor or commutation error",
        0x7300 => "sensor error",
        0x7303 => "resolver 1 fault",
        0x7305 => "incremental sensor 1 fault",
        0x7306 => "incremental sensor 2 fault",
        0x7310 => "speed sensor error",
        0x7320 => "position sensor error",
        0x7500 => "communication module error",
        0x8000 => "monitoring error",
        0x8100 => "communication error",
        0x8110 => "CAN overrun",
        0x8120 => "CAN error passive",
        0x8130 => "heartbeat or life guard lost",
        0x8140 => "recovered from bus off",
        0x8150 => "CAN-ID collision",
        0x8200 => "protocol error",
        0x8210 => "PDO too short",
        0x8220 => "PDO too long",
        0x8240 => "unexpected SYNC length",
        0x8250 => "RPDO timeout",
        0x8300 => "torque control error",
        0x8311 => "excess torque",
        0x8400 => "velocity control error",
        0x8500 => "position control error",
        0x8600 => "positioning error",
        0x8611 => "following error",
        0x8612 => "reference limit",
        0x8613 => "homing error",
        0x8700 => "synchronisation error",
        0x9000 => "external error",
        0xF000 => "error in an additional function",
        0xFF00 => "manufacturer-specific error",
        _ => return None,
    })
}
