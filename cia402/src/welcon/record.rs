//! The records of the motion table, and their twelve entries in the drive.

use core::fmt;

use crate::mode::HomingMethod;

const FIRST_INDEX: u16 = 0x2710;

/// One of the 16 places of the motion table, from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct RecordNumber(u8);

impl RecordNumber {
    /// Record 0.
    pub const FIRST: Self = Self(0);

    /// `None` past 15.
    pub const fn new(number: u8) -> Option<Self> {
        if number < 16 { Some(Self(number)) } else { None }
    }

    /// All of them, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..16).map(Self)
    }

    /// The number.
    pub const fn get(self) -> u8 {
        self.0
    }

    /// Its index on the first axis, by which both axes refer to it.
    pub const fn index(self) -> u16 {
        FIRST_INDEX + self.0 as u16
    }

    /// The one with this [`index`](Self::index).
    pub fn from_index(index: u16) -> Option<Self> {
        Self::new(index.checked_sub(FIRST_INDEX)?.try_into().ok()?)
    }
}

impl fmt::Display for RecordNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What a record does, in the drive's units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// A move in profile position mode.
    Position {
        /// Where to.
        target: i32,
        /// The top speed.
        velocity: i32,
        /// The ramp up.
        acceleration: i32,
        /// The ramp down.
        deceleration: i32,
        /// The limit on the change of acceleration.
        jerk: i32,
    },
    /// A run in profile velocity mode.
    Velocity {
        /// The velocity.
        target: i32,
        /// The ramp up.
        acceleration: i32,
        /// The ramp down.
        deceleration: i32,
    },
    /// Thousandths of the rated torque, under mode number -10.
    Torque(i32),
    /// The same under mode number -12. The manual gives both numbers, and calls the target a torque.
    Current(i32),
    /// A search for home.
    Home {
        /// How.
        method: HomingMethod,
        /// The speed of the search for the switch.
        switch_velocity: i32,
        /// The speed of the search for the zero.
        zero_velocity: i32,
        /// Both ramps.
        acceleration: i32,
        /// How far the axis moves on from what it found.
        offset: i32,
    },
}

/// When a record is left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// The target is reached.
    Reached,
    /// This many milliseconds after the target is reached.
    ReachedAndWaited(i32),
    /// The position is below this many encoder counts.
    PositionBelow(i32),
    /// The position is above this many encoder counts.
    PositionAbove(i32),
    /// This many milliseconds have passed; by the manual, since the motion was completed.
    Elapsed(i32),
    /// The external load is above this many mNm, or mN.
    LoadAbove(i32),
    /// The digital inputs equal these bits.
    Inputs(u32),
}

/// What follows a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Next {
    /// The table ends, and the drive stays enabled.
    Complete,
    /// The table ends with a quick stop.
    QuickStop,
    /// The table ends in Switched on.
    DisableOperation,
    /// The table ends in Ready to switch on.
    Shutdown,
    /// Another record, or the same again.
    Record(RecordNumber),
}

/// A way out of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exit {
    /// When it is taken.
    pub when: Condition,
    /// Where it leads.
    pub then: Next,
}

/// One record of the motion table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    /// What it does.
    pub action: Action,
    /// Exits A and B. If both conditions hold, A is taken.
    pub exits: [Option<Exit>; 2],
}

/// An entry of a record holds a number that the manual gives no meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UnknownEntry {
    /// Its sub-index.
    pub sub: u8,
    /// The number.
    pub value: i32,
}

impl Record {
    /// Sub-indices 1 to 12 of a record from the factory.
    pub const BLANK: [i32; 12] = [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];

    /// The values of sub-indices 1 to 12.
    pub fn entries(&self) -> [i32; 12] {
        let action = match self.action {
            Action::Position { target, velocity, acceleration, deceleration, jerk } => {
                [1, target, velocity, acceleration, deceleration, jerk]
            }
            Action::Velocity { target, acceleration, deceleration } => {
                [3, target, acceleration, deceleration, 0, 0]
            }
            Action::Torque(target) => [-10, target, 0, 0, 0, 0],
            Action::Current(target) => [-12, target, 0, 0, 0, 0],
            Action::Home { method, switch_velocity, zero_velocity, acceleration, offset } => {
                [6, method.number().into(), switch_velocity, zero_velocity, acceleration, offset]
            }
        };
        let exits = self.exits.map(|exit| exit.map_or([0; 3], Exit::entries));
        core::array::from_fn(|at| if at < 6 { action[at] } else { exits[at / 3 - 2][at % 3] })
    }

    /// The record that sub-indices 1 to 12 describe; `None` if they are [blank](Self::BLANK).
    /// Entries that its mode and conditions do not use are ignored.
    pub fn from_entries(entries: [i32; 12]) -> Result<Option<Self>, UnknownEntry> {
        let [mode, target, a, b, c, d, ..] = entries;
        let action = match mode {
            1 => {
                Action::Position { target, velocity: a, acceleration: b, deceleration: c, jerk: d }
            }
            3 => Action::Velocity { target, acceleration: a, deceleration: b },
            -10 => Action::Torque(target),
            -12 => Action::Current(target),
            6 => {
                let method = target.try_into().or(Err(UnknownEntry { sub: 2, value: target }))?;
                let method = HomingMethod::from_number(method);
                Action::Home {
                    method,
                    switch_velocity: a,
                    zero_velocity: b,
                    acceleration: c,
                    offset: d,
                }
            }
            value => return Err(UnknownEntry { sub: 1, value }),
        };
        let exit = |sub: u8| {
            let at = usize::from(sub) - 1;
            Exit::from_entries([entries[at], entries[at + 1], entries[at + 2]])
                .map_err(|value| UnknownEntry { sub, value })
        };
        let record = Self { action, exits: [exit(7)?, exit(10)?] };
        Ok((record.entries() != Self::BLANK).then_some(record))
    }
}

impl Exit {
    fn entries(self) -> [i32; 3] {
        let (kind, value) = match self.when {
            Condition::Reached => (1, 0),
            Condition::ReachedAndWaited(millis) => (2, millis),
            Condition::PositionBelow(counts) => (3, counts),
            Condition::PositionAbove(counts) => (4, counts),
            Condition::Elapsed(millis) => (5, millis),
            Condition::LoadAbove(load) => (6, load),
            Condition::Inputs(bits) => (7, bits as i32),
        };
        let next = match self.then {
            Next::Complete => 0,
            Next::QuickStop => 1,
            Next::DisableOperation => 2,
            Next::Shutdown => 3,
            Next::Record(number) => number.index().into(),
        };
        [kind, value, next]
    }

    /// The error is the number of an unknown condition.
    fn from_entries([kind, value, next]: [i32; 3]) -> Result<Option<Self>, i32> {
        let when = match kind {
            0 => return Ok(None),
            1 => Condition::Reached,
            2 => Condition::ReachedAndWaited(value),
            3 => Condition::PositionBelow(value),
            4 => Condition::PositionAbove(value),
            5 => Condition::Elapsed(value),
            6 => Condition::LoadAbove(value),
            7 => Condition::Inputs(value as u32),
            unknown => return Err(unknown),
        };
        let record = u16::try_from(next).ok().and_then(RecordNumber::from_index);
        let then = match next {
            1 => Next::QuickStop,
            2 => Next::DisableOperation,
            3 => Next::Shutdown,
            _ => record.map_or(Next::Complete, Next::Record),
        };
        Ok(Some(Self { when, then }))
    }
}
