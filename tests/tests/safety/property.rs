//! Any mix of calls and trouble, from any state.

use canvoy::{
    Axis, Error, HomingMethod, Mode, Move, Protection,
    cia402::objects::{
        CONTROLWORD, MODES_OF_OPERATION, QUICK_STOP_OPTION_CODE, TARGET_POSITION, TARGET_TORQUE,
        TARGET_VELOCITY,
    },
};
use canvoy_tests::ms;

use crate::{
    bench::{Bench, axis},
    seeds::{Dice, for_seeds},
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Call {
    Enable,
    Reset,
    Status,
    SetMode(Mode),
    Home,
    Halt,
    QuickStop,
    Disable,
    Move,
    Jog,
    StartMove,
    StartVelocity,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Trouble {
    None,
    Cancel,
    Fault,
    Reboot,
    Freeze,
    Loss(u64),
}

impl Call {
    async fn run(self, axis: &mut Axis) -> canvoy::Result<()> {
        match self {
            Self::Enable => axis.enable().await,
            Self::Reset => axis.reset_fault().await,
            Self::Status => axis.status().await.map(drop),
            Self::SetMode(mode) => axis.set_mode(mode).await,
            Self::Home => axis.home(HomingMethod::CurrentPosition).await,
            Self::Halt => axis.halt().await,
            Self::QuickStop => axis.quick_stop().await,
            Self::Disable => axis.disable().await,
            Self::Move => axis.move_by(-3000).await,
            Self::Jog => axis.jog(-60, ms(100)).await,
            Self::StartMove => axis.start_move(Move::by(900_000)).await,
            Self::StartVelocity => axis.start_velocity(60).await,
        }
    }
}

/// Leaves the drive standing in some state, with the targets of an earlier program.
async fn scramble(bench: &Bench, dice: &mut Dice) {
    let device = &bench.device;
    device.set(QUICK_STOP_OPTION_CODE, dice.pick(&[2, 6])).unwrap();
    let words: [&[u16]; 5] = [&[], &[6], &[6, 7], &[6, 7, 0x10F], &[6, 7, 0x10F, 2]];
    let words = dice.pick(&words);
    let modes: &[i8] = if words.len() > 2 { &[1, 3] } else { &[1, 3, 6, 8, 9, 10] };
    device.set(MODES_OF_OPERATION, dice.pick(modes)).unwrap();
    for &word in words {
        device.set(CONTROLWORD, word).unwrap();
        bench.pass(ms(10)).await;
    }
    device.set(TARGET_VELOCITY, 500).unwrap();
    device.set(TARGET_POSITION, 9000).unwrap();
    device.set(TARGET_TORQUE, 100).unwrap();
}

async fn scenario(seed: u64) {
    use Call::*;
    let mut dice = Dice::new(seed);
    let (bench, tunnel) = (Bench::new(), dice.below(4) == 0);
    bench.device.set_readings(canvoy::sim::Readings::from_seed(seed));
    scramble(&bench, &mut dice).await;
    let ((master, loss), clock) = (bench.connect(tunnel), bench.simulation.clock());
    let mut axis = axis(&master, 1).await;
    let mut story = format!("seed {seed}, tunnel {tunnel}:");
    // Where the motor has to stay; `None` while a command may be moving it.
    let mut rest = Some(bench.motor.position());
    for _ in 0..20 {
        let mode = dice.pick(&[Mode::ProfilePosition, Mode::ProfileVelocity, Mode::Homing]);
        let call = dice.pick(&[
            Enable,
            Enable,
            Enable,
            Enable,
            Reset,
            Reset,
            Status,
            SetMode(mode),
            Home,
            Halt,
            QuickStop,
            Disable,
            Move,
            Jog,
            StartMove,
            StartVelocity,
        ]);
        let lost = Trouble::Loss(1 << dice.below(64) | 1 << dice.below(64));
        let troubles = [Trouble::Cancel, Trouble::Fault, Trouble::Reboot, Trouble::Freeze, lost];
        let trouble = if dice.below(2) == 0 { Trouble::None } else { dice.pick(&troubles) };
        let span = dice.pick(&[5_000, 30_000, 150_000]);
        let delay = std::time::Duration::from_micros(dice.below(span));
        story += &format!("\n  {call:?} with {trouble:?} after {delay:?}");

        // A freeze before arming only delays the call.
        let armed = axis.protection() == Protection::Armed;
        let disturb = async {
            bench.pass(delay).await;
            match trouble {
                Trouble::Fault => bench.motor.raise_fault(0x3210),
                Trouble::Reboot => bench.device.power_cycle(),
                Trouble::Freeze => bench.freeze(ms(400)).await,
                Trouble::Loss(pattern) => loss.set(pattern),
                Trouble::None | Trouble::Cancel => {}
            }
        };
        let limit = if trouble == Trouble::Cancel { delay } else { ms(60_000) };
        let (outcome, ()) = tokio::join!(clock.timeout(limit, call.run(&mut axis)), disturb);
        loss.set(0);
        story +=
            &format!(": {:?}", outcome.as_ref().map(|it| it.as_ref().map_err(Error::to_string)));
        assert!(outcome.is_some() || trouble == Trouble::Cancel, "a call hung; {story}");

        let moves = matches!(call, Move | Jog | StartMove | StartVelocity);
        let ends_at_rest = matches!(call, Halt | QuickStop | Disable | Move | Jog);
        let must_stop = match (&outcome, trouble) {
            (_, Trouble::Fault | Trouble::Reboot) => true,
            (_, Trouble::Freeze) if armed => true,
            (Some(Ok(())), _) => ends_at_rest,
            (Some(Err(Error::Drive(error))), _) => (moves || ends_at_rest) && !error.may_be_moving,
            (None, _) => moves || ends_at_rest,
            (Some(Err(_)), _) => false,
        };
        rest = rest.filter(|_| !moves);
        if rest.is_none() && must_stop {
            // Without power the motor coasts for a while.
            bench.pass(ms(3000)).await;
            assert_eq!(bench.motor.velocity(), 0.0, "it did not stop; {story}");
            rest = Some(bench.motor.position());
        }
        bench.pass(ms(30)).await;
        let position = bench.motor.position();
        assert!(rest.is_none_or(|rest| rest.abs_diff(position) <= 1), "it moved unasked; {story}");
    }
    assert!(clock.timeout(ms(60_000), master.shutdown()).await.is_some(), "no end; {story}");
}

#[test]
fn an_axis_never_moves_without_a_command_and_no_call_hangs() {
    for_seeds(100, scenario);
}
