//! One axis: its cycle, from the controlword to the statusword.

use canopen_core::Instant;

use super::{
    brake::Brake,
    faults, inputs,
    load::Obstacle,
    make::Make,
    modes::{
        Mode,
        cycle::{Cycle, Report, TARGET_REACHED, Targets, flag},
    },
    motor::{FRICTION, Motor, RATED_ACCELERATION, STEP},
    objects::AxisObjects,
    parameters,
    power::State,
    signals::{self, Signals},
    switches::DriveSwitches,
    units::Units,
};
use crate::{device::application::NmtState, random::roll, ring::Ring};

const CYCLE_MICROS: u64 = 1000;
const FAULT_RESET: u16 = 1 << 7;
const WARNING: u16 = 1 << 7;
const REMOTE: u16 = 1 << 9;
/// How fast friction slows the motor when it has no torque, in turns/s².
const COASTING: f64 = 100.0;
const FOLLOWING_ERROR: u16 = 1 << 13;
const TABLE_COMPLETE: u16 = 1 << 15;
const TRACE_LENGTH: usize = 1 << 20;

pub(crate) struct Axis {
    pub(crate) motor: Motor,
    /// A fault whose cause lasts.
    pub(crate) held_fault: Option<u16>,
    pub(crate) obstacle: Obstacle,
    pub(crate) signals: Signals,
    /// Whether a SYNC that is two periods late is a fault in a cyclic mode.
    pub(crate) watches_sync: bool,
    /// The speed at which the shaft runs in place of any commanded motion.
    pub(crate) runaway: Option<f64>,
    /// Once it runs away, only the loss of torque ends that.
    pub(crate) cannot_brake: bool,
    pub(crate) brake: Brake,
    pub(super) switches: DriveSwitches,
    /// Whether it has had a controlword, and whether it has been Operational, since it started.
    has_controlword: bool,
    was_started: bool,
    trace: Option<Ring<(Instant, i64)>>,
    make: Make,
    /// When the last SYNC came, since the drive was enabled.
    last_sync: Option<Instant>,
    /// For how many cycles the following error has been outside its window.
    lagging_for: i64,
    /// The motion table came to its end by a command that takes the drive out of operation.
    left_by_table: bool,
    /// The mode has been that of the motion table since before the axis was enabled.
    enabled_in_table: bool,
    state: State,
    /// `None` outside Operation enabled.
    mode: Option<Mode>,
    /// The controlword at the last cycle.
    sampled: u16,
    /// Whether the controlword was written since the last transition.
    fresh: bool,
    targets: Targets,
    /// Whether the last position set-point came in a PDO.
    position_by_pdo: bool,
    /// `None` at rest.
    pub(super) next_cycle: Option<Instant>,
}

impl Axis {
    pub(super) fn new(make: Make) -> Self {
        Self {
            make,
            obstacle: Obstacle::default(),
            signals: Signals::default(),
            watches_sync: false,
            runaway: None,
            cannot_brake: false,
            brake: Brake::default(),
            switches: DriveSwitches::default(),
            has_controlword: false,
            was_started: false,
            trace: None,
            last_sync: None,
            lagging_for: 0,
            left_by_table: false,
            enabled_in_table: false,
            motor: Motor::new(),
            held_fault: None,
            state: State::SwitchOnDisabled,
            mode: None,
            sampled: 0,
            fresh: false,
            targets: Targets::default(),
            position_by_pdo: false,
            next_cycle: None,
        }
    }

    pub(crate) fn has_torque(&self) -> bool {
        self.state.has_torque() || self.brake.is_closing()
    }

