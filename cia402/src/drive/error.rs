//! How a procedure fails.

use core::fmt;

use canopen_core::{Address, Emcy, NodeId, sdo};

use crate::{
    family::Family,
    fault::FaultInfo,
    inputs::Switch,
    mode::{HomingMethod, Mode},
    profile::{AxisNumber, Quirks},
    words::{PowerState, Statusword},
};

/// What a drive says about its last error.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Fault {
    /// The error code: from 0x603F, or else from the last EMCY. `None` if neither gives one.
    pub code: Option<u16>,
    /// The last emergency message of the node. It may be older, or be about another axis.
    pub emcy: Option<Emcy>,
    /// The family's register with a bit for each fault, if it has one.
    pub bits: Option<u32>,
    family: Option<&'static Family>,
}

impl Fault {
    pub(super) fn new(
        code: Option<u16>,
        emcy: Option<Emcy>,
        family: Option<&'static Family>,
    ) -> Self {
        let announced = emcy.filter(|emcy| !emcy.is_cleared()).map(|emcy| emcy.code);
        Self { code: code.or(announced).filter(|&code| code != 0), emcy, bits: None, family }
    }

    /// Each fault that [`bits`](Self::bits) shows.
    pub fn causes(&self) -> impl Iterator<Item = FaultInfo> + use<> {
        let bits = self.bits.unwrap_or(0);
        self.family.into_iter().flat_map(move |family| family.faults_in(bits))
    }

    /// The name of the code, and its remedy where the family has one.
    pub fn info(&self) -> Option<FaultInfo> {
        let Some(code) = self.code else { return self.causes().next() };
        Some(self.family.map_or_else(|| FaultInfo::standard(code), |family| family.fault(code)))
    }
}

impl PartialEq for Fault {
    fn eq(&self, other: &Self) -> bool {
        (self.code, self.emcy, self.bits) == (other.code, other.emcy, other.bits)
    }
}

impl Eq for Fault {}

// By hand, since a derive would print the family's whole object table.
impl fmt::Debug for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fault").field("info", &self.info()).field("emcy", &self.emcy).finish()
    }
}

impl fmt::Display for Fault {
    /// The name and the code, without the remedy.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(info) = self.info() else { return f.write_str("no error code") };
        if self.code.is_some() {
            info.fmt(f)?
        } else {
            f.write_str(info.name)?
        }
        let mut others = self.causes().filter(|other| other.name != info.name);
        others.try_for_each(|other| write!(f, ", {}", other.name))
    }
}

/// What went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A read or a write failed.
    Sdo(sdo::Error),
    /// The drive has a fault; [`Error::fault`] says which.
    Fault,
    /// The fault stayed or came back after a reset.
    FaultPersists,
    /// Motion was asked of a drive that is not enabled.
    NotEnabled,
    /// The drive left Operation enabled without a fault, and not by our command.
    LeftOperation,
    /// The node booted after it was enabled.
    Rebooted,
    /// The drive did not change its power state in time.
    Transition {
        /// Where it should have got to.
        wanted: PowerState,
    },
    /// The profile does not list the mode.
    ModeNotOffered(Mode),
    /// 0x6061 does not show the mode that was asked for.
    ModeNotConfirmed {
        /// The mode asked for.
        wanted: Mode,
        /// The mode in effect.
        shown: Mode,
    },
    /// The drive did not acknowledge a set-point.
    NotAcknowledged,
    /// The set-point acknowledge stays set, so it confirms nothing.
    AcknowledgeStuck,
    /// A move stopped making progress before it arrived.
    NotArrived {
        /// Where the axis was sent.
        target: i32,
        /// Where it was.
        position: i32,
    },
    /// The axis did not reach or keep its velocity.
    NotAtVelocity {
        /// The velocity asked for.
        target: i32,
        /// The actual velocity, if the drive reports one.
        actual: Option<i32>,
    },
    /// The axis moved away from its target or against its velocity, and was not braking.
    WrongDirection,
    /// The axis did not slow down when told to stop.
    NotStopping,
    /// A drive that reports neither position nor velocity did not show in time that the axis stands.
    RestNotShown,
    /// The drive did not show that a move has arrived. The axis is at its target, or the drive
    /// reports no position.
    ArrivalNotShown,
    /// The call needs the actual position, and the drive reports none.
    NoPosition,
    /// The drive stayed enabled after Disable operation. Its voltage was not cut, since its brake
    /// may not hold yet.
    BrakeNotClosed,
    /// The profile does not list the homing method.
    HomingNotOffered(HomingMethod),
    /// The homing method needs a switch that no input of the drive is assigned to.
    #[non_exhaustive]
    SwitchNotAssigned {
        /// The method.
        method: HomingMethod,
        /// The switch.
        switch: Switch,
        /// The first of the entries that assign the inputs of this axis.
        setting: Address,
    },
    /// A position for a mode with no ramp is too far from where the axis is.
    #[non_exhaustive]
    StepTooLong {
        /// How far it is.
        step: u32,
        /// How far it may be.
        most: u32,
    },
    /// A velocity for a mode with no limit is above the highest speed of the motor.
    #[non_exhaustive]
    VelocityTooHigh {
        /// The velocity asked for.
        velocity: i32,
        /// The highest speed, in the same unit.
        most: u32,
    },
    /// The axis ran faster than its motor may.
    #[non_exhaustive]
    Overspeed {
        /// The actual velocity.
        velocity: i32,
        /// The highest speed, in the same unit.
        most: u32,
    },
    /// The drive reports a homing error.
    HomingFailed(HomingMethod),
    /// The search for home did not start, came to a stop or ran out of time.
    HomeNotFound(HomingMethod),
    /// A relative move would end outside the 32-bit range of positions.
    OutOfRange,
    /// There is no move to wait for.
    NoMove,
    /// The profile lists no set-points for the mode, or the mode needs a call of its own.
    ModeNotRunnable(Mode),
    /// A mode was given too many or too few values.
    SetPointCount {
        /// The mode.
        mode: Mode,
        /// How many it takes.
        expected: usize,
    },
    /// A value does not suit this object, given at its address on the first axis.
    BadSetPoint(Address),
    /// The drive accepted a write to this object, given at its address on the first axis, and
    /// does not show its effect.
    NotTaken(Address),
    /// A point of an interpolated path could not be sent in time.
    PointLate,
    /// A [`Procedure`](super::Procedure) failed for a reason of its own.
    Procedure {
        /// What went wrong, as a clause.
        what: &'static str,
        /// The drive's code for it.
        code: Option<u32>,
    },
}

