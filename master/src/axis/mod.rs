//! One axis of a drive: the CiA 402 procedures, and a stop for whatever is abandoned.

mod access;
mod call;
mod keeper;
mod lifeline;
mod protection;

use std::{sync::Arc, time::Duration};

use canopen_core::Object;
use cia402::{
    AxisNumber, Drive, Family, HomingMethod, Mode, Move, Profile, Status, Timeouts,
    units::{Mechanics, Position, Velocity},
};

pub use self::protection::Protection;
use self::{
    call::Call,
    keeper::{Claim, Shared, Stop},
};
pub(crate) use self::{cyclic::Pledge, keeper::Axes};
use crate::{Node, ObjectValue, Result};

impl Node {
    /// Axis `number`, from 1, of this node as a drive of `family`: [`Welcon`](crate::Welcon),
    /// [`Generic`](crate::Generic) or a [`Family`] of your own.
    ///
    /// It checks that the axis answers, and writes nothing. A master gives out one `Axis` for each
    /// axis at a time; if the last one was just dropped, this waits for its stop. Cancel-safe.
    pub async fn axis(&self, family: impl Into<&'static Family>, number: u8) -> Result<Axis> {
        let family = family.into();
        // The node's description may have added quirks to the family.
        let described = self.description().family();
        let family = described
            .filter(|it| it.profile.with_quirks(family.profile.quirks) == *family.profile)
            .filter(|it| {
                it.profile.quirks.contains(family.profile.quirks) && it.profile != family.profile
            })
            .unwrap_or(family);
        let (profile, number) = (family.profile, family.profile.axis(number)?);
        let drive = Drive::new(self.urgent(), profile, number.get())?.with_family(family);
        let shared = Shared::new(self.clone(), drive, profile, number);
        let claim = self.master().axes().claim(&shared, number).await?;
        let axis = Axis { shared, profile, number, mechanics: Mechanics::default(), _claim: claim };
        axis.read(cia402::objects::STATUSWORD).await?;
        Ok(axis)
    }
}

/// One axis of a CiA 402 drive, over any link. A position or a velocity is an integer in the
/// drive's units, or a [`Position`] or [`Velocity`] in real ones.
///
/// ```
/// use canvoy::{HomingMethod, Master, Welcon};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> canvoy::Result<()> {
/// let master = Master::open("sim:welcon").await?;
/// let mut axis = master.node(1)?.axis(Welcon, 1).await?;
/// axis.enable().await?;
/// axis.home(HomingMethod::CurrentPosition).await?;
/// axis.move_to(10_000).await?;
/// axis.disable().await?;
/// # Ok(())
/// # }
/// ```
///
/// Each procedure is that of [`Drive`], which has the details. One that fails while the axis may
/// be moving tries to stop it. Before the drive is enabled or moved over CAN, it is armed to stop
/// when this master is lost; see [`protection`](Self::protection).
///
/// # Cancel safety
///
/// Any future may be dropped. Dropping one that starts or awaits motion halts the axis, and a
/// dropped stop runs to its end. The next call waits for that.
///
/// Once it was told to enable or move, an `Axis` halts and disables the drive when it is dropped
/// or the master shuts down; see [`keep_enabled`](Self::keep_enabled). That needs a running
/// runtime: await [`disable`](Self::disable) or [`Master::shutdown`](crate::Master::shutdown)
/// before `main` returns. A stop that fails there is an [`Event::StopFailed`](crate::Event).
#[derive(Debug)]
pub struct Axis {
    shared: Arc<Shared>,
    profile: &'static Profile,
    number: AxisNumber,
    mechanics: Mechanics,
    _claim: Claim,
}

/// Runs a procedure of the drive, with the stop that follows if it is dropped.
macro_rules! call {
    ($axis:ident, $if_dropped:expr, $($procedure:tt)*) => {{
        let mut call = Call::begin(&$axis.shared, $if_dropped).await?;
        let outcome = $axis.shared.supervise($if_dropped, call.drive().$($procedure)*).await;
        call.end(outcome)
    }};
}

// These use the macro.
mod cyclic;
mod io;
mod modes;
mod units;

impl Axis {
    /// Its node.
    pub fn node(&self) -> &Node {
        &self.shared.node
    }

    /// Its number within the node.
    pub fn number(&self) -> AxisNumber {
        self.number
    }

    /// Sets how long the procedures wait, from the next call on.
    pub fn set_timeouts(&mut self, timeouts: Timeouts) {
        self.shared.settings.lock().timeouts = timeouts;
    }

    /// Whether to leave the drive enabled when this is dropped or the master shuts down, as a
    /// hanging load needs. A moving axis is halted all the same. From then on the drive watches
    /// no master, and holds the axis until something disables it.
    pub fn keep_enabled(&mut self, keep: bool) {
        self.shared.settings.lock().keep_enabled = keep;
    }

