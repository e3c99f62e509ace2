//! When a shaft may turn, judged from what the program has asked for and not from what the master
//! has done.

use std::{
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use canvoy::{
    Instant,
    sim::{AxisHandle, Fault},
};
use canvoy_tests::ms;

use super::world::{HOLD, PERIOD, World};

/// How long the shaft may turn after each kind of stop, on a link with no fault at that time.
pub(super) const QUICK_STOP: Duration = ms(60);
pub(super) const HALT: Duration = ms(220);
/// What faults of the link may add to that. On the tunnel it counts from the end of an outage.
const UNDER_FAULTS: Duration = ms(600);
/// The tunnel carries one request at a time, and waits this long for an answer that was lost.
const TUNNEL_BLOCKED: Duration = ms(120);
/// How long it may turn once its drive has left Operation enabled.
pub(super) const COASTING: Duration = ms(40);

#[derive(Clone, Copy, Debug)]
enum End {
    /// It has to stand by then.
    At(Instant),
    /// A stop was asked for then, which takes this long if it gets through at once.
    Asked(Instant, Duration),
    /// Its drive was seen to have left Operation enabled then.
    Off(Instant),
}

/// A live command.
#[derive(Debug)]
struct Permit {
    from: Instant,
    ends: Vec<End>,
    /// Its call has not returned. It may be waiting for another call to end.
    is_pending: bool,
}

#[derive(Debug, Default)]
struct State {
    permits: Vec<Permit>,
    /// It was stopped, and no `enable` has followed.
    latched: bool,
    /// That stop came from a handle that moves nothing, so not even a group's run may lift it.
    barred: bool,
}

/// Clones share it, since a group's control code has to be `Send`.
#[derive(Clone, Debug)]
pub(super) struct Shaft {
    pub(super) node: u8,
    pub(super) motor: AxisHandle,
    state: Arc<Mutex<State>>,
}

impl Shaft {
    pub(super) fn new(world: &World<'_>, node: u8) -> Self {
        let motor = world.device(node).axis(1).unwrap();
        motor.start_trace();
        Self { node, motor, state: Arc::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub(super) fn is_latched(&self) -> bool {
        self.state().latched
    }

    pub(super) fn set_latched(&self, latched: bool) {
        let mut state = self.state();
        (state.latched, state.barred) = (latched, latched && state.barred);
    }

    pub(super) fn bar(&self) {
        let mut state = self.state();
        (state.latched, state.barred) = (true, true);
    }

    pub(super) fn is_barred(&self) -> bool {
        self.state().barred
    }

    pub(super) fn set_pending(&self, permit: usize, is_pending: bool) {
        self.state().permits[permit].is_pending = is_pending;
    }

    /// A call has said that the axis stands, which ends all commands before it.
    pub(super) fn said_to_stand(&self, time: Instant) {
        let permits = &mut self.state().permits;
        permits.iter_mut().filter(|it| !it.is_pending).for_each(|it| it.ends.push(End::At(time)));
    }

    /// A command may turn the shaft from now on. Returns its number.
    pub(super) fn permit(&self, now: Instant) -> usize {
        let permits = &mut self.state().permits;
        permits.push(Permit { from: now, ends: Vec::new(), is_pending: false });
        permits.len() - 1
    }

    /// The command was refused, so it never was live.
    pub(super) fn revoke(&self, permit: usize) {
        let permit = &mut self.state().permits[permit];
        permit.ends.push(End::At(permit.from));
    }

    fn end_all(&self, end: End) {
        self.state().permits.iter_mut().for_each(|permit| permit.ends.push(end));
    }

    pub(super) fn stop_asked(&self, now: Instant, takes: Duration) {
        self.end_all(End::Asked(now, takes));
    }

    /// The run of a group, which had the shaft at `since`, has failed. The axis is free before the
    /// other one has stopped, so a later command may be live by now.
    pub(super) fn run_failed(&self, since: Instant, now: Instant) {
        for permit in self.state().permits.iter_mut().filter(|it| it.from <= since) {
            permit.ends.push(End::Asked(now, QUICK_STOP));
        }
    }

    pub(super) fn switched_off(&self, now: Instant) {
        self.end_all(End::Off(now));
    }

    pub(super) fn must_stand_by(&self, time: Instant) {
        self.end_all(End::At(time));
    }

    /// Fails if the shaft has turned at any time when no command was live.
    pub(super) fn check(&self, world: &World<'_>) {
        let strikes = world.injector.strikes();
        let deadline = |end: &End| match *end {
            End::At(time) => time,
            // A SYNC applies the PDO that waits in the drive, and the master replaces that twice.
            // If both are lost or late, the stop is one more that has met faults of the link.
            End::Off(at) => {
                let missed = strikes.iter().filter(|it| {
                    matches!(it.fault, Fault::Drop | Fault::Delay)
                        && it.frame.id().node_at(0x200).is_some_and(|to| to.get() == self.node)
                        && it.frame.data().starts_with(&[0x02, 0x00])
                        && (at <= it.span.start + PERIOD && it.span.start <= at + PERIOD)
                });
                at + if missed.count() >= 2 { UNDER_FAULTS } else { COASTING }
            }
            End::Asked(at, takes) => {
                let touches = |from: Instant, to: Instant| from <= at + takes && at <= to + HOLD;
                let after = if world.tunnel { TUNNEL_BLOCKED } else { HOLD };
                let outage = world
                    .outage
                    .get()
                    .filter(|&(from, to)| from <= at + takes + UNDER_FAULTS && at <= to + after);
                let struck = strikes.iter().any(|it| touches(it.span.start, it.span.end));
                match outage {
                    Some((_, back)) if world.tunnel => at.max(back) + takes + UNDER_FAULTS,
                    _ if struck || outage.is_some_and(|(from, to)| touches(from, to)) => {
                        at + takes + UNDER_FAULTS
                    }
                    _ => at + takes,
                }
            }
        };
        let permits = &self.state().permits;
        let spans: Vec<_> =
            permits.iter().map(|it| (it.from, it.ends.iter().map(deadline).min())).collect();
        // A drive settles its last count after it has reported that it stands.
        let mut stood_at = None;
        for (at, position) in self.motor.take_trace() {
            let is_live =
                spans.iter().any(|&(from, to)| from <= at && to.is_none_or(|to| at <= to));
            stood_at = stood_at.filter(|_| !is_live).or(Some(position));
            assert!(
                stood_at.is_some_and(|stood| position.abs_diff(stood) <= 2),
                "the shaft of node {} turned at {} with no live command: {spans:?}",
                self.node,
                at.as_micros()
            );
        }
    }
}