impl ErrorKind {
    /// Whether the drive's statusword and error code may explain it.
    pub(super) fn is_from_drive(self) -> bool {
        !matches!(
            self,
            Self::Sdo(_)
                | Self::ModeNotOffered(_)
                | Self::HomingNotOffered(_)
                | Self::SwitchNotAssigned { .. }
                | Self::StepTooLong { .. }
                | Self::VelocityTooHigh { .. }
                | Self::OutOfRange
                | Self::NoMove
                | Self::NoPosition
                | Self::ModeNotRunnable(_)
                | Self::SetPointCount { .. }
                | Self::BadSetPoint(_)
                | Self::NotTaken(_)
                | Self::PointLate
        )
    }

    pub(super) fn is_link_failure(self) -> bool {
        matches!(self, Self::Sdo(error) if !error.is_refusal())
    }
}

impl From<sdo::Error> for ErrorKind {
    fn from(error: sdo::Error) -> Self {
        Self::Sdo(error)
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Sdo(error) => error.fmt(f),
            Self::Fault => f.write_str("the drive has a fault"),
            Self::FaultPersists => f.write_str("the fault did not clear"),
            Self::NotEnabled => f.write_str("the drive is not enabled"),
            Self::LeftOperation => f.write_str("the drive left Operation enabled"),
            Self::Rebooted => f.write_str("the drive rebooted"),
            Self::Transition { wanted } => write!(f, "the drive did not reach {wanted}"),
            Self::ModeNotOffered(mode) => write!(f, "the drive does not offer {mode}"),
            Self::ModeNotConfirmed { wanted, shown } => {
                write!(f, "the drive shows {shown} in place of {wanted}")
            }
            Self::NotAcknowledged => f.write_str("the drive did not acknowledge the set-point"),
            Self::AcknowledgeStuck => f.write_str("the set-point acknowledge (bit 12) stays set"),
            Self::NotArrived { target, position } => {
                write!(f, "the move to {target} did not complete: the axis got to {position}")
            }
            Self::NotAtVelocity { target, actual } => {
                let verb = if actual.is_some() { "does not" } else { "was not seen to" };
                write!(f, "the axis {verb} run at velocity {target}")?;
                actual.map_or(Ok(()), |actual| write!(f, " but at {actual}"))
            }
            Self::WrongDirection => f.write_str("the axis moved in the wrong direction"),
            Self::NotStopping => f.write_str("the axis did not slow down when told to stop"),
            Self::RestNotShown => {
                f.write_str("the drive did not show that the axis stands (bit 10)")
            }
            Self::ArrivalNotShown => {
                f.write_str("the drive did not show that the move has arrived (bit 10)")
            }
            Self::NoPosition => {
                f.write_str("this needs the position (0x6064), which the drive lacks")
            }
            Self::BrakeNotClosed => f.write_str(
                "the drive is still enabled after Disable operation, and its brake may not hold; \
                 its voltage was not cut",
            ),
            Self::HomingFailed(method) => write!(f, "the drive reports a homing error ({method})"),
            Self::HomingNotOffered(method) => {
                write!(f, "the profile has no homing method {}", method.number())
            }
            Self::SwitchNotAssigned { method, switch, setting } => write!(
                f,
                "homing method {} needs the {switch}, and no input is assigned to it in 0x{:04X}",
                method.number(),
                setting.index
            ),
            Self::StepTooLong { step, most } => {
                write!(
                    f,
                    "a step of {step} is too long for a mode with no ramp; the most is {most}"
                )
            }
            Self::VelocityTooHigh { velocity, most } => {
                write!(
                    f,
                    "velocity {velocity} is above the motor's highest speed (0x6080) of {most}"
                )
            }
            Self::Overspeed { velocity, most } => {
                write!(
                    f,
                    "the axis ran at {velocity}, above the motor's highest speed (0x6080) of {most}"
                )
            }
            Self::HomeNotFound(method) => write!(f, "homing did not complete ({method})"),
            Self::OutOfRange => f.write_str("the move would end outside the 32-bit position range"),
            Self::NoMove => f.write_str("there is no move to wait for"),
            Self::ModeNotRunnable(mode) => write!(f, "{mode} cannot be run from set-points alone"),
            Self::SetPointCount { mode, expected } => {
                write!(f, "{mode} takes exactly {expected} set-point value(s)")
            }
            Self::BadSetPoint(address) => write!(f, "the value is out of range for {address}"),
            Self::NotTaken(address) => write!(f, "the drive did not take the value for {address}"),
            Self::PointLate => f.write_str("a point of the path was a whole period late"),
            Self::Procedure { what, code } => {
                f.write_str(what)?;
                code.map_or(Ok(()), |code| write!(f, " (0x{code:X})"))
            }
        }
    }
}