    /// Reads this axis's copy of an object, given at its address on the first axis.
    pub async fn read<T: ObjectValue>(&self, object: Object<T>) -> Result<T::Owned> {
        self.node().read(self.locate(object)?).await
    }

    /// Writes this axis's copy of an object, given at its address on the first axis:
    /// `axis.write(PROFILE_VELOCITY, 600)`.
    pub async fn write<T: ObjectValue>(
        &self,
        object: Object<T>,
        value: T::Borrowed<'_>,
    ) -> Result<()> {
        self.node().write(self.locate(object)?, value).await
    }

    pub(crate) fn locate<T>(&self, object: Object<T>) -> Result<Object<T>> {
        Ok(Object::at(self.profile.address(self.number, object.address())?))
    }

    /// Reads the state, mode, position, velocity and fault. It writes nothing.
    pub async fn status(&mut self) -> Result<Status> {
        call!(self, None, status())
    }

    /// Enables the drive from any state, with the axis standing. A fault is an error, and is not
    /// reset. An axis that another program left enabled is halted and stays under power.
    pub async fn enable(&mut self) -> Result<()> {
        self.shared.guard.renew();
        call!(self, Some(Stop::Motion), enable())
    }

    /// Halts the axis, switches the power off, and puts back what arming changed.
    pub async fn disable(&mut self) -> Result<()> {
        call!(self, Some(Stop::Disable), disable())?;
        self.shared.settings.lock().engaged = false;
        self.shared.unless_closing(self.shared.guard.disarm()).await?
    }

    /// Resets a fault, which leaves the drive disabled. Without a fault it writes nothing.
    pub async fn reset_fault(&mut self) -> Result<()> {
        call!(self, None, reset_fault())
    }

    /// Changes the mode and confirms it. The motion procedures do this themselves.
    pub async fn set_mode(&mut self, mode: Mode) -> Result<()> {
        call!(self, Some(Stop::Motion), set_mode(mode))
    }

    /// Finds home, and returns once the axis stands there.
    pub async fn home(&mut self, method: HomingMethod) -> Result<()> {
        call!(self, Some(Stop::Motion), home(method))
    }

    /// Moves to `position`, and returns on arrival.
    pub async fn move_to(&mut self, position: impl Into<Position>) -> Result<()> {
        let position = self.native_position(position.into()).await?;
        call!(self, Some(Stop::Motion), move_to(position))
    }

    /// Moves [by](Move::by) `distance`, and returns on arrival.
    pub async fn move_by(&mut self, distance: impl Into<Position>) -> Result<()> {
        let distance = self.native_position(distance.into()).await?;
        call!(self, Some(Stop::Motion), move_by(distance))
    }

    /// Returns once the drive has taken the move. A queued one first waits for room in the drive.
    pub async fn start_move(&mut self, motion: Move) -> Result<()> {
        call!(self, Some(Stop::Motion), start_move(motion))
    }

    /// Returns once the axis is at the target of the last move.
    pub async fn wait_for_arrival(&mut self) -> Result<()> {
        call!(self, Some(Stop::Motion), wait_for_arrival())
    }

    /// Returns once `velocity` is commanded. The axis runs until it is told otherwise.
    pub async fn start_velocity(&mut self, velocity: impl Into<Velocity>) -> Result<()> {
        let velocity = self.native_velocity(velocity.into()).await?;
        call!(self, Some(Stop::Motion), start_velocity(velocity))
    }

    /// Returns once the axis runs at `velocity`. It runs until it is told otherwise.
    pub async fn run_at(&mut self, velocity: impl Into<Velocity>) -> Result<()> {
        let velocity = self.native_velocity(velocity.into()).await?;
        call!(self, Some(Stop::Motion), run_at(velocity))
    }

    /// Runs at `velocity` for `span`, then halts.
    pub async fn jog(&mut self, velocity: impl Into<Velocity>, span: Duration) -> Result<()> {
        let velocity = self.native_velocity(velocity.into()).await?;
        call!(self, Some(Stop::Motion), jog(velocity, span))
    }

    /// Lets `span` pass, and fails as soon as the drive is no longer enabled or an axis that was
    /// given a velocity stalls.
    pub async fn watch(&mut self, span: Duration) -> Result<()> {
        call!(self, Some(Stop::Motion), watch(span))
    }

    /// Stops on the halt ramp, discards all moves, and returns once the axis stands, still enabled.
    pub async fn halt(&mut self) -> Result<()> {
        call!(self, Some(Stop::Halt), halt())
    }

    /// Stops on the quick stop ramp. [`enable`](Self::enable) makes the axis ready again.
    pub async fn quick_stop(&mut self) -> Result<()> {
        call!(self, Some(Stop::Quick), quick_stop())
    }
}
