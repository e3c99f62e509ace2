//! Drives and adapters whose switches are drawn together.

use std::{cell::RefCell, collections::BTreeMap};

use canvoy::{
    Axis, Error, Master, PowerState,
    cia402::{ErrorKind, Quirks, Timeouts},
    sim::{AdapterModel, DeviceSwitches, DriveSwitches, Readings},
};

use crate::{
    rig::{MOTIONS, Rig},
    seeds::{Dice, for_seeds},
};

const SUCCESS: &str = "success";

/// Moves, jogs and homes in any order, and then stops a motion in one of the three ways.
async fn exercise(rig: &Rig, axis: &Axis, is_held: bool, dice: &mut Dice) -> canvoy::Result<()> {
    let mut modes = MOTIONS.to_vec();
    modes.push(dice.pick(&MOTIONS[..2]));
    modes.swap(0, dice.below(3) as usize);
    modes.swap(1, 1 + dice.below(2) as usize);
    axis.keep_enabled(is_held);
    if is_held {
        rig.without_motion(axis.enable()).await?;
    }
    for &mode in &modes[..3] {
        match is_held {
            true => rig.perform(axis, mode).await?,
            false => rig.perform_alone(axis, mode).await?,
        }
    }
    rig.without_motion(axis.enable()).await?;
    rig.set_off(axis, modes[3]).await?;
    match dice.below(3) {
        0 => axis.halt().await?,
        1 if !is_held => axis.quick_stop().await?,
        _ if is_held => axis.halt().await?,
        _ => axis.disable().await?,
    }
    Ok(())
}

/// The cause that `error` names, which has to be a switch of the drive.
fn cause_of(error: &Error, switches: &DriveSwitches, is_held: bool) -> &'static str {
    let Error::Drive(error) = error else { panic!("{error}") };
    let is_blind = switches.lacks.contains(&0x6064);
    // A move that cannot be replaced needs the halt bit to stay.
    let keeps_halt = switches.no_mode_under_halt && (is_blind || switches.no_acknowledge);
    let (cause, is_true) = match (error.quirk(), error.kind) {
        (Some(Quirks::MODE_CHANGE_DISABLES), _) => {
            ("MODE_CHANGE_DISABLES", is_held && (switches.no_mode_while_enabled || keeps_halt))
        }
        (Some(Quirks::NO_SET_POINT_ACKNOWLEDGE), _) => {
            ("NO_SET_POINT_ACKNOWLEDGE", switches.no_acknowledge)
        }
        (Some(Quirks::NO_HALT_BIT), _) => ("NO_HALT_BIT", switches.no_halt_in_position),
        (_, ErrorKind::RestNotShown) => ("halt bit", switches.no_halt_in_position && is_blind),
        _ => panic!("{error}"),
    };
    assert!(is_true && error.to_string().contains(cause) && !error.may_be_moving, "{error}");
    cause
}

#[test]
fn each_drive_moves_jogs_homes_and_stops_or_the_error_names_the_cause() {
    let tally = RefCell::new(BTreeMap::<&str, u64>::new());
    let count = for_seeds(200, async |seed| {
        let (mut dice, switches) = (Dice::new(seed), DriveSwitches::from_seed(seed));
        let (is_welcon, is_held) = (dice.below(3) == 0, dice.below(3) == 0);
        println!("seed {seed}: Welcon {is_welcon}, held {is_held}, {}", describe(&switches));
        let rig = Rig::new(switches, is_welcon);
        rig.device.set_readings(Readings::from_seed(seed));
        if dice.below(4) == 0 {
            println!("{:?}", DeviceSwitches::from_seed(seed));
            rig.device.set_device_switches(DeviceSwitches::from_seed(seed));
        }
        let master = Master::new(match dice.below(4) {
            0 => rig.simulation.link(),
            _ => rig.simulation.add_adapter(AdapterModel::from_seed(seed)).open().await.unwrap(),
        });
        let axis = rig.axis_of(&master).await;

        let outcome = exercise(&rig, &axis, is_held, &mut dice).await;
        let cause =
            outcome.map_or_else(|error| cause_of(&error, &rig.switches, is_held), |()| SUCCESS);
        rig.assert_stands().await;
        // A halt that is ignored ends in a quick stop, after which a drive may switch off.
        if is_held && !rig.switches.no_halt_in_position {
            assert_eq!((rig.shaft.times_let_go(), rig.shaft.has_torque()), (0, true));
        }
        // From Quick stop active, the way behind the brake is taken only if the master knows of one.
        if axis.status().await.unwrap().statusword.state() == PowerState::QuickStopActive {
            let mut timeouts = Timeouts::default();
            timeouts.brake = rig.switches.brake_time;
            axis.set_timeouts(timeouts);
        }
        axis.disable().await.unwrap();
        assert!(!rig.shaft.has_torque());
        // An axis that has ignored a halt is switched off at once.
        if !rig.switches.no_halt_in_position {
            assert_eq!(rig.shaft.times_dropped(), 0);
        }
        *tally.borrow_mut().entry(cause).or_default() += 1;
    });
    let tally = tally.into_inner();
    println!("{count} seeds: {tally:?}");
    // Too few seeds, as when one is looked into, give no share to judge.
    assert!(count < 100 || tally[SUCCESS] * 100 >= count * 75, "{tally:?}");
}

fn describe(switches: &DriveSwitches) -> String {
    let mut shown = switches.clone();
    shown.lacks.retain(|index| [0x1016, 0x6061, 0x6064, 0x6067, 0x606C, 0x60E3].contains(index));
    let text = format!("{shown:X?}");
    text.split(", ").filter(|part| !part.ends_with("false")).collect::<Vec<_>>().join(", ")
}