    pub(super) fn set_switches(&mut self, objects: &mut AxisObjects, switches: &DriveSwitches) {
        self.switches = switches.clone();
        let listed = (1..=objects.get(0x60E3, 0) as u8).map(|sub| objects.get(0x60E3, sub));
        let offered: Vec<_> = listed.filter(|&method| switches.offers_method(method)).collect();
        objects.put(0x60E3, 0, offered.len() as i64);
        (1..).zip(offered).for_each(|(sub, method)| objects.put(0x60E3, sub, method));
        if !self.is_ready() {
            objects.put(0x6041, 0, REMOTE.into());
        }
        self.wake(objects.core.now);
    }

    /// Whether it has left Not ready to switch on.
    fn is_ready(&self) -> bool {
        (self.has_controlword || !self.switches.waits_for_controlword)
            && (self.was_started || !self.switches.waits_for_start)
            || self.state != State::SwitchOnDisabled
    }

    pub(super) fn declines_mode(&self, controlword: i64) -> bool {
        self.switches.declines_mode(self.state.is_operation_enabled(), controlword)
    }

    pub(super) fn has_motor_power(&self) -> bool {
        self.has_torque() || self.state == State::SwitchedOn
    }

    /// Asks for the next cycle.
    pub(crate) fn wake(&mut self, now: Instant) {
        let next = (now.as_micros() / CYCLE_MICROS + 1).saturating_mul(CYCLE_MICROS);
        self.next_cycle.get_or_insert(Instant::from_micros(next));
    }

    pub(crate) fn start_trace(&mut self, now: Instant) {
        self.trace = Some(Ring::new(TRACE_LENGTH));
        self.sample(now);
    }

    pub(crate) fn take_trace(&mut self) -> Vec<(Instant, i64)> {
        self.trace.iter_mut().flat_map(|trace| trace.drain(..)).collect()
    }

    fn sample(&mut self, now: Instant) {
        if let Some(trace) = &mut self.trace {
            trace.push((now, self.motor.position.round() as i64));
        }
    }

    /// Forgets all but the mechanics and what a test has set.
    pub(super) fn stop(&mut self) {
        let before = std::mem::replace(self, Self::new(self.make));
        (self.obstacle, self.watches_sync) = (before.obstacle, before.watches_sync);
        (self.motor, self.held_fault) = (before.motor, before.held_fault);
        (self.switches, self.brake) = (before.switches, before.brake.without_power());
        (self.runaway, self.trace) = (before.runaway, before.trace);
        (self.cannot_brake, self.next_cycle) = (before.cannot_brake, before.next_cycle);
    }

    pub(super) fn start(&mut self, objects: &mut AxisObjects) {
        self.motor.reset_sensor();
        faults::clear_history(objects);
        objects.put(0x603F, 0, 0);
        objects.put(0x6061, 0, 3);
        self.publish(objects, Units::read(objects), 0, 0.0);
        self.wake(objects.core.now);
    }

    pub(super) fn written(&mut self, objects: &mut AxisObjects, index: u16, sub: u8) {
        match (index, sub) {
            (0x6040, 0) => {
                (self.fresh, self.has_controlword, self.left_by_table) = (true, true, false);
                self.targets =
                    Targets { position: objects.get(0x607A, 0), velocity: objects.get(0x60FF, 0) };
            }
            (0x607A | 0x60B0, 0) => self.position_by_pdo = objects.core.written_by_pdo,
            (0x2401, 0) => faults::clear_history(objects),
            (0x27FF, 0) => {
                let word = objects.get(index, 0);
                if word & 0b1011 != 0 {
                    self.motor.reset_sensor();
                }
                if word & 0b0100 != 0 {
                    objects.load_defaults(|index| index <= 0x2006 || parameters::is_tuning(index));
                }
                objects.put(index, 0, word & !0b1111);
            }
            _ => parameters::update_dependents(objects, index, sub),
        }
        self.wake(objects.core.now);
    }

    pub(super) fn sync(&mut self, now: Instant) {
        if self.watches_sync && self.state.is_operation_enabled() {
            self.last_sync = Some(now);
            self.wake(now);
        }
    }

