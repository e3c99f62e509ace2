//! `canvoy drive`.

use std::time::Duration;

use canvoy::{
    Address, Axis, Generic, HomingMethod, NodeId, Object, PowerState, Protection, Value,
    cia402::{Status, objects},
    units::{Acceleration, Position, Units, Velocity},
};
use serde_json::json;

use super::{
    drive_modes::{Signal, Timed},
    drive_units::{self, Stated, native, with_real},
};
use crate::{
    failure::{Failure, Outcome},
    object,
    output::{self, Report},
    parse,
    session::Session,
    signals::Signals,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Drive {
    /// The node's ID, 1 to 127
    node: NodeId,
    /// Which of the node's axes
    #[arg(long, global = true, default_value_t = 1)]
    axis: u8,
    /// Leave the drive holding the axis afterwards, as a hanging load needs; it then watches no master
    #[arg(long, global = true)]
    keep_enabled: bool,
    /// Do not arm the drive to stop if this program is killed, freezes or loses its link
    #[arg(long, global = true)]
    unprotected: bool,
    #[command(flatten)]
    stated: Stated,
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Show the state, position and fault; it writes nothing
    Status,
    /// Show what one of the drive's units is; it writes nothing
    Units,
    /// Reset a fault
    Reset,
    /// Stop the axis and disable the drive
    Stop {
        /// Use the quick stop ramp
        #[arg(long)]
        quick: bool,
    },
    #[command(flatten)]
    Motion(Motion),
    #[command(flatten)]
    Signal(Signal),
}

#[derive(Debug, clap::Subcommand)]
pub(super) enum Motion {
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
    Table(super::welcon::Run),
    #[command(skip)]
    Step(super::record::Step),
}

#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub(super) struct Ramps {
    /// The ramp up, for this command [default: the drive's]
    #[arg(long, allow_hyphen_values = true)]
    acceleration: Option<Acceleration>,
    /// The ramp down, for this command [default: the drive's]
    #[arg(long, allow_hyphen_values = true)]
    deceleration: Option<Acceleration>,
}

/// Profile parameters and their values.
type Parameters = Vec<(Object<u32>, u32)>;

impl Drive {
    /// A motion that another command asks for.
    pub(super) fn moving(
        node: NodeId,
        axis: u8,
        keep_enabled: bool,
        unprotected: bool,
        motion: Motion,
    ) -> Self {
        Self {
            node,
            axis,
            keep_enabled,
            unprotected,
            stated: Stated::default(),
            action: Action::Motion(motion),
        }
    }

    pub(super) fn stating(self, stated: Stated) -> Self {
        Self { stated, ..self }
    }

    pub(crate) async fn run(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        signals.catch_terminal().map_err(|error| Failure::new(format!("cannot start: {error}")))?;
        let mechanics = self.stated.mechanics()?;
        let family = session.description.family().unwrap_or(Generic.into());
        let mut axis = signals.guard(session.node(self.node)?.axis(family, self.axis)).await?;
        axis.set_mechanics(mechanics);
        axis.keep_enabled(self.keep_enabled);
        axis.stop_on_master_loss(!self.unprotected);
        let outcome = match &self.action {
            Action::Status => {
                let status = signals.guard(axis.status()).await?;
                return Ok(report(&mut axis, &status).await);
            }
            Action::Units => {
                let units = signals.guard(axis.units()).await?;
                return Ok(drive_units::report(&axis, &units));
            }
            Action::Signal(signal) => return signals.guard(signal.run(&mut axis)).await,
            Action::Motion(Motion::Timed(_)) if self.keep_enabled => {
                let why =
                    "torque and mode end with their set-points at rest, which may hold no load";
                return Err(Failure::usage(format_args!("--keep-enabled does not apply: {why}")));
            }
            Action::Reset => signals.guard(axis.reset_fault()).await,
            Action::Stop { quick: false } => self.stop(&mut axis).await,
            Action::Stop { quick: true } => {
                let quick = axis.quick_stop().await.map_err(Failure::from);
                both(quick, self.stop(&mut axis).await)
            }
            Action::Motion(motion) => self.perform(motion, &mut axis, signals).await,
        };
        if outcome.as_ref().is_err_and(Failure::is_usage) {
            return outcome.map(|()| Report::default());
        }
        match axis.status().await {
            Ok(status) => {
                report(&mut axis, &status).await.after(outcome.and_then(|()| self.verify(&status)))
            }
            Err(error) => {
                let unknown = "the final state could not be read";
                outcome.map_err(|failure| failure.and(unknown))?;
                Err(Failure::from(error).and(unknown))
            }
        }
    }

    /// Runs a motion, and whatever becomes of it, stops the axis and puts its parameters back.
    async fn perform(&self, motion: &Motion, axis: &mut Axis, signals: &mut Signals) -> Outcome {
        let (mut before, mut engaged) = (Parameters::new(), false);
        let moved = signals.guard(async {
            motion.prepare(axis, &mut before).await?;
            self.arm(axis).await?;
            engaged = true;
            axis.enable().await?;
            motion.run(axis).await
        });
        let mut outcome = moved.await;
        // A command that was refused must not drop a load that an earlier one left held.
        if engaged && let Err(failure) = self.stop(axis).await {
            // The parameters stay: the old ones could speed up an axis that still moves.
            return both(outcome, Err(failure.and("the drive may still be enabled")));
        }
        for (object, value) in before {
            let restored = axis.write(object, value).await.map_err(Failure::from);
            outcome = both(outcome, restored.map_err(|it| it.and(format_args!("it was {value}"))));
        }
        outcome
    }

