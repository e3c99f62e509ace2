//! An axis moves only when told to, and stands when a call says so.

use std::ops::ControlFlow::{Break, Continue};

use canvoy::{Axis, Welcon, cyclic::Plan};
use canvoy_tests::ms;

use super::world::{DRIVE, World};
use crate::seeds::Dice;

const STEP: i32 = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Call {
    Enable,
    Reset,
    Halt,
    QuickStop,
    Disable,
    Move,
    Jog,
    Run,
    Cycles,
}

impl Call {
    async fn run(self, axis: &mut Axis) -> canvoy::Result<()> {
        match self {
            Self::Enable => axis.enable().await,
            Self::Reset => axis.reset_fault().await,
            Self::Halt => axis.halt().await,
            Self::QuickStop => axis.quick_stop().await,
            Self::Disable => axis.disable().await,
            Self::Move => axis.move_by(STEP).await,
            Self::Jog => axis.jog(-60, ms(20)).await,
            Self::Run => axis.start_velocity(60).await,
            Self::Cycles => {
                axis.disable().await?;
                let mut group = Plan::new(ms(4)).velocity(axis).configure().await?;
                let cycles = group.run(|cycle| {
                    cycle.axes[0].set_target(60);
                    if cycle.index < 10 { Continue(()) } else { Break(()) }
                });
                cycles.await
            }
        }
    }
}

pub(super) async fn take_axis(world: &World<'_>) -> Axis {
    let axis = world.node(DRIVE).axis(Welcon, 1).await.unwrap();
    axis.enable().await.unwrap();
    axis
}

pub(super) async fn run(world: &World<'_>, axis: &mut Axis, mut dice: Dice) {
    use Call::*;
    let motor = world.device(DRIVE).axis(1).unwrap();
    // Where the motor has to stay, and since which call; `None` while a command may be moving it.
    let (mut rest, mut next) = (Some((motor.position(), world.now())), None);
    while world.stormy.get() {
        let call = dice.pick(&[
            Enable, Reset, Halt, Halt, QuickStop, Disable, Move, Move, Jog, Run, Run, Cycles,
        ]);
        let (call, start, from) = (next.take().unwrap_or(call), world.now(), motor.position());
        let outcome = world.attempt(&mut dice, (ms(60), ms(10_000)), call.run(axis)).await;
        world.note(format!("{call:?} from {}: {outcome:?}", start.as_micros()));
        let (done, stood) = (matches!(outcome, Some(Ok(()))), rest.is_some());
        world.count(match (done, call) {
            (true, Cycles) => "cyclic runs that succeeded",
            (true, _) => "axis calls that succeeded",
            (false, _) => "axis calls that failed or were cancelled",
        });
        if call == Cycles && !done {
            // Setting a group up may have left the node Pre-operational, by this master's command.
            world.network.boot(axis.node().id()).unwrap();
        }
        if !motor.has_torque() && dice.below(4) != 0 {
            next = Some(if call == Enable { Reset } else { Enable });
        }
        // A lie of this kind needs a controlword or a statusword that came twice or out of turn.
        let excuse = |wrong, since| world.excuse(wrong, DRIVE, since, |_| true);
        if call == Move && done && stood && (motor.position() - from - i64::from(STEP)).abs() > 10 {
            excuse("a move was confirmed that did not arrive", start);
        }
        rest = rest.filter(|_| !matches!(call, Move | Jog | Run | Cycles));
        // A motor without power coasts for this long.
        world.pass(ms(15)).await;
        if done && rest.is_none() && !matches!(call, Enable | Reset | Run) {
            rest = Some((motor.position(), start));
        }
        if let Some((position, since)) = rest
            && (position.abs_diff(motor.position()) > 5 || motor.velocity() != 0.0)
        {
            excuse("the axis moved without a command", since);
            rest = None;
        }
    }
}

pub(super) async fn work_again(world: &World<'_>, axis: &mut Axis) {
    let motor = world.device(DRIVE).axis(1).unwrap();
    // The first call may only report a reboot or a lapse that no call has told of yet.
    let _ = world.within(ms(10_000), "disabling", axis.disable()).await;
    axis.reset_fault().await.expect("no recovery");
    let from = motor.position();
    axis.enable().await.expect("no recovery");
    axis.move_by(STEP).await.expect("no recovery");
    assert!(
        (motor.position() - from - i64::from(STEP)).abs() <= 5,
        "a wrong move after the faults"
    );
}
