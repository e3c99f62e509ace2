//! `canvoy welcon NODE mode` and `home-stop`, which run as motions of `canvoy drive`.

use std::time::Duration;

use canvoy::welcon::{ANALOG_TORQUE_SCALE, NEGATIVE_HARD_STOP, POSITIVE_HARD_STOP};

use super::target::Target;
use crate::{
    commands::drive::{Drive, motion::Motion as DriveMotion, timed::Timed},
    failure::{Failure, Outcome, both},
    parse,
    report::Report,
    session::Session,
    signals::Signals,
};

#[derive(Debug, clap::Subcommand)]
pub(super) enum Motion {
    /// Enable, give a controller its set-point for a time with no ramp, stop, and disable
    Mode {
        /// analog-torque (-4), direct-position (-8), direct-velocity (-9), direct-torque (-10),
        /// voltage (-11) or current (-12)
        #[arg(allow_negative_numbers = true)]
        mode: String,
        /// In that order: the input's scale in thousandths, a position, a velocity, thousandths of
        /// the rated torque, mV, mA
        #[arg(allow_negative_numbers = true, value_parser = parse::i64)]
        value: i64,
        /// For how long, such as 2s
        #[arg(long = "for", value_name = "TIME", value_parser = parse::duration)]
        span: Duration,
        #[command(flatten)]
        care: Care,
    },
    /// Enable, find home against a hard stop, and disable
    HomeStop {
        /// Which way the stop lies
        direction: Direction,
        /// The current that tells of the stop, for this command [default: the drive's]
        #[arg(long, value_name = "MILLIAMPS", value_parser = parse::u32)]
        threshold: Option<u32>,
        #[command(flatten)]
        care: Care,
    },
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(super) enum Direction {
    Positive,
    Negative,
}

#[derive(Clone, Copy, Debug, clap::Args)]
pub(super) struct Care {
    /// Leave the drive holding the axis afterwards, as a hanging load needs; it then watches no master
    #[arg(long)]
    keep_enabled: bool,
    /// Do not arm the drive to stop if this program is killed, freezes or loses its link
    #[arg(long)]
    unprotected: bool,
}

impl Care {
    pub(super) fn drive(self, target: Target, motion: DriveMotion) -> Drive {
        Drive::moving(target.node, target.axis, self.keep_enabled, self.unprotected, motion)
    }
}

impl Motion {
    pub(super) async fn run(
        self,
        target: Target,
        session: &Session,
        signals: &mut Signals,
    ) -> Outcome<Report> {
        match self {
            Self::Mode { mode, value, span, care } => {
                let timed = Timed::Mode { mode, values: vec![value], span };
                let scale = signals.interruptible(async {
                    let axis = target.open(session).await?;
                    let analog = timed.resolve(&axis)?.0.number() == -4;
                    Outcome::Ok(if analog {
                        Some(axis.read(ANALOG_TORQUE_SCALE).await?)
                    } else {
                        None
                    })
                });
                let scale = scale.await?;
                let ran = care.drive(target, DriveMotion::Timed(timed)).run(session, signals).await;
                let Some(scale) = scale else { return ran };
                let restored = restore_scale(target, session, scale).await;
                then(
                    ran,
                    restored.map_err(|it| it.and(format_args!("the analog scale was {scale}"))),
                )
            }
            Self::HomeStop { direction, threshold, care } => {
                let method = match direction {
                    Direction::Positive => POSITIVE_HARD_STOP,
                    Direction::Negative => NEGATIVE_HARD_STOP,
                };
                let home = care.drive(target, DriveMotion::Home { method: Some(method.number()) });
                let Some(threshold) = threshold else { return home.run(session, signals).await };
                let set = async |milliamps| -> Outcome<u32> {
                    let mut axis = target.open(session).await?;
                    Ok(axis.welcon()?.set_hard_stop_threshold(milliamps).await?)
                };
                let before = signals.interruptible(set(threshold)).await?;
                let homed = home.run(session, signals).await;
                let restored = set(before).await.map(drop);
                let restored =
                    restored.map_err(|it| it.and(format_args!("the threshold was {before} mA")));
                then(homed, restored)
            }
        }
    }
}

/// The result of a motion, and of putting back what it changed.
fn then(motion: Outcome<Report>, restored: Outcome) -> Outcome<Report> {
    match motion {
        Ok(report) => report.after(restored),
        Err(failure) => both(Err(failure), restored).map(|()| Report::default()),
    }
}

/// The stop has set the scale to zero. Under power, the old one could move the axis.
async fn restore_scale(target: Target, session: &Session, scale: i16) -> Outcome {
    let axis = target.open(session).await?;
    if axis.read(ANALOG_TORQUE_SCALE).await? == scale {
        return Ok(());
    }
    if axis.status().await?.statusword.state().is_driving() {
        return Err(Failure::new("a drive under power keeps its present scale"));
    }
    Ok(axis.write(ANALOG_TORQUE_SCALE, scale).await?)
}
