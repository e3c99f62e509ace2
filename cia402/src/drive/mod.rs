//! One axis of a drive, moved through its objects.

mod access;
mod error;
mod homing;
mod interpolation;
mod io;
mod limits;
mod measures;
mod modes;
mod position;
mod power;
mod procedure;
mod progress;
mod stop;
mod timeouts;
mod velocity;

use canopen_core::{
    Address, Instant, Object, Scalar,
    sdo::{self, Cause},
};

pub use access::DriveAccess;
pub use error::{Error, ErrorKind, Fault};
pub use interpolation::period_parts;
pub use io::{DigitalInputs, Latched, Probe, Trigger};
pub use limits::Limits;
pub use position::Move;
pub use procedure::{Control, Procedure};
pub use timeouts::Timeouts;

use crate::{
    AxisNumber, Controlword, Family, InvalidAxis, Mode, PowerState, Profile, Statusword, objects,
};

/// Stands in for the position window (0x6067) where a drive has none or has switched it off.
const FALLBACK_WINDOW: u32 = 16;

/// What an axis reports, read one object after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The statusword, which holds the [`state`](Statusword::state).
    pub statusword: Statusword,
    /// The mode in effect.
    pub mode: Mode,
    /// The actual position.
    pub position: i32,
    /// The actual velocity, if the drive reports one.
    pub velocity: Option<i32>,
    /// The fault, if the drive has one.
    pub fault: Option<Fault>,
}

/// What the axis may be doing. It is noted before the command goes out, since a write that fails
/// may still take effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Motion {
    None,
    Position,
    Velocity(i32),
    Other,
}

/// The result of a part of a procedure. [`Drive::conclude`] makes a whole error of it.
type Step<T = ()> = Result<T, ErrorKind>;

/// One axis of a CiA 402 drive. Positions and velocities are in the drive's units.
///
/// A procedure that fails while the axis may be moving tries to stop it: by a halt, or else by a
/// quick stop.
///
/// # Cancel safety
///
/// Any future may be dropped, and the `Drive` stays usable. The axis then carries on with its last
/// command, since nothing can run without an executor: call [`halt`](Self::halt) next.
#[derive(Debug)]
pub struct Drive<A> {
    access: A,
    profile: &'static Profile,
    family: Option<&'static Family>,
    axis: AxisNumber,
    timeouts: Timeouts,
    /// The boot count when we enabled the drive or took it over; `None` if it is not ours.
    enabled_at_boot: Option<u32>,
    /// The last one read.
    statusword: Option<Statusword>,
    /// The last one written.
    controlword: Controlword,
    /// The mode that the caller last asked for.
    mode: Option<Mode>,
    motion: Motion,
    /// Where the last move was sent.
    target: Option<i32>,
    /// The drive may hold a set-point that it has not finished.
    holds_set_point: bool,
}

impl<A: DriveAccess> Drive<A> {
    /// Axis number `axis` of the node behind `access`. Nothing is read or written.
    pub fn new(
        access: A,
        profile: impl Into<&'static Profile>,
        axis: u8,
    ) -> Result<Self, InvalidAxis> {
        let profile = profile.into();
        Ok(Self {
            access,
            profile,
            family: None,
            axis: profile.axis(axis)?,
            timeouts: Timeouts::DEFAULT,
            enabled_at_boot: None,
            statusword: None,
            controlword: Controlword::empty(),
            mode: None,
            motion: Motion::None,
            target: None,
            holds_set_point: false,
        })
    }

    /// Names faults by the tables of `family`, not only by the standard. This links those tables.
    pub fn with_family(self, family: impl Into<&'static Family>) -> Self {
        Self { family: Some(family.into()), ..self }
    }

    /// Sets how long the procedures wait.
    pub fn set_timeouts(&mut self, timeouts: Timeouts) {
        self.timeouts = timeouts;
    }

    /// The node.
    pub fn access(&mut self) -> &mut A {
        &mut self.access
    }

    fn has(&self, quirk: crate::Quirks) -> bool {
        self.profile.quirks.contains(quirk)
    }

    /// Where this axis keeps the object that the first axis has at `address`.
    fn locate(&self, address: Address) -> Address {
        // `new` has checked the axis.
        self.profile.address(self.axis, address).unwrap_or(address)
    }

    /// Whether the axis may be running a command of ours.
    pub fn may_be_moving(&self) -> bool {
        self.motion != Motion::None
    }

    /// Reads the state, mode, position, velocity and fault. It writes nothing, even if it fails.
    pub async fn status(&mut self) -> Result<Status, Error> {
        self.read_status().await.map_err(|kind| self.error(kind))
    }

    async fn read_status(&mut self) -> Step<Status> {
        let statusword = self.poll().await?;
        let faulted = statusword.state().is_fault();
        Ok(Status {
            statusword,
            mode: self.read_mode().await?,
            position: self.position().await?,
            velocity: self.read_if_offered(objects::VELOCITY_ACTUAL_VALUE).await?,
            fault: if faulted { Some(self.read_fault().await) } else { None },
        })
    }

    /// A PDO counts only if it came within one pause, so that no loop sees the same one twice.
    async fn read<T: Scalar>(&mut self, object: Object<T>) -> Step<T> {
        let address = self.locate(object.address());
        let sample = self.access.sample(address, size_of::<T>(), self.timeouts.poll);
        match sample.and_then(|data| T::decode(&data).ok()) {
            Some(value) => Ok(value),
            None => self.read_direct(object).await,
        }
    }