/// A procedure of a [`Drive`](super::Drive) failed. Its message ends with what to try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Error {
    /// The node.
    pub node: NodeId,
    /// The axis.
    pub axis: AxisNumber,
    /// What went wrong.
    pub kind: ErrorKind,
    /// The statusword when it did, where that bears on it.
    pub statusword: Option<Statusword>,
    /// The drive's error code and last EMCY, where they bear on it.
    pub fault: Option<Fault>,
    /// The axis was to be stopped, and it could not be confirmed that it did.
    pub may_be_moving: bool,
}

impl Error {
    fn was_enabled(&self) -> bool {
        self.statusword.is_some_and(|it| it.state() == PowerState::OperationEnabled)
    }

    /// The quirk that helps if the drive always fails like this.
    pub fn quirk(&self) -> Option<Quirks> {
        Some(match self.kind {
            ErrorKind::ModeNotConfirmed { .. } if self.was_enabled() => {
                Quirks::MODE_CHANGE_DISABLES
            }
            ErrorKind::NotAcknowledged => Quirks::NO_SET_POINT_ACKNOWLEDGE,
            ErrorKind::AcknowledgeStuck => Quirks::STANDING_SET_POINT_ACKNOWLEDGE,
            ErrorKind::NotStopping => Quirks::NO_HALT_BIT,
            _ => return None,
        })
    }

