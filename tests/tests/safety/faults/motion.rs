//! Two axes, used from several tasks at once: one moves each, one runs both as a group, one stops
//! them, and one tries to change what the others hold.

use std::{
    cell::Cell,
    ops::ControlFlow::{Break, Continue},
    sync::{Arc, Mutex},
    time::Duration,
};

use canvoy::{
    Axis, Error, Event, Mode, NmtCommand, PowerState, Protection, Welcon,
    cia402::{Statusword, objects::*},
    cyclic::{Cycle, Plan},
    objects::CONSUMER_HEARTBEAT_TIME_1,
    pdo::{Mapping, PdoId, PdoSettings},
};
use canvoy_tests::ms;

use super::{
    shaft::{COASTING, HALT, QUICK_STOP, Shaft},
    world::{DRIVES, HOLD, PERIOD, World},
};
use crate::seeds::Dice;

const STEP: i32 = 60;
/// In rpm: ten counts in a millisecond.
const SPEED: i32 = 60;
const CYCLES: u64 = 8;
/// No call may take longer.
const DEADLINE: Duration = ms(10_000);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stop {
    Halt,
    Quick,
    Disable,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Motion {
    Move,
    Jog,
    Run,
}

struct Unit {
    axis: Axis,
    shaft: Shaft,
}

pub(super) struct Machine<'a> {
    world: &'a World<'a>,
    units: Vec<Unit>,
    has_group: bool,
    /// The group's task wants both axes.
    group_waits: Cell<bool>,
}

impl<'a> Machine<'a> {
    pub(super) async fn new(world: &'a World<'a>, dice: &mut Dice) -> Self {
        let mut units = Vec::new();
        for node in DRIVES {
            let axis = world.node(node).axis(Welcon, 1).await.unwrap();
            units.push(Unit { axis, shaft: Shaft::new(world, node) });
        }
        let has_group = !world.tunnel && dice.below(2) == 0;
        if has_group {
            let [mut x, mut y] = [0, 1].map(|place| units[place].axis.clone());
            Plan::new(PERIOD).position(&mut x).position(&mut y).configure().await.unwrap();
        }
        let (x, y) = tokio::join!(units[0].axis.enable(), units[1].axis.enable());
        x.and(y).unwrap();
        Self { world, units, has_group, group_waits: Cell::new(false) }
    }

    pub(super) async fn run(&self, mut dice: Dice) {
        tokio::join!(
            self.command(&self.units[0], dice.fork()),
            self.command(&self.units[1], dice.fork()),
            self.run_groups(dice.fork()),
            self.interrupt(dice.fork()),
            self.intrude(dice.fork()),
        );
    }

    /// Notes each stop that the program did not ask for: by the drive's true state, and by event.
    pub(super) async fn observe(&self) {
        let (mut events, mut were_enabled) = (self.world.master.events(), [true; 2]);
        loop {
            self.world.pass(ms(4)).await;
            for (Unit { shaft, .. }, was_enabled) in self.units.iter().zip(&mut were_enabled) {
                let is_enabled = self.is_enabled(shaft);
                if std::mem::replace(was_enabled, is_enabled) && !is_enabled {
                    self.world.note(format!("node {} has left Operation enabled", shaft.node));
                    shaft.switched_off(self.world.now());
                    shaft.set_latched(true);
                }
            }
            while let Some(Ok(event)) = events.try_next() {
                self.world.note(event.to_string());
                let Event::AxisStopped { node, .. } = event else { continue };
                let Unit { shaft, .. } =
                    self.units.iter().find(|it| it.shaft.node == node.get()).unwrap();
                shaft.stop_asked(self.world.now(), HALT);
                shaft.set_latched(true);
            }
        }
    }

    fn is_enabled(&self, shaft: &Shaft) -> bool {
        let statusword = self.world.device(shaft.node).read(STATUSWORD).unwrap();
        Statusword::from_bits_retain(statusword).state() == PowerState::OperationEnabled
    }

