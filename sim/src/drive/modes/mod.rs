//! The modes of operation, which run while an axis is in Operation enabled.

pub(super) mod cycle;
mod direct;
mod homing;
mod profile_position;
mod profile_velocity;
mod table;

use self::{
    cycle::{Cycle, Report},
    direct::{Torque, Tracking},
    homing::Homing,
    profile_position::ProfilePosition,
    profile_velocity::ProfileVelocity,
    table::Table,
};
use super::make::Make;

pub(super) enum Mode {
    ProfilePosition(ProfilePosition),
    ProfileVelocity(ProfileVelocity),
    Homing(Homing),
    Tracking(Tracking, i64),
    Velocity(i64),
    Torque(Torque, i64),
    Table(Table),
}

impl Mode {
    /// A mode with nothing under way, or `None` if this make lacks it.
    pub(super) fn new(number: i64, make: Make) -> Option<Self> {
        Some(match (number, make) {
            (1, _) => Self::ProfilePosition(ProfilePosition::default()),
            (3, _) => Self::ProfileVelocity(ProfileVelocity::default()),
            (6, _) => Self::Homing(Homing::default()),
            (8, _) | (7, Make::Standard) | (-8, Make::Welcon) => {
                Self::Tracking(Tracking::default(), number)
            }
            (9, _) | (2, Make::Standard) | (-9 | -11, Make::Welcon) => Self::Velocity(number),
            (10, _) | (4, Make::Standard) | (-4 | -10 | -12, Make::Welcon) => {
                Self::Torque(Torque::default(), number)
            }
            (-128, Make::Welcon) => Self::Table(Table::default()),
            _ => return None,
        })
    }

    pub(super) fn controls_position(&self) -> bool {
        matches!(self, Self::ProfilePosition(_) | Self::Tracking(..) | Self::Table(_))
    }

    pub(super) fn cycle(&mut self, cycle: &mut Cycle) -> Report {
        if matches!(self, Self::Tracking(..) | Self::Velocity(_) | Self::Torque(..))
            && let Some(fault) = direct::limit_error(cycle, self.controls_position())
        {
            cycle.halt();
            return Report { fault: Some(fault), ..Report::default() };
        }
        match self {
            Self::ProfilePosition(mode) => mode.cycle(cycle),
            Self::ProfileVelocity(mode) => mode.cycle(cycle),
            Self::Homing(mode) => mode.cycle(cycle),
            Self::Tracking(mode, number) => mode.cycle(cycle, *number),
            Self::Velocity(number) => direct::velocity(cycle, *number),
            Self::Torque(mode, number) => mode.cycle(cycle, *number),
            Self::Table(mode) => mode.cycle(cycle),
        }
    }
}
