//! Profile position mode (§5.2).

use super::cycle::{Cycle, HALT, LIMIT_ACTIVE, Report, START, Settling, TARGET_REACHED, flag};
use crate::drive::motor::Ramp;

const IMMEDIATELY: u16 = 1 << 5;
const RELATIVE: u16 = 1 << 6;
const ACKNOWLEDGE: u16 = 1 << 12;

/// A move, with the profile that was set when it was taken.
#[derive(Clone, Copy)]
struct SetPoint {
    target: f64,
    speed: f64,
    ramp: Ramp,
}

#[derive(Default)]
pub(in crate::drive) struct ProfilePosition {
    active: Option<SetPoint>,
    queued: Option<SetPoint>,
    acknowledged: bool,
    limited: bool,
    settling: Settling,
}

impl ProfilePosition {
    pub(super) fn cycle(&mut self, cycle: &mut Cycle) -> Report {
        let is_deaf = cycle.switches.no_set_point_under_halt && cycle.controlword & HALT != 0;
        if cycle.rising & START != 0 && !is_deaf {
            self.take_set_point(cycle);
        }
        let mut stands = false;
        match self.active {
            _ if cycle.is_halted() => stands = cycle.halt(),
            Some(SetPoint { target, speed, ramp }) => {
                if cycle.motor.approach(target, speed.min(cycle.landing_speed()), ramp) {
                    self.active = self.queued.take();
                }
            }
            None => stands = cycle.brake(false),
        }
        self.acknowledged &= cycle.controlword & START != 0 || self.queued.is_some();
        let settled =
            self.settling.update(stands && self.active.is_none(), cycle.objects.get(0x6068, 0));
        let reached = if cycle.is_halted() { stands } else { settled };
        let status = flag(TARGET_REACHED, reached)
            | flag(ACKNOWLEDGE, self.acknowledged && !cycle.switches.no_acknowledge)
            | flag(LIMIT_ACTIVE, self.limited && cycle.readings.limit_bit_at_software_limits);
        Report::new(status, !reached).commanded(self.active.is_some() && !cycle.is_halted())
    }

    fn take_set_point(&mut self, cycle: &Cycle) {
        let waits = cycle.controlword & IMMEDIATELY == 0 && self.active.is_some();
        if self.queued.is_some() && (waits || cycle.readings.full_queue_blocks_immediate) {
            return;
        }
        let wanted = if cycle.controlword & RELATIVE != 0 {
            let previous = self.queued.or(self.active).map_or(cycle.motor.position, |it| it.target);
            previous + cycle.targets.position as f64 * cycle.units.position
        } else {
            cycle.locate(cycle.targets.position)
        };
        let target = cycle.travel().map_or(wanted, |[low, high]| wanted.max(low).min(high));
        let new =
            Some(SetPoint { target, speed: cycle.speed(0x6081, 0), ramp: cycle.profile_ramp() });
        (self.active, self.queued) = if waits { (self.active, new) } else { (new, None) };
        self.limited = target != wanted;
        self.acknowledged = true;
    }
}