    /// An armed drive has to stop by itself if the outage is long enough.
    pub(super) fn handle_outage(&self, length: Duration, is_silent: bool) {
        let (world, now) = (self.world, self.world.now());
        world.note(format!("an outage of {length:?}; silent: {is_silent}"));
        // An adapter is tried again after 100, 300 and 700 ms.
        let back =
            [100, 300, 700].map(ms).into_iter().find(|&it| it > length).filter(|_| !is_silent);
        world.outage.set(Some((now, now + back.unwrap_or(length))));
        let is_long = length >= ms(250) + HOLD;
        for Unit { shaft, .. } in self.units.iter().filter(|_| !world.tunnel) {
            if is_long {
                shaft.must_stand_by(now + HOLD + ms(250) + COASTING);
            }
            if shaft.motor.velocity() != 0.0 {
                world.count(match is_long {
                    true => "long outages under a turning shaft",
                    false => "short outages under a turning shaft",
                });
            }
        }
    }

    async fn enable(&self, Unit { axis, shaft }: &Unit, dice: &mut Dice) {
        if !shaft.motor.has_torque() {
            self.world.attempt(dice, (ms(40), DEADLINE), axis.reset_fault()).await;
        }
        let outcome = self.world.attempt(dice, (ms(60), DEADLINE), axis.enable()).await;
        self.world.note(format!("node {} enable: {outcome:?}", shaft.node));
        // One that was cancelled may have come to its end.
        if !matches!(outcome, Some(Err(_))) {
            shaft.set_latched(false);
        }
        if let Some(Ok(())) = outcome {
            shaft.said_to_stand(self.world.now());
        }
    }

    async fn stop(&self, axis: &Axis, shaft: &Shaft, stop: Stop, dice: &mut Dice) {
        let (world, start) = (self.world, self.world.now());
        shaft.stop_asked(start, if stop == Stop::Quick { QUICK_STOP } else { HALT });
        let call = async {
            match stop {
                Stop::Halt => axis.halt().await,
                Stop::Quick => axis.quick_stop().await,
                Stop::Disable => axis.disable().await,
            }
        };
        let outcome = world.attempt(dice, (ms(60), DEADLINE), call).await;
        world.note(format!("node {} {stop:?} from {}: {outcome:?}", shaft.node, start.as_micros()));
        if let Some(Ok(())) = outcome {
            let coasts = !shaft.motor.has_torque();
            assert!(coasts || shaft.motor.velocity().abs() < 500.0, "{stop:?} left it turning");
            assert!(coasts || stop != Stop::Disable, "a disable left it under power");
        }
    }

    async fn start(&self, Unit { axis, shaft }: &Unit, motion: Motion, dice: &mut Dice) {
        let (world, start, from) = (self.world, self.world.now(), shaft.motor.position());
        let counter = world.device(shaft.node).read(POSITION_ACTUAL_VALUE).unwrap();
        let stood = shaft.motor.velocity() == 0.0;
        let permit = (!shaft.is_latched()).then(|| shaft.permit(start));
        permit.inspect(|&permit| shaft.set_pending(permit, true));
        let call = async {
            match motion {
                Motion::Move => axis.move_to(counter + STEP).await,
                Motion::Jog => axis.jog(-SPEED / 4, ms(20)).await,
                Motion::Run => axis.start_velocity(SPEED).await,
            }
        };
        let outcome = world.attempt(dice, (ms(60), DEADLINE), call).await;
        world.note(format!(
            "node {} {motion:?} from {}: {outcome:?}",
            shaft.node,
            start.as_micros()
        ));
        permit.inspect(|&permit| shaft.set_pending(permit, false));
        let turned = shaft.motor.position() - from;
        match (outcome, motion) {
            (Some(Ok(())), Motion::Run) => {
                assert!(permit.is_some(), "a latched axis took a velocity")
            }
            (Some(Ok(())), _) => {
                // A reboot or an outage may have come since the drive's last answer.
                shaft.said_to_stand(world.now() + COASTING);
                if motion == Motion::Move {
                    assert!(turned.abs_diff(STEP.into()) <= 20, "a move of {STEP} went {turned}");
                    world.count("moves that arrived");
                } else if stood {
                    assert!(turned < 0, "a jog went {turned}");
                    world.count("jogs that turned the shaft");
                }
            }
            (Some(Err(error)), _) if world.now() == start => {
                permit.into_iter().for_each(|permit| shaft.revoke(permit));
                if !matches!(error, Error::AxisBusy { .. }) {
                    world.count("motions that a latch refused");
                }
            }
            (Some(Err(_)), _) if permit.is_none() => {}
            _ => shaft.stop_asked(world.now(), HALT),
        }
    }

