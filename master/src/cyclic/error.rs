//! Why a group stops.

use std::fmt;

use canopen_core::NodeId;
use cia402::{AxisNumber, Fault, PowerState};

use crate::stop_cause::StopCause;

/// What ended a cyclic run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// An axis left Operation enabled, as it does on a fault.
    #[error("the drive is in {0}")]
    NotEnabled(PowerState),
    /// An axis lags further than its drive allows.
    #[error("the drive reports a following error")]
    FollowingError,
    /// A drive says that it ignores its targets.
    #[error("the drive does not follow its targets")]
    NotFollowing,
    /// A node rebooted, or something else changed its PDOs.
    #[error("the drive rebooted, or its PDOs were changed")]
    Rebooted,
    /// An axis sent no feedback in time for too long.
    #[error("its feedback does not come within the cycle; check the link, or lengthen the period")]
    NoFeedback,
    /// A target does not fit its object, or is further from the last than the axis can move.
    #[error("the target {target} is out of reach: the limit is {limit} from {from}")]
    #[non_exhaustive]
    BadTarget {
        /// The target.
        target: i64,
        /// What it is measured from.
        from: i64,
        /// How far from that it may be.
        limit: u32,
    },
    /// The control code set an object that is no output of the plan, or a value too wide for it.
    #[error("{0} is no output of this axis, or the value does not fit it")]
    BadOutput(canopen_core::Address),
    /// An axis did not come to its last target.
    #[error("it stands {0} from its last target")]
    NotArrived(u32),
    /// The control code did not return in time, or the whole program was held up.
    #[error("the control loop stalled")]
    Stalled,
    /// The control code panicked.
    #[error("the control loop panicked")]
    Panicked,
    /// The link failed or the master shut down.
    #[error("the link failed")]
    Link,
    /// One of the axes was stopped, for example from another task.
    #[error("the axis was stopped: {0}")]
    AxisStopped(StopCause),
}

/// A cyclic run failed, and all its axes were given a quick stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stopped {
    /// Why.
    pub cause: Cause,
    /// The axis at fault, if it was one.
    pub axis: Option<(NodeId, AxisNumber)>,
    /// That axis's fault.
    pub fault: Option<Fault>,
    /// Whether an axis did not confirm its stop.
    pub may_be_moving: bool,
}

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the group was stopped: ")?;
        if let Some((node, axis)) = self.axis {
            write!(f, "node {node}, axis {axis}: ")?;
        }
        self.cause.fmt(f)?;
        if let Some(fault) = self.fault {
            write!(f, ": {fault}")?;
            if let Some(remedy) = fault.info().and_then(|info| info.remedy) {
                write!(f, "; {remedy}")?;
            }
        }
        if self.may_be_moving { f.write_str("; an axis did not confirm its stop") } else { Ok(()) }
    }
}

impl std::error::Error for Stopped {}