    pub(super) fn left_operational(&mut self, objects: &mut AxisObjects) {
        let faults = match self.state {
            State::QuickStopActive => objects.core.readings.leaving_operational_faults_quick_stop,
            state => state.is_operation_enabled(),
        };
        if self.make == Make::Welcon && faults {
            self.raise(objects, faults::COMMUNICATION);
        }
    }

    /// Carries out 0x6007 as the command that it names.
    pub(super) fn heartbeat_lost(&mut self, objects: &mut AxisObjects) {
        if !objects.core.readings.abort_option_on_heartbeat_loss {
            return;
        }
        let cleared = match objects.get(0x6007, 0) {
            1 => return self.raise(objects, 0x8130),
            2 => 0x82,
            3 => 0x84,
            _ => return,
        };
        objects.put(0x6040, 0, objects.get(0x6040, 0) & !cleared);
        self.wake(objects.core.now);
    }

    pub(super) fn raise(&mut self, objects: &mut AxisObjects, code: u16) {
        if objects.core.state == NmtState::Silent {
            return;
        }
        if self.state != State::Fault {
            self.state = State::FaultReactionActive;
        }
        objects.core.application_error |= self.make == Make::Welcon;
        faults::record(objects, code);
        faults::announce(objects, code);
        objects.put(0x6041, 0, (self.state.bits() | REMOTE).into());
        self.wake(objects.core.now);
    }

    pub(super) fn cycle(&mut self, objects: &mut AxisObjects) {
        self.next_cycle = None;
        let units = Units::read(objects);
        let (state_before, velocity_before) = (self.state, self.motor.velocity);
        let (position_before, mut busy) = (self.motor.position, false);
        self.obstacle
            .release(&mut self.motor, self.mode.as_ref().is_some_and(Mode::controls_position));
        if objects.core.state == NmtState::Silent {
            self.motor.brake(COASTING * units.turn);
            self.obstacle.restrain(&mut self.motor);
        } else {
            let controlword = objects.get(0x6040, 0) as u16;
            let rising = controlword & !std::mem::replace(&mut self.sampled, controlword);
            self.was_started |= objects.core.state == NmtState::Operational;
            self.confirm_mode(objects);
            let mut report = self.control(objects, units, rising);
            busy = self.motor.velocity != 0.0;
            self.obstacle.restrain(&mut self.motor);
            self.follow_up(objects, units, &mut report);
            self.supervise(objects, rising);
            self.publish(objects, units, report.status, self.motor.velocity - velocity_before);
            let pressing = self.obstacle.lag != 0.0;
            busy |= self.signals.update(objects, (&self.motor, units), position_before, pressing);
            busy |= report.busy || self.state != state_before;
            busy |= self.brake.is_opening() || self.brake.is_closing() || self.switches.jitter > 0;
            // Nothing tells an application of an NMT start.
            busy |= self.switches.waits_for_start && !self.was_started
                || self.switches.enables_only_operational && self.state == State::SwitchOnDisabled;
        }
        self.sample(objects.core.now);
        if busy || self.motor.velocity != 0.0 || velocity_before != 0.0 {
            self.wake(objects.core.now);
        }
    }

