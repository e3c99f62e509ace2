//! Welcon's motion table (§5.13).

use super::{
    cycle::{Cycle, Report, START, TARGET_REACHED, flag},
    homing::{Homing, Settings},
};
use crate::drive::motor::Ramp;

const FIRST: i64 = 0x2710;
const LAST: i64 = 0x271F;
const ERROR: u16 = 1 << 13;
const STARTED: u16 = 1 << 14;
const COMPLETE: u16 = 1 << 15;

#[derive(Default)]
pub(in crate::drive) enum Table {
    #[default]
    Idle,
    Running {
        record: u16,
        /// The cycles since it reached its target.
        reached_for: Option<i64>,
        homing: Option<Homing>,
    },
    Ended(u16),
}

impl Table {
    fn at(record: i64) -> Self {
        Self::Running { record: record as u16, reached_for: None, homing: None }
    }

    pub(super) fn cycle(&mut self, cycle: &mut Cycle) -> Report {
        if cycle.is_halted() {
            *self = Self::Idle;
        } else if cycle.rising & START != 0 {
            *self = Self::at(cycle.objects.get(0x2700, 0));
        }
        let Self::Running { record, ref mut reached_for, ref mut homing } = *self else {
            let stands = cycle.brake(false);
            let end = if let Self::Ended(end) = *self { end } else { 0 };
            return Report::new(flag(TARGET_REACHED | end, stands) | end & ERROR, false);
        };
        let mut report =
            Report { record: Some(record), ..Report::new(STARTED, true).commanded(true) };
        let Some(reached) = run(cycle, record, homing) else {
            *self = Self::Ended(ERROR);
            report.status |= ERROR;
            report.table_error = true;
            return report;
        };
        *reached_for = reached_for.map(|cycles| cycles + 1).or(reached.then_some(0));
        let get = |sub| cycle.objects.get(record, sub);
        let position = cycle.motor.position - cycle.motor.origin;
        let holds = |sub: u8| match (get(sub), get(sub + 1)) {
            (1, _) => reached_for.is_some(),
            (2 | 5, millis) => reached_for.is_some_and(|cycles| cycles >= millis),
            (3, counts) => position < counts as f64,
            (4, counts) => position > counts as f64,
            (6, load) => {
                (cycle.objects.get(0x6077, 0) * cycle.objects.get(0x6076, 0)).abs() > load * 1000
            }
            (7, inputs) => i64::from(cycle.motor.digital_inputs) == inputs,
            _ => false,
        };
        let ends_itself = get(7) == 0 && get(10) == 0 && reached && matches!(get(1), 1 | 6);
        let exit = [7, 10].into_iter().find(|&sub| holds(sub)).map(|sub| get(sub + 2));
        match exit.or(ends_itself.then_some(0)) {
            None => {}
            Some(next @ FIRST..=LAST) => *self = Self::at(next),
            Some(action) => {
                *self = Self::Ended(STARTED | COMPLETE);
                report.command = [None, Some(0x02), Some(0x07), Some(0x06)]
                    .get(action as usize)
                    .copied()
                    .flatten();
            }
        }
        report
    }
}

/// One cycle of a record; whether it is at its target, or `None` if it cannot run.
fn run(cycle: &mut Cycle, record: u16, homing: &mut Option<Homing>) -> Option<bool> {
    let [mode, target, first, second, third, fourth] =
        [1, 2, 3, 4, 5, 6].map(|sub| cycle.objects.get(record, sub));
    let (units, top) = (cycle.units, cycle.top_speed());
    let speed = |value: i64| (value > 0).then(|| (value as f64 * units.velocity).min(top));
    let rate = |value: i64| (value > 0).then_some(value as f64 * units.acceleration);
    match mode {
        1 => {
            let ramp = Ramp { up: rate(second)?, down: rate(third)? };
            Some(cycle.motor.approach(cycle.locate(target), speed(first)?, ramp))
        }
        3 => {
            let goal = speed(target.abs()).unwrap_or(0.0).copysign(target as f64);
            cycle.motor.run(goal, Ramp { up: rate(first)?, down: rate(second)? });
            Some(cycle.motor.velocity == goal)
        }
        -10 | -12 => {
            cycle.push(target as f64);
            Some(true)
        }
        6 => {
            let (fast, slow, rate) = (speed(first)?, speed(second)?, rate(third)?);
            let settings = Settings { fast, slow, rate, offset: fourth as f64 * units.position };
            let homing = homing.get_or_insert_with(|| Homing::begin(target, settings, cycle));
            homing.advance(cycle);
            (!matches!(homing, Homing::Failed)).then(|| !homing.is_busy())
        }
        _ => None,
    }
}
