//! Profile velocity mode (§5.3).

use super::cycle::{Cycle, LIMIT_ACTIVE, Report, Settling, TARGET_REACHED, flag};

const STANDING: u16 = 1 << 12;

#[derive(Default)]
pub(in crate::drive) struct ProfileVelocity {
    settling: Settling,
}

impl ProfileVelocity {
    pub(super) fn cycle(&mut self, cycle: &mut Cycle) -> Report {
        if cycle.is_halted() {
            self.settling = Settling::default();
            return Report::new(flag(TARGET_REACHED | STANDING, cycle.halt()), false);
        }
        let wanted = cycle.targets.velocity as f64 * cycle.units.velocity;
        let speed = wanted.abs().min(cycle.top_speed());
        let ramp = cycle.profile_ramp();
        let mut at_end = false;
        match cycle.travel().filter(|_| speed != 0.0) {
            Some([low, high]) => {
                let here = cycle.motor.position;
                let end = if wanted > 0.0 { high.max(here) } else { low.min(here) };
                at_end = cycle.motor.approach(end, speed, ramp);
            }
            None => cycle.motor.run(speed.copysign(wanted), ramp),
        }
        let window = cycle.objects.get(0x606D, 0) as f64 * cycle.units.velocity;
        let inside = (cycle.motor.velocity - wanted).abs() <= window;
        let reached = self.settling.update(inside, cycle.objects.get(0x606E, 0));
        let status = flag(TARGET_REACHED, reached)
            | flag(
                LIMIT_ACTIVE,
                at_end && cycle.readings.limit_bit_at_software_limits || speed < wanted.abs(),
            )
            | flag(STANDING, cycle.motor.velocity == 0.0);
        Report::new(status, inside && !reached).commanded(wanted != 0.0)
    }
}