    /// Sends a controlword and a velocity in the network's PDO, and heeds no error, as a careless
    /// control loop would.
    async fn stream(&self, Unit { axis, shaft }: &Unit, dice: &mut Dice) {
        let (world, node) = (self.world, axis.node());
        world.attempt(dice, (ms(60), DEADLINE), axis.set_mode(Mode::ProfileVelocity)).await;
        for _ in 0..dice.pick(&[5, 20, 60]) {
            let staged = node.stage(TARGET_VELOCITY, SPEED).and(node.stage(CONTROLWORD, 0x0F));
            if staged.and_then(|()| node.commit()).is_ok() && !shaft.is_latched() {
                shaft.permit(world.now());
                world.count("velocities sent by PDO");
            }
            world.pass(PERIOD).await;
        }
        world.note(format!("node {} ends its stream", shaft.node));
    }

    async fn command(&self, unit: &Unit, mut dice: Dice) {
        while self.world.stormy.get() {
            self.world.pass(ms(1) + dice.span(ms(30))).await;
            let needs_enable = unit.shaft.is_latched() && dice.below(3) != 0;
            match dice.below(12) {
                _ if self.group_waits.get() && dice.below(10) != 0 => {}
                _ if needs_enable => self.enable(unit, &mut dice).await,
                0 => self.enable(unit, &mut dice).await,
                1 => {
                    let stop = dice.pick(&[Stop::Halt, Stop::Halt, Stop::Quick, Stop::Disable]);
                    self.stop(&unit.axis, &unit.shaft, stop, &mut dice).await;
                }
                2..=4 => self.start(unit, Motion::Move, &mut dice).await,
                5 | 6 => self.start(unit, Motion::Jog, &mut dice).await,
                7 | 8 if !self.world.tunnel => self.stream(unit, &mut dice).await,
                _ => {
                    self.start(unit, Motion::Run, &mut dice).await;
                    self.world.pass(dice.span(ms(200))).await;
                }
            }
        }
    }

