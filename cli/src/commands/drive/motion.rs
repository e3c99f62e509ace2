//! The motions: their arguments, what can be refused beforehand, and the call that each makes.

use std::time::Duration;

use canvoy::{
    Axis, HomingMethod, Mode,
    cia402::{Quirks, objects},
    units::{Position, Units, Velocity},
};

use super::{
    parameters::{Parameters, Ramps, check},
    step::Step,
    table_run::TableRun,
    timed::Timed,
    units::native,
};
use crate::{
    failure::{Failure, Outcome},
    parse,
};

#[derive(Debug, clap::Subcommand)]
pub(in crate::commands) enum Motion {
    /// Enable, find home, and disable
    Home {
        /// The number of a homing method; 35 takes the current position [default: the drive's]
        #[arg(long, allow_hyphen_values = true, value_parser = parse::i8)]
        method: Option<i8>,
    },
    /// Enable, move to a position, and disable
    Move {
        /// In the drive's units, or such as 90deg, 2.5rev, 12mm
        #[arg(allow_hyphen_values = true)]
        position: Position,
        /// Move by this distance, from where the axis is
        #[arg(long)]
        relative: bool,
        /// The top speed of this move [default: the drive's]
        #[arg(long, allow_hyphen_values = true)]
        velocity: Option<Velocity>,
        #[command(flatten)]
        ramps: Ramps,
    },
    /// Enable, run at a velocity for a time, stop, and disable
    Jog {
        /// In the drive's units, or such as 300rpm, 20mm/s
        #[arg(allow_hyphen_values = true)]
        velocity: Velocity,
        /// For how long, such as 2s
        #[arg(long = "for", value_name = "TIME", value_parser = parse::duration)]
        span: Duration,
        #[command(flatten)]
        ramps: Ramps,
    },
    #[command(flatten)]
    Timed(Timed),
    #[command(skip)]
    Table(TableRun),
    #[command(skip)]
    Step(Step),
}

impl Motion {
    /// Does all that can be refused before the drive is enabled, noting in `before` what it changes.
    pub(super) async fn prepare(&self, axis: &mut Axis, before: &mut Parameters) -> Outcome {
        let (velocity, ramps) = match *self {
            Self::Home { method } => {
                let method = homing_method(axis, method).await?;
                axis.verify_switches(method).await?;
                let check =
                    |number: i8| check(axis, objects::HOMING_METHOD.address(), number.into());
                // The drive gets the one of these two that it has.
                if method.is_in_place() && [35, 37].into_iter().any(|it| check(it).is_ok()) {
                    return Ok(());
                }
                return check(method.number());
            }
            Self::Table(ref table) => return table.prepare(axis).await,
            Self::Timed(ref timed) => return timed.resolve(axis).map(drop),
            Self::Move { position, velocity, ramps, .. }
            | Self::Step(Step { target: position, velocity, ramps, .. }) => {
                native(axis, position, Units::position).await?;
                (velocity, ramps)
            }
            Self::Jog { velocity, ramps, .. } => {
                let velocity = native(axis, velocity, Units::velocity).await?;
                check(axis, objects::TARGET_VELOCITY.address(), velocity.into())?;
                (None, ramps)
            }
        };
        let mut wanted = Parameters::new();
        if let Some(speed) = velocity {
            wanted.push((objects::PROFILE_VELOCITY, native(axis, speed, Units::speed).await?));
        }
        for (object, ramp) in [
            (objects::PROFILE_ACCELERATION, ramps.acceleration),
            (objects::PROFILE_DECELERATION, ramps.deceleration),
        ] {
            if let Some(ramp) = ramp {
                wanted.push((object, native(axis, ramp, Units::acceleration).await?));
            }
        }
        for (object, value) in wanted {
            before.push((object, axis.read(object).await?));
            tracing::debug!("setting {} to {value} for this motion", object.address());
            axis.write(object, value).await?;
        }
        Ok(())
    }

    /// The mode to enable the drive in; `None` to enable it in one that holds the axis.
    pub(super) fn mode(&self, axis: &Axis) -> Option<Mode> {
        let quirks = axis.node().description().family().map(|it| it.profile.quirks);
        match self {
            Self::Move { .. } | Self::Step(_) => Some(Mode::ProfilePosition),
            Self::Jog { .. } => Some(Mode::ProfileVelocity),
            Self::Home { .. } if quirks.unwrap_or_default().contains(Quirks::HOMES_BY_ENABLING) => {
                None
            }
            Self::Home { .. } => Some(Mode::Homing),
            Self::Table(_) => Some(canvoy::welcon::MOTION_TABLE),
            Self::Timed(_) => None,
        }
    }

    pub(super) async fn run(&self, axis: &mut Axis) -> Outcome {
        Ok(match *self {
            Self::Home { method } => axis.home(homing_method(axis, method).await?).await,
            Self::Move { position, relative: false, .. } => axis.move_to(position).await,
            Self::Move { position, relative: true, .. } => axis.move_by(position).await,
            Self::Table(ref table) => return table.run(axis).await,
            Self::Step(ref step) => return step.run(axis).await,
            Self::Timed(ref timed) => return timed.run(axis).await,
            Self::Jog { velocity, span, .. } => axis.jog(velocity, span).await,
        }?)
    }
}

async fn homing_method(axis: &Axis, given: Option<i8>) -> Outcome<HomingMethod> {
    let number = match given {
        Some(number) => number,
        None => axis.read(objects::HOMING_METHOD).await?,
    };
    if number == 0 {
        return Err(Failure::usage("homing method 0 is none; give --method, such as 35"));
    }
    Ok(HomingMethod::from_number(number))
}