    /// What to try.
    pub fn remedy(&self) -> Option<&'static str> {
        let shows = |bit| self.statusword.is_some_and(|statusword| statusword.contains(bit));
        Some(match self.kind {
            ErrorKind::Fault | ErrorKind::FaultPersists => self
                .fault
                .and_then(|fault| fault.info()?.remedy)
                .unwrap_or("look the code up in the drive's manual and remove the cause"),
            ErrorKind::ModeNotRunnable(_) => {
                "use the call made for the mode, or a profile that describes it as a vendor mode"
            }
            ErrorKind::PointLate => "use a longer period, or less other traffic to the node",
            ErrorKind::HomingNotOffered(_) => "choose a method from the drive's manual",
            ErrorKind::SwitchNotAssigned { .. } => {
                "give the input that the switch is wired to its function: 1 for the negative limit, \
                 2 for the positive limit, 3 for the home switch"
            }
            ErrorKind::StepTooLong { .. } => {
                "use a move, or shorter steps; the most is the way at 0x6080 in the period of 0x60C2"
            }
            ErrorKind::Overspeed { .. } => {
                "use a smaller set-point, or a mode that controls the speed"
            }
            ErrorKind::NotEnabled => "enable it first",
            ErrorKind::LeftOperation => {
                "check its supply, its enable and stop inputs and other masters, then enable it"
            }
            ErrorKind::Rebooted => "check its supply, then configure, enable and home it again",
            ErrorKind::Transition { .. } => {
                "check the motor supply, safe torque off, the NMT state, and that no PDO or other \
                 master writes the controlword; give a slow drive a longer brake time"
            }
            ErrorKind::BrakeNotClosed => {
                "give it a longer brake time, and check that no PDO or other master writes the \
                 controlword; a quick stop followed by a disable switches off in any case"
            }
            ErrorKind::ModeNotConfirmed { .. } if self.was_enabled() => {
                "check that the drive offers the mode, and that no PDO writes 0x6060; if it takes a \
                 mode only while disabled, set the mode before enabling, or let the axis lose its \
                 torque for the change with the quirk MODE_CHANGE_DISABLES"
            }
            ErrorKind::ModeNotConfirmed { .. } => {
                "check that the drive offers the mode, and that no PDO writes 0x6060"
            }
            ErrorKind::NotAcknowledged => {
                "check the target against the position limits (0x607D); if the drive never \
                 acknowledges, give its profile the quirk NO_SET_POINT_ACKNOWLEDGE"
            }
            ErrorKind::AcknowledgeStuck => {
                "disable and enable the drive; if it always does this, give its profile the quirk \
                 STANDING_SET_POINT_ACKNOWLEDGE"
            }
            ErrorKind::NotArrived { .. } | ErrorKind::NotAtVelocity { .. }
                if shows(Statusword::INTERNAL_LIMIT) =>
            {
                "a limit is active: check the limit switches and the limits of position (0x607D), \
                 velocity (0x607F) and torque"
            }
            ErrorKind::NotArrived { .. } if shows(Statusword::TARGET_REACHED) => {
                "the drive ended the move early: check the position limits (0x607D), and that \
                 nothing else halts it"
            }
            ErrorKind::NotArrived { .. } => {
                "check for an obstruction, the profile velocity (0x6081) and the position window \
                 (0x6067)"
            }
            ErrorKind::NotAtVelocity { actual: None, .. } => {
                "with no velocity (0x606C), a slow motion is lost in the encoder's jitter: go \
                 faster; if the axis stands, check for an obstruction and the acceleration (0x6083)"
            }
            ErrorKind::NotAtVelocity { .. } => {
                "check for an obstruction, the acceleration (0x6083) and the velocity limit (0x607F)"
            }
            ErrorKind::WrongDirection => {
                "check the order of the motor phases, the direction of the encoder, and that the \
                 load does not overpower the motor"
            }
            ErrorKind::NotStopping => {
                "check the decelerations (0x6084, 0x6085) and 0x605D; if the drive ignores the halt \
                 bit, give its profile the quirk NO_HALT_BIT"
            }
            ErrorKind::RestNotShown => {
                "it reports no position or velocity: use a steeper ramp or a longer stall time, and \
                 check that it heeds the halt bit"
            }
            ErrorKind::ArrivalNotShown => {
                "if the axis is at its target, check the position window (0x6067) and its time \
                 (0x6068); if not, check for an obstruction and the position limits"
            }
            ErrorKind::NoPosition => "move to an absolute position in profile position mode",
            ErrorKind::HomingFailed(_) | ErrorKind::HomeNotFound(_) => {
                "check the switches that the method needs, the homing speeds (0x6099) and the \
                 homing acceleration (0x609A)"
            }
            ErrorKind::Sdo(error) if error.is_missing_object() => {
                "check that the node is a CiA 402 drive with this axis and mode"
            }
            ErrorKind::Sdo(error) if error.cause == sdo::Cause::Timeout => {
                "check the node's supply, its ID and the wiring"
            }
            _ => return None,
        })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            ErrorKind::Sdo(error) => write!(f, "axis {}: {error}", self.axis)?,
            kind => write!(f, "node {} axis {}: {kind}", self.node, self.axis)?,
        }
        let faulted = matches!(self.kind, ErrorKind::Fault | ErrorKind::FaultPersists);
        match self.fault {
            Some(fault) if faulted => write!(f, ": {fault}")?,
            Some(fault) if fault.code.is_some() => write!(f, "; error code: {fault}")?,
            _ => {}
        }
        if let Some(statusword) = self.statusword {
            write!(f, "; statusword {statusword}")?;
        }
        if let Some(emcy) = self.fault.and_then(|fault| fault.emcy) {
            write!(f, "; last EMCY {emcy}")?;
        }
        if self.may_be_moving {
            f.write_str("; THE AXIS MAY STILL BE MOVING")?;
        }
        if let Some(remedy) = self.remedy() {
            write!(f, "; try: {remedy}")?;
        }
        if self.kind == ErrorKind::Fault {
            f.write_str(", then reset the fault")?;
        }
        Ok(())
    }
}

impl core::error::Error for Error {}