    /// Acts on what the mode reported, and watches the following error and the SYNC.
    fn follow_up(&mut self, objects: &mut AxisObjects, units: Units, report: &mut Report) {
        if let Some(record) = report.record {
            objects.put(0x2701, 0, record.into());
            if report.table_error {
                faults::record_table_error(objects, record);
            }
        }
        report.fault.into_iter().for_each(|code| self.raise(objects, code));
        self.left_by_table |= report.command.is_some();
        report.command.into_iter().for_each(|command| objects.put(0x6040, 0, command.into()));

        let controlled = self.mode.as_ref().is_some_and(Mode::controls_position);
        let lag =
            if controlled { (self.obstacle.lag + report.behind) / units.position } else { 0.0 };
        objects.put(0x60F4, 0, lag.round() as i64);
        if lag.abs() > objects.get(0x6067, 0) as f64 && self.sampled & 1 << 8 == 0 {
            report.status &= !TARGET_REACHED;
        }
        let outside = lag.abs() > objects.get(0x6065, 0) as f64
            && signals::landing_zone(objects) == 0
            && self.runaway.is_none();
        self.lagging_for = if outside { self.lagging_for + 1 } else { 0 };
        if self.lagging_for > objects.get(0x6066, 0) {
            report.status |= FOLLOWING_ERROR;
            self.raise(objects, faults::FOLLOWING_ERROR);
        }

        let cyclic =
            self.state.is_operation_enabled() && (8..=10).contains(&objects.get(0x6061, 0));
        self.last_sync.take_if(|_| !cyclic);
        let silence = self.last_sync.map(|last| (objects.core.now - last).as_secs_f64());
        if silence.is_some_and(|silence| silence > 3.0 * objects.period()) {
            self.raise(objects, faults::COMMUNICATION);
        }
        report.busy |= outside || silence.is_some();
    }

    fn confirm_mode(&mut self, objects: &mut AxisObjects) {
        let wanted = objects.get(0x6060, 0);
        if self.declines_mode(self.sampled.into()) {
            if self.switches.lacks.contains(&0x6061) {
                objects.put(0x6060, 0, objects.get(0x6061, 0));
            }
            return;
        }
        let waits = self.switches.mode_once_enabled && !self.state.is_operation_enabled();
        if !waits && wanted != objects.get(0x6061, 0) && Mode::new(wanted, self.make).is_some() {
            objects.put(0x6061, 0, wanted);
            self.mode = None;
        }
    }

    /// Takes the next transition, and moves the motor as the new state has it.
    fn control(&mut self, objects: &AxisObjects, units: Units, rising: u16) -> Report {
        let (controlword, targets) = (self.sampled, self.targets);
        let (make, readings, position_by_pdo) =
            (self.make, objects.core.readings, self.position_by_pdo);
        let is_locked = !self.is_ready()
            || self.switches.enables_only_operational
                && self.state == State::SwitchOnDisabled
                && objects.core.state != NmtState::Operational;
        let motor = &mut self.motor;
        let mut cycle = Cycle {
            objects,
            motor,
            make,
            readings,
            switches: &self.switches,
            units,
            controlword,
            rising,
            targets,
            position_by_pdo,
        };
        let next = self.state.next(&cycle, self.fresh || readings.standing_enable_counts);
        let next = if is_locked { self.state } else { next };
        self.brake.follow(objects, &self.switches, (self.state, next));
        // A command that comes during a stop waits for its end.
        self.fresh &= match self.state {
            State::SlowingFor(_) => true,
            State::QuickStopActive => cycle.motor.velocity != 0.0,
            _ => false,
        };
        let has_table = objects.get(0x6061, 0) == -128;
        self.enabled_in_table =
            has_table && (self.enabled_in_table || !self.state.is_operation_enabled());
        if has_table && !self.enabled_in_table && readings.table_needs_mode_before_enabling {
            cycle.rising = 0;
        }
        self.state = next;
        let is_driven =
            matches!(next, State::OperationEnabled | State::QuickStopActive | State::SlowingFor(_));
        if self.cannot_brake && is_driven && self.runaway == Some(cycle.motor.velocity) {
            cycle.motor.position += cycle.motor.velocity * STEP;
            return Report::new(0, true);
        }
        let mode = self.mode.take();
        match (self.state, objects.get(0x605A, 0)) {
            (State::OperationEnabled, _) if self.brake.is_opening() => _ = cycle.brake(true),
            (State::OperationEnabled, _) => {
                self.mode = mode.or_else(|| Mode::new(objects.get(0x6061, 0), self.make));
                let from = cycle.motor.position;
                let report = self.mode.as_mut().map(|it| it.cycle(&mut cycle)).unwrap_or_default();
                if let Some(speed) = self.runaway.filter(|_| report.commanded) {
                    (self.motor.position, self.motor.velocity) = (from + speed * STEP, speed);
                }
                return report;
            }
            (State::SlowingFor(_), _) => _ = cycle.brake(false),
            (State::QuickStopActive, option @ 1..) => {
                if cycle.brake(matches!(option, 2 | 6)) {
                    return Report::new(TARGET_REACHED, false);
                }
            }
            _ => _ = cycle.motor.brake(COASTING * units.turn),
        }
        Report::default()
    }

