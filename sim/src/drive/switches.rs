//! What real CiA 402 drives do differently, one switch each.

use std::{collections::BTreeSet, str::FromStr, time::Duration};

use crate::random::roll;

/// The optional objects that a seed may take away. Those of one group go together.
const OPTIONAL: [&[u16]; 12] = [
    &[0x6061],
    &[0x6062, 0x6063, 0x6064],
    &[0x606B, 0x606C],
    &[0x6502],
    &[0x603F],
    &[0x6081, 0x6083, 0x6084, 0x6085],
    &[0x605A, 0x605B, 0x605C, 0x605D, 0x605E],
    &[0x60E3],
    &[0x1016],
    &[0x6007, 0x1029],
    &[0x6067, 0x6068, 0x606D],
    &[0x6071, 0x607C],
];
/// The state machine, the mode, and the targets of profile position, profile velocity and homing.
const CERTAIN: [u16; 6] = [0x6040, 0x6041, 0x6060, 0x607A, 0x60FF, 0x6098];
const LONGEST_MILLIS: u32 = 600_000;
const MOST_JITTER: u32 = 1_000_000;

macro_rules! switches {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// Behaviour of real drives that `sim:cia402` and `sim:welcon` can take on. All are off by
        /// default.
        ///
        /// As text it is a seed, or a list such as `no-halt-in-velocity,lacks:6061,jitter:30`.
        /// The list also takes `enable-ms:N`, `brake-ms:N` and [`poorest`](Self::poorest).
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct DriveSwitches {
            $($(#[$doc])* pub $name: bool,)*
            /// The indices of objects that it does not show. It goes on working with their values.
            /// An object of the first axis stands for those of all axes.
            pub lacks: BTreeSet<u16>,
            /// By how many units the reported position is too high or too low, at most. The
            /// reported velocity is then wrong by up to 2.
            pub jitter: u32,
            /// How long it takes to enable, as while a brake opens.
            pub enable_time: Duration,
            /// How long its brake takes to hold after Disable operation. It has none if this is 0.
            pub brake_time: Duration,
        }

        impl DriveSwitches {
            const NAMES: &[&str] = &[$(stringify!($name)),*];

            fn named(&mut self, name: &str) -> Option<&mut bool> {
                match name {
                    $(stringify!($name) => Some(&mut self.$name),)*
                    _ => None,
                }
            }
        }
    };
}

switches! {
    /// A new mode takes effect, and shows in 0x6061, only in Operation enabled.
    mode_once_enabled,
    /// It takes no new mode in Operation enabled. `mode_once_enabled` overrules this.
    no_mode_while_enabled,
    /// It takes no new mode while the halt bit is set.
    no_mode_under_halt,
    /// A mode that it cannot take now is refused with 0x08000022. Otherwise the mode waits in
    /// 0x6060, or is forgotten if the drive lacks 0x6061.
    refuses_mode,
    /// The halt bit does nothing in profile velocity mode.
    no_halt_in_velocity,
    /// The halt bit does nothing in profile position mode.
    no_halt_in_position,
    /// It stays Not ready to switch on until a controlword is written.
    waits_for_controlword,
    /// It stays Not ready to switch on until it is Operational.
    waits_for_start,
    /// It leaves Switch on disabled only while it is Operational.
    enables_only_operational,
    /// The statusword shows the new state at once, while the brake still opens or closes.
    /// Otherwise it shows the old state until the brake has finished.
    state_ahead_of_brake,
    /// It does not offer homing method 35.
    no_method_35,
    /// It does not offer homing method 37.
    no_method_37,
    /// It accepts a homing method that it does not offer, and then reports a homing error.
    /// Otherwise it refuses the method with 0x06090030.
    accepts_any_method,
    /// It takes set-points, and never sets statusword bit 12 for one.
    no_acknowledge,
    /// It ignores a set-point that comes while the halt bit is set.
    no_set_point_under_halt,
}

impl DriveSwitches {
    /// A drive that has no heartbeat consumer, and of CiA 402 only 0x6040, 0x6041, 0x6060, 0x607A,
    /// 0x60FF and 0x6098.
    pub fn poorest() -> Self {
        let optional = (0x6000..=0x67FF).filter(|index| !CERTAIN.contains(index));
        Self { lacks: optional.chain([0x1016, 0x1029]).collect(), ..Self::default() }
    }

    /// Draws a drive with a few of the switches. A seed always gives the same drive.
    ///
    /// It leaves `state_ahead_of_brake` off, since a master has to be told the times of such a
    /// brake.
    pub fn from_seed(seed: u64) -> Self {
        // Other sets of switches are drawn from the same seed, and must not follow this one.
        let mut seed = seed ^ 0x0402_0402_0402_0402;
        let mut chance = |share: f64| roll(&mut seed) < share;
        let mut drawn = if chance(0.1) { Self::poorest() } else { Self::default() };
        drawn.lacks.extend(OPTIONAL.into_iter().filter(|_| chance(0.2)).flatten());
        for (switch, share) in [
            (&mut drawn.mode_once_enabled, 0.25),
            (&mut drawn.no_mode_while_enabled, 0.25),
            (&mut drawn.no_mode_under_halt, 0.3),
            (&mut drawn.refuses_mode, 0.4),
            (&mut drawn.no_halt_in_velocity, 0.4),
            (&mut drawn.no_halt_in_position, 0.04),
            (&mut drawn.waits_for_controlword, 0.25),
            (&mut drawn.waits_for_start, 0.2),
            (&mut drawn.enables_only_operational, 0.1),
            (&mut drawn.no_method_35, 0.35),
            (&mut drawn.no_method_37, 0.35),
            (&mut drawn.accepts_any_method, 0.4),
            (&mut drawn.no_acknowledge, 0.04),
            (&mut drawn.no_set_point_under_halt, 0.4),
        ] {
            *switch = chance(share);
        }
        drawn.no_method_37 &= !drawn.no_method_35;
        drawn.no_mode_while_enabled &= !drawn.mode_once_enabled;
        drawn.jitter = if chance(0.3) { 30 } else { 0 };
        for time in [&mut drawn.enable_time, &mut drawn.brake_time] {
            let times = [(10_000, chance(0.01)), (2500, chance(0.05)), (300, chance(0.25))];
            *time = Duration::from_millis(times.iter().find(|it| it.1).map_or(0, |it| it.0));
        }
        drawn
    }

    pub(super) fn offers_method(&self, method: i64) -> bool {
        !(method == 35 && self.no_method_35 || method == 37 && self.no_method_37)
    }

    /// Whether the halt bit acts in this mode.
    pub(super) fn halts_in(&self, mode: i64) -> bool {
        !(mode == 1 && self.no_halt_in_position || mode == 3 && self.no_halt_in_velocity)
    }

    /// Whether it turns a new mode down in this state, with this controlword.
    pub(super) fn declines_mode(&self, is_enabled: bool, controlword: i64) -> bool {
        self.no_mode_under_halt && controlword & 0x100 != 0
            || self.no_mode_while_enabled && !self.mode_once_enabled && is_enabled
    }

    fn set(&mut self, item: &str) -> Result<(), String> {
        let (name, value) = item.split_once(':').unwrap_or((item, ""));
        let number = |most: u32| {
            let number = canopen_core::parse::integer_in(value, 0..=most).ok();
            number.ok_or_else(|| format!("`{item}` needs a number from 0 to {most}, as {name}:30"))
        };
        let time = || number(LONGEST_MILLIS).map(|millis| Duration::from_millis(millis.into()));
        match name {
            "jitter" => self.jitter = number(MOST_JITTER)?,
            "enable-ms" => self.enable_time = time()?,
            "brake-ms" => self.brake_time = time()?,
            "lacks" => {
                let index = u16::from_str_radix(value.trim_start_matches("0x"), 16);
                self.lacks
                    .insert(index.map_err(|_| format!("`{item}` needs an index, as lacks:6061"))?);
            }
            _ if item == "poorest" => self.lacks.extend(Self::poorest().lacks),
            _ => {
                *self.named(&item.replace('-', "_")).ok_or_else(|| {
                    let names = Self::NAMES.join(", ").replace('_', "-");
                    format!(
                        "`{item}` is no switch of a drive; give a seed, or some of {names}, \
                         poorest, lacks:INDEX, jitter:N, enable-ms:N, brake-ms:N"
                    )
                })? = true;
            }
        }
        Ok(())
    }
}

impl FromStr for DriveSwitches {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Ok(seed) = canopen_core::parse::integer(text) {
            return Ok(Self::from_seed(seed));
        }
        let mut switches = Self::default();
        text.split(',').try_for_each(|item| switches.set(item.trim()))?;
        Ok(switches)
    }
}
