//! Procedures that a drive family adds.

use canopen_core::{Instant, Object, Scalar};

use super::{
    access::DriveAccess,
    axis::{Drive, Motion},
    error::{Error, ErrorKind},
    timeouts::Timeouts,
};
use crate::{
    mode::Mode,
    words::{Controlword, Statusword},
};

/// A procedure of a drive family, which [`Drive::perform`] runs as it does its own: if it fails
/// while the axis may be moving, the axis is stopped and the drive is asked why.
///
/// ```
/// use cia402::{Control, DriveAccess, ErrorKind, Mode, Procedure};
///
/// /// Bit 4 starts the drive's own program, and bit 15 tells that it has ended.
/// struct RunProgram;
///
/// impl Procedure for RunProgram {
///     type Output = ();
///
///     async fn run<A: DriveAccess>(self, axis: &mut Control<'_, A>) -> Result<(), ErrorKind> {
///         axis.prepare(Mode::Other(-128)).await?;
///         axis.command(1 << 4).await?;
///         axis.hold().await;
///         let deadline = axis.now() + axis.timeouts().search;
///         while axis.statusword().await?.bits() & 1 << 15 == 0 {
///             if axis.pause().await >= deadline {
///                 return Err(ErrorKind::Procedure { what: "the program did not end", code: None });
///             }
///         }
///         axis.halt().await
///     }
/// }
/// ```
#[allow(async_fn_in_trait)]
pub trait Procedure {
    /// What it returns.
    type Output;

    /// Its steps.
    async fn run<A: DriveAccess>(
        self,
        axis: &mut Control<'_, A>,
    ) -> Result<Self::Output, ErrorKind>;
}

/// The steps that a [`Procedure`] is made of. Objects are given at their addresses on the first
/// axis. Cancel safety is that of [`Drive`].
#[derive(Debug)]
pub struct Control<'a, A>(&'a mut Drive<A>);

impl<A: DriveAccess> Drive<A> {
    /// Runs a procedure of the drive's family. If it returns with the axis under way, that counts
    /// as motion until a [`halt`](Self::halt).
    pub async fn perform<P: Procedure>(&mut self, procedure: P) -> Result<P::Output, Error> {
        let outcome = procedure.run(&mut Control(self)).await.map_err(|kind| self.failed(kind));
        self.conclude(outcome).await
    }
}

impl<A: DriveAccess> Control<'_, A> {
    /// Makes sure that the drive is enabled and in `mode`. Another mode's motion is halted first.
    pub async fn prepare(&mut self, mode: Mode) -> Result<(), ErrorKind> {
        let outcome = self.0.prepare(mode).await;
        self.0.explain(outcome)
    }

    /// Reads an object.
    pub async fn read<T: Scalar>(&mut self, object: Object<T>) -> Result<T, ErrorKind> {
        let outcome = self.0.read(object).await;
        self.0.explain(outcome)
    }

    /// Reads an object that the drive may lack.
    pub async fn read_if_offered<T: Scalar>(
        &mut self,
        object: Object<T>,
    ) -> Result<Option<T>, ErrorKind> {
        let outcome = self.0.read_if_offered(object).await;
        self.0.explain(outcome)
    }

    /// Writes an object that moves nothing.
    pub async fn write<T: Scalar>(&mut self, object: Object<T>, value: T) -> Result<(), ErrorKind> {
        let outcome = self.0.write(object, value).await;
        self.0.explain(outcome)
    }

    /// Writes an object that may move the axis, which counts as moving from here on.
    pub async fn write_set_point<T: Scalar>(
        &mut self,
        object: Object<T>,
        value: T,
    ) -> Result<(), ErrorKind> {
        self.begin_motion().await?;
        let outcome = self.0.write(object, value).await;
        self.0.explain(outcome)
    }

    /// Writes Enable operation with these mode bits, which ends any halt. The axis counts as
    /// moving from here on. Bits 0 to 3, 7 and 8 are ignored, and it never enables a drive.
    pub async fn command(&mut self, mode_bits: u16) -> Result<(), ErrorKind> {
        self.begin_motion().await?;
        let bits = Controlword::from_bits_retain(mode_bits & Controlword::MODE_BITS);
        let outcome = self.0.command(Controlword::ENABLE_OPERATION | bits).await;
        self.0.explain(outcome)
    }

    /// Clears the mode bits of the controlword, and leaves any halt in force.
    pub(crate) async fn clear_mode_bits(&mut self) -> Result<(), ErrorKind> {
        self.begin_motion().await?;
        let outcome = self.0.command(self.0.holding()).await;
        self.0.explain(outcome)
    }

    async fn begin_motion(&mut self) -> Result<(), ErrorKind> {
        let outcome = self.0.confirm_enabled().await;
        self.0.explain(outcome)?;
        (self.0.motion, self.0.target) = (Motion::Other, None);
        Ok(())
    }

    /// Reads the statusword, and fails if the drive has faulted, rebooted or is not enabled.
    pub async fn statusword(&mut self) -> Result<Statusword, ErrorKind> {
        let outcome = self.0.poll_enabled().await;
        self.0.explain(outcome)
    }

    /// Ends the motion as [`Drive::halt`] does.
    pub async fn halt(&mut self) -> Result<(), ErrorKind> {
        let outcome = self.0.end_motion().await;
        self.0.explain(outcome)
    }

    /// Whether the axis may be running a command of ours.
    pub fn may_be_moving(&self) -> bool {
        self.0.may_be_moving()
    }

    /// Waits before the next reading, and returns the time.
    pub async fn pause(&mut self) -> Instant {
        self.0.pause().await
    }

    /// Waits for long enough that the drive sees the last controlword.
    pub async fn hold(&mut self) {
        self.0.hold().await;
    }

    /// The time.
    pub fn now(&self) -> Instant {
        self.0.access.now()
    }

    /// How long to wait for what.
    pub fn timeouts(&self) -> Timeouts {
        self.0.timeouts
    }
}