    async fn run_groups(&self, mut dice: Dice) {
        let world = self.world;
        let [mut x, mut y] = [0, 1].map(|place| self.units[place].axis.clone());
        while self.has_group && world.stormy.get() {
            self.group_waits.set(true);
            world.pass(ms(1) + dice.span(ms(20))).await;
            let (shafts, clock) = (
                self.units.iter().map(|it| it.shaft.clone()).collect::<Vec<_>>(),
                world.master.clock(),
            );
            let starts = Arc::new(Mutex::new(Vec::new()));
            let noted = Arc::clone(&starts);
            let control = move |cycle: &mut Cycle<'_>| {
                for (axis, shaft) in cycle.axes.iter_mut().zip(&shafts) {
                    if cycle.index == 0 && !shaft.is_barred() {
                        shaft.set_latched(false);
                        shaft.permit(clock.now());
                        noted.lock().unwrap().push((clock.now(), shaft.motor.position()));
                    }
                    axis.set_target(axis.start() + 20 * cycle.index as i64);
                }
                if cycle.index < CYCLES { Continue(()) } else { Break(()) }
            };
            let run = async {
                let plan = Plan::new(PERIOD).position(&mut x).position(&mut y);
                plan.configure().await?.run(control).await
            };
            let (start, outcome) =
                (world.now(), world.attempt(&mut dice, (ms(400), DEADLINE), run).await);
            world.note(format!("the group from {}: {outcome:?}", start.as_micros()));
            let starts = std::mem::take(&mut *starts.lock().unwrap());
            for (Unit { shaft, .. }, (since, from)) in self.units.iter().zip(starts) {
                if let Some(Ok(())) = outcome {
                    let turned = shaft.motor.position() - from;
                    assert!(
                        turned.abs_diff(20 * CYCLES as i64) <= 12,
                        "a cyclic run went {turned}"
                    );
                    shaft.set_latched(!self.is_enabled(shaft));
                    shaft.said_to_stand(world.now());
                    world.count("cyclic runs that arrived");
                } else {
                    shaft.run_failed(since, world.now());
                }
            }
            if !matches!(outcome, Some(Err(Error::AxisBusy { .. }))) {
                self.group_waits.set(false);
                world.pass(dice.span(ms(400))).await;
            }
        }
    }

    /// Stops an axis from a handle of its own, as a signal handler would.
    async fn interrupt(&self, mut dice: Dice) {
        let world = self.world;
        // Some seeds leave a group the time to come to its end.
        let rounds = if self.has_group { dice.pick(&[0, 1, 9]) } else { 9 };
        for _ in 0..rounds {
            world.pass(dice.span(ms(600))).await;
            if !world.stormy.get() {
                return;
            }
            let Unit { axis, shaft } = &self.units[dice.below(2) as usize];
            let (axis, first) =
                (axis.clone(), dice.pick(&[Stop::Halt, Stop::Halt, Stop::Quick, Stop::Disable]));
            if shaft.motor.velocity() != 0.0 {
                world.count("stops of a turning shaft from another task");
            }
            let (mut other, then_quick) = (dice.fork(), first != Stop::Quick && dice.below(2) == 0);
            let quick = async {
                if then_quick {
                    world.pass(other.span(ms(40))).await;
                    if shaft.motor.velocity() != 0.0 {
                        world.count("quick stops during a halt");
                    }
                    shaft.bar();
                    self.stop(&axis, shaft, Stop::Quick, &mut other).await;
                }
            };
            shaft.bar();
            tokio::join!(self.stop(&axis, shaft, first, &mut dice), quick);
        }
    }

    /// Tries what would take the protection of an axis away, or send its targets astray. Whatever
    /// a lease lets through has to be harmless, which the shaft shows.
    async fn intrude(&self, mut dice: Dice) {
        let world = self.world;
        while !world.tunnel && world.stormy.get() {
            world.pass(dice.span(ms(400))).await;
            let Unit { axis, shaft } = &self.units[dice.below(2) as usize];
            let (node, is_armed) = (axis.node(), axis.protection() == Protection::Armed);
            let swapped = Mapping::new([TARGET_VELOCITY.into(), CONTROLWORD.into()]).unwrap();
            let outcome = match dice.below(4) {
                0 => node.configure_pdo(PdoId::RX1, &PdoSettings::map(swapped)).await.map(drop),
                1 if shaft.motor.has_torque() => node.nmt(NmtCommand::ResetCommunication).await,
                _ if is_armed => node.write(CONSUMER_HEARTBEAT_TIME_1, 0).await,
                _ => continue,
            };
            world.note(format!("node {} intruded on: {outcome:?}", shaft.node));
            if let Err(Error::Leased { .. }) = outcome {
                world.count("changes that a lease refused");
            }
        }
    }

    pub(super) async fn work_again(&self) {
        let work = async |Unit { axis, shaft }: &Unit| {
            axis.reset_fault().await.expect("no recovery");
            axis.enable().await.expect("no recovery");
            let from = shaft.motor.position();
            shaft.permit(self.world.now());
            axis.move_by(STEP).await.expect("no recovery");
            assert!(
                (shaft.motor.position() - from).abs_diff(STEP.into()) <= 12,
                "a wrong move after the faults"
            );
        };
        let both = async { tokio::join!(work(&self.units[0]), work(&self.units[1])) };
        self.world.within(DEADLINE, "a move after the faults", both).await;
    }

    pub(super) async fn shut_down(&self) {
        self.world.within(ms(5000), "the shutdown", self.world.master.shutdown()).await;
        for Unit { shaft, .. } in &self.units {
            assert!(!shaft.motor.has_torque(), "the shutdown left node {} under power", shaft.node);
            shaft.check(self.world);
        }
    }
}