    /// Arms the drive, and says before anything moves what will not stop it.
    async fn arm(&self, axis: &mut Axis) -> Outcome {
        let node = self.node;
        arm(axis).await?;
        if self.keep_enabled {
            output::message(format_args!(
                "--keep-enabled: node {node} stays under power afterwards and watches no master; \
                 to let go: canvoy drive {node} --axis {} stop",
                self.axis
            ));
        }
        Ok(())
    }

    /// No signal interrupts this: a second Ctrl-C must not leave the axis running.
    async fn stop(&self, axis: &mut Axis) -> Outcome {
        Ok(if self.keep_enabled { axis.halt().await } else { axis.disable().await }?)
    }

    /// A motion has succeeded only if the drive reads back as it was meant to be left.
    fn verify(&self, status: &Status) -> Outcome {
        let state = status.statusword.state();
        let as_meant = match self.keep_enabled {
            true => state == PowerState::OperationEnabled,
            false => !state.is_driving() && !state.is_fault(),
        };
        if as_meant || !matches!(self.action, Action::Motion(_)) {
            return Ok(());
        }
        Err(Failure::new(format!("the motion ended, but node {} is now in {state}", self.node)))
    }
}

/// Arms the drive, or says that it cannot be.
pub(super) async fn arm(axis: &mut Axis) -> Outcome {
    if let Protection::Unavailable(why) = axis.arm().await? {
        let node = axis.node().id();
        output::message(format_args!(
            "node {node} will not stop if this program is killed, freezes or loses its link: {why}"
        ));
    }
    Ok(())
}

/// The first failure, with the message of the second.
pub(super) fn both(first: Outcome, second: Outcome) -> Outcome {
    match (first, second) {
        (Err(first), Err(second)) => Err(first.and(format_args!("then {second}"))),
        (first, second) => first.and(second),
    }
}

impl Motion {
    /// Does all that can be refused before the drive is enabled, noting in `before` what it changes.
    async fn prepare(&self, axis: &mut Axis, before: &mut Parameters) -> Outcome {
        let (velocity, ramps) = match *self {
            Self::Home { method } => {
                let method = homing_method(axis, method).await?.number();
                return check(axis, objects::HOMING_METHOD.address(), method.into());
            }
            Self::Table(ref table) => return table.prepare(axis).await,
            Self::Timed(ref timed) => return timed.resolve(axis).map(drop),
            Self::Move { position, velocity, ramps, .. }
            | Self::Step(super::record::Step { target: position, velocity, ramps, .. }) => {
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
            axis.write(object, value).await?;
        }
        Ok(())
    }

    async fn run(&self, axis: &mut Axis) -> Outcome {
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

/// Refuses a value outside the limits that the profile gives for every axis.
pub(super) fn check(axis: &Axis, address: Address, value: i64) -> Outcome {
    let description = axis.node().description();
    let Some(entry) = description.entry(address) else { return Ok(()) };
    entry.encode(axis.node().id(), &Value::Signed(value)).map(drop).map_err(|error| {
        Failure::usage(format_args!("{}: {error}", object::title(address, Some(entry))))
    })
}

pub(super) async fn report(axis: &mut Axis, status: &Status) -> Report {
    // The state is worth showing without them.
    let units = axis.units().await.unwrap_or_default();
    let real_position = units.real_position(status.position.into());
    let real_velocity = status.velocity.and_then(|velocity| units.real_velocity(velocity.into()));
    let Status { statusword, mode, position, velocity, fault, .. } = status;
    let (state, info) = (statusword.state(), fault.and_then(|fault| fault.info()));
    let remedy = info.and_then(|info| info.remedy);
    let json = json!({
        "node": axis.node().id().get(),
        "axis": axis.number().get(),
        "state": state.name(),
        "enabled": state.is_driving(),
        "statusword": statusword.bits(),
        "mode": mode.number(),
        "position": position,
        "velocity": velocity,
        "position_deg": real_position.and_then(Position::to_degrees),
        "position_mm": real_position.and_then(Position::to_millimetres),
        "velocity_rpm": real_velocity.and_then(Velocity::to_rpm),
        "velocity_mm_per_s": real_velocity.and_then(Velocity::to_millimetres_per_second),
        "fault": fault.map(|fault| {
            json!({ "code": fault.code, "name": info.map(|info| info.name), "remedy": remedy })
        }),
    });
    let rows = [
        ("state", Some(format!("{state} (0x{:04X})", statusword.bits()))),
        ("mode", Some(mode.to_string())),
        ("position", Some(with_real(*position, real_position))),
        ("velocity", velocity.map(|velocity| with_real(velocity, real_velocity))),
        ("fault", fault.map(|fault| fault.to_string())),
        ("remedy", remedy.map(str::to_owned)),
    ];
    let rows = rows.into_iter().filter_map(|(name, value)| Some([name.to_owned(), value?]));
    Report::new(json, output::table(rows))
}