    /// Asks the drive, whatever its PDOs have said.
    async fn read_direct<T: Scalar>(&mut self, object: Object<T>) -> Step<T> {
        Ok(self.access.read(Object::at(self.locate(object.address()))).await?)
    }

    /// Drives refuse an object that they lack with many different codes.
    async fn read_if_offered<T: Scalar>(&mut self, object: Object<T>) -> Step<Option<T>> {
        match self.read(object).await {
            Err(ErrorKind::Sdo(error)) if error.abort_code().is_some() => Ok(None),
            other => other.map(Some),
        }
    }

    async fn write<T: Scalar>(&mut self, object: Object<T>, value: T) -> Step {
        let repeatable = object.address() != objects::CONTROLWORD.address();
        let address = self.locate(object.address());
        Ok(self.access.write_output(address, &value.encode(), repeatable).await?)
    }

    async fn command(&mut self, controlword: Controlword) -> Step {
        self.controlword = controlword;
        self.write(objects::CONTROLWORD, controlword.bits()).await
    }

    /// Enable operation, with the halt bit left as it is.
    fn holding(&self) -> Controlword {
        Controlword::ENABLE_OPERATION | (self.controlword & Controlword::HALT)
    }

    async fn poll(&mut self) -> Step<Statusword> {
        let statusword = Statusword::from_bits_retain(self.read(objects::STATUSWORD).await?);
        self.statusword = Some(statusword);
        Ok(statusword)
    }

    /// For the moment before a controlword that would enable a drive that has just left the state.
    async fn poll_direct(&mut self) -> Step<Statusword> {
        let bits = self.read_direct(objects::STATUSWORD).await?;
        Ok(*self.statusword.insert(Statusword::from_bits_retain(bits)))
    }

    /// Reads the statusword of a drive that has to be in Operation enabled.
    async fn poll_enabled(&mut self) -> Step<Statusword> {
        let statusword = self.poll().await?;
        self.check_enabled(statusword)
    }

    /// As [`poll_enabled`](Self::poll_enabled), but [directly](Self::poll_direct).
    async fn confirm_enabled(&mut self) -> Step {
        let statusword = self.poll_direct().await?;
        self.check_enabled(statusword).map(drop)
    }

    fn check_enabled(&self, statusword: Statusword) -> Step<Statusword> {
        match (statusword.state(), self.enabled_at_boot) {
            (_, Some(boot)) if boot != self.access.boot_count() => Err(ErrorKind::Rebooted),
            (PowerState::OperationEnabled, _) => Ok(statusword),
            (state, _) if state.is_fault() => Err(ErrorKind::Fault),
            (_, Some(_)) => Err(ErrorKind::LeftOperation),
            (_, None) => Err(ErrorKind::NotEnabled),
        }
    }

    async fn position(&mut self) -> Step<i32> {
        self.read(objects::POSITION_ACTUAL_VALUE).await
    }

    async fn read_mode(&mut self) -> Step<Mode> {
        self.read(objects::MODES_OF_OPERATION_DISPLAY).await.map(Mode::from_number)
    }

    async fn position_window(&mut self) -> Step<u32> {
        let window = self.read_if_offered(objects::POSITION_WINDOW).await?;
        Ok(window.filter(|&window| window != u32::MAX).unwrap_or(FALLBACK_WINDOW))
    }

    async fn read_fault(&mut self) -> Fault {
        let code = self.read(objects::ERROR_CODE).await.ok();
        let mut fault = Fault::new(code, self.access.last_emcy(), self.family);
        if let Some(register) = self.family.and_then(|family| family.fault_register) {
            fault.bits = self.read(Object::at(register)).await.ok();
        }
        fault
    }

    /// Waits before the next reading, and returns the time. Deadlines are judged by the time
    /// before a reading, so that a slow link or a paused program cannot cause a timeout.
    async fn pause(&mut self) -> Instant {
        self.access.sleep(self.timeouts.poll).await;
        self.access.now()
    }

    /// Keeps the controlword as it is for long enough that the drive sees it.
    async fn hold(&mut self) {
        self.access.sleep(self.timeouts.hold).await;
    }

    fn error(&self, kind: ErrorKind) -> Error {
        Error {
            node: self.access.node_id(),
            axis: self.axis,
            kind,
            // After a failed transfer the last one read may be long out of date.
            statusword: self.statusword.filter(|_| kind.is_from_drive()),
            fault: None,
            may_be_moving: false,
        }
    }

    /// Ends a public procedure. If it failed: stops the axis, then asks the drive why.
    async fn conclude<T>(&mut self, outcome: Step<T>) -> Result<T, Error> {
        match outcome {
            Ok(value) => Ok(value),
            Err(kind) => Err(self.fail(kind).await),
        }
    }

    async fn fail(&mut self, kind: ErrorKind) -> Error {
        let kind = match kind {
            ErrorKind::Sdo(sdo::Error { cause: Cause::Rebooted, .. }) => ErrorKind::Rebooted,
            kind => kind,
        };
        let statusword = self.error(kind).statusword;
        if self.may_be_moving() {
            self.stop_after(kind).await;
        }
        let enabled = self.statusword.is_some_and(|s| s.state() == PowerState::OperationEnabled);
        if !enabled || kind == ErrorKind::Rebooted {
            self.enabled_at_boot = None;
        }
        let fault = if kind.is_from_drive() { Some(self.read_fault().await) } else { None };
        Error { statusword, fault, may_be_moving: self.may_be_moving(), ..self.error(kind) }
    }
}