    /// Raises a fault that has a cause, and resets one that has none any more.
    fn supervise(&mut self, objects: &mut AxisObjects, rising: u16) {
        let cause = self.held_fault.or(faults::cause(objects, &self.motor, self.has_torque()));
        match (self.state, cause) {
            (State::Fault, None) if rising & FAULT_RESET != 0 => {
                self.state = State::SwitchOnDisabled;
                faults::announce(objects, 0);
            }
            (State::Fault | State::FaultReactionActive, _) | (_, None) => {}
            (_, Some(code)) => self.raise(objects, code),
        }
    }

    fn statusword(&self, objects: &AxisObjects, mode_bits: u16) -> u16 {
        let has_bit_10 = objects.core.readings.target_reached_in_every_mode
            || matches!(objects.get(0x6061, 0), 1 | 3 | 6);
        let shown = if self.switches.state_ahead_of_brake {
            self.state
        } else {
            self.brake.lagging(self.state)
        };
        flag(shown.bits(), self.is_ready())
            | REMOTE
            | flag(mode_bits & !flag(TARGET_REACHED, !has_bit_10), self.has_torque())
            | flag(TABLE_COMPLETE, self.left_by_table)
            | flag(WARNING, self.make == Make::Welcon && self.state.rejects(self.sampled))
    }

    fn publish(&self, objects: &mut AxisObjects, units: Units, mode_bits: u16, speed_gain: f64) {
        let motor = &self.motor;
        let mut seed = objects.core.now.as_micros();
        let mut noise = |most: u32| ((roll(&mut seed) * 2.0 - 1.0) * f64::from(most)).round();
        let counts = motor.position - motor.origin + noise(self.switches.jitter) * units.position;
        let position = (counts / units.position).round() as i64;
        let velocity = motor.velocity / units.velocity + noise(self.switches.jitter.min(2));
        let velocity = velocity.round() as i32;
        let friction = if motor.velocity == 0.0 { 0.0 } else { FRICTION.copysign(motor.velocity) };
        let load = speed_gain / STEP / units.turn / RATED_ACCELERATION + friction;
        let mut ceiling = objects.get(0x6072, 0) as f64 / 1000.0;
        if signals::landing_zone(objects) != 0 {
            ceiling = ceiling.min(objects.get(0x22E1, 4) as f64 / 1000.0);
        }
        let load =
            if self.obstacle.lag == 0.0 { load } else { ceiling.copysign(self.obstacle.lag) };
        let load = if self.has_torque() { load.max(-ceiling).min(ceiling) } else { 0.0 };
        let milliamps = (load * objects.get(0x6075, 0) as f64).round() as i16;

        for (index, value) in [
            (0x6041, self.statusword(objects, mode_bits).into()),
            (0x6062, position),
            (0x6063, counts.round() as i64),
            (0x6064, position),
            (0x606B, if self.has_torque() { velocity.into() } else { 0 }),
            (0x606C, velocity.into()),
            (0x6074, (load * 1000.0).round() as i64),
            (0x6077, (load * 1000.0).round() as i64),
            (0x6078, milliamps.into()),
            (0x2181, milliamps.into()),
            (0x6044, (motor.velocity * 60.0 / units.turn).round() as i64),
            (0x60FD, inputs::word(objects, motor)),
        ] {
            objects.put(index, 0, value);
        }
    }
}
