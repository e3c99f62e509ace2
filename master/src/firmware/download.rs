//! The steps of a download.

use std::time::Duration;

use canopen_core::{
    Address, Object, objects,
    sdo::{AbortCode, Cause},
};
use canopen_nmt::NmtCommand;
use canopen_transports::LinkKind;

use super::{stage::Stage, status::NO_VALID_PROGRAM};
use crate::{
    error::{Error, Result, firmware::Failure},
    node::{handle::Node, stream::Progress},
};

const PROGRAM_DATA: u16 = 0x1F50;
const PROGRAM_CONTROL: u16 = 0x1F51;
const IDENTIFICATION: u16 = 0x1F56;
const FLASH_STATUS: u16 = 0x1F57;

// The commands of 0x1F51, which are also the states that it shows.
const STOP: u8 = 0;
const START: u8 = 1;
const CLEAR: u8 = 3;

const POLL: Duration = Duration::from_millis(50);

/// Settings for a download.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Which of the device's programs: 1.
    pub program: u8,
    /// Whether to try block transfer: yes.
    pub block: bool,
    /// Whether to start the new program: yes.
    pub start: bool,
    /// What 0x1F56 has to show before the program is started: anything.
    pub identification: Option<u32>,
    /// How long the device may take to stop, to erase, to check and to start, each: 60 s.
    pub patience: Duration,
}

impl Default for Options {
    fn default() -> Self {
        let patience = Duration::from_secs(60);
        Self { program: 1, block: true, start: true, identification: None, patience }
    }
}

/// A download that succeeded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flashed {
    /// What 0x1F56 showed before, if the device has it.
    pub previous: Option<u32>,
    /// What it shows for the new program.
    pub identification: Option<u32>,
    /// Whether the device has a flash status (0x1F57), which then showed no error.
    pub verified: bool,
}

impl Node {
    /// Replaces a program of the device with `image`: stops, erases, writes, verifies and starts.
    ///
    /// `progress` hears of each stage before it touches the device. A drive with an enabled axis
    /// is refused. The image goes as it is: only the device can tell whether it is the right one.
    ///
    /// Cancelling aborts the transfer, and leaves the device as [`Stage::aftermath`] says for the
    /// last stage reported. Another call starts over from any of these states.
    pub async fn flash(
        &self,
        image: &[u8],
        options: Options,
        mut progress: impl FnMut(Stage, Progress),
    ) -> Result<Flashed> {
        let size = u32::try_from(image.len()).ok().filter(|&size| size != 0);
        let size = size.ok_or_else(|| {
            let size = ("image size", image.len() as i128, 1..=u32::MAX.into());
            Error::out_of_range(size, "a firmware image has 1 byte to 4 GiB")
        })?;
        if !(1..=254).contains(&options.program) {
            let program = ("program number", i128::from(options.program), 1..=254);
            return Err(Error::out_of_range(program, "a program number is 1 to 254"));
        }
        let mut stage = None;
        let report = |reached, done| {
            if stage.replace(reached) != Some(reached) {
                tracing::debug!("node {}: firmware download: {reached}", self.id());
            }
            progress(reached, Progress { done, total: Some(size) });
        };
        let outcome = Download { node: self, options }.run(image, size, report).await;
        let (node, stage) = (self.id(), stage.unwrap_or(Stage::Check));
        outcome.map_err(|failure| Error::Firmware { node, stage, failure })
    }
}

struct Download<'a> {
    node: &'a Node,
    options: Options,
}

/// `None` for an object that the device lacks.
fn optional<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.sdo().is_some_and(|sdo| sdo.is_missing_object()) => Ok(None),
        other => other.map(Some),
    }
}

/// `None` for a device that is silent or reboots, as it may while it erases or changes programs.
fn if_present<T>(outcome: Result<T>) -> Result<Option<T>> {
    let cause = outcome.as_ref().err().and_then(Error::sdo).map(|sdo| sdo.cause);
    // A device that is away acknowledges no frames either.
    let away = matches!(cause, Some(Cause::Timeout | Cause::Rebooted | Cause::NotSent));
    if away { Ok(None) } else { outcome.map(Some) }
}

impl Download<'_> {
    async fn run(
        &self,
        image: &[u8],
        size: u32,
        mut report: impl FnMut(Stage, u32),
    ) -> Result<Flashed, Failure> {
        let Self { node, options } = *self;
        report(Stage::Check, 0);
        let state = self.state().await?.ok_or(Failure::NoProgram(options.program))?;
        let previous = self.identification().await?;
        self.refuse_enabled_drive().await?;

        report(Stage::Stop, 0);
        if node.master().link().kind == LinkKind::Can {
            node.nmt(NmtCommand::EnterPreOperational).await?;
        }
        if !matches!(state, STOP | CLEAR) {
            if_present(self.command(node, STOP).await)?;
            self.await_state(|state| matches!(state, Some(STOP | CLEAR))).await?;
        }

        report(Stage::Erase, 0);
        // Some devices answer only when they have erased, or written what they were sent.
        let patient = node.with_timeout(options.patience);
        match self.command(&patient, CLEAR).await {
            Err(error) if state == CLEAR && error.abort_code().is_some() => {}
            outcome => outcome?,
        }
        if let Some(code) = self.await_flash().await?.filter(|&code| code > NO_VALID_PROGRAM) {
            return Err(Failure::Status(code));
        }

        report(Stage::Write, 0);
        let writer = if options.block { node.with_block_transfer() } else { node.clone() };
        let data = Address::new(PROGRAM_DATA, options.program);
        writer.write_from(data, image, size, |at| report(Stage::Write, at.done)).await?;

        report(Stage::Verify, size);
        let status = self.await_flash().await?;
        if let Some(code @ 1..) = status {
            return Err(Failure::Status(code));
        }
        let identification = match options.identification {
            None => self.identification().await?,
            Some(expected) => match node.read(self.object::<u32>(IDENTIFICATION)).await? {
                found if found == expected => Some(found),
                found => return Err(Failure::Identification { expected, found }),
            },
        };

        if options.start {
            report(Stage::Start, size);
            if_present(self.command(node, START).await)?;
            // A program without 0x1F51 is not the boot loader, which had it.
            self.await_state(|state| matches!(state, Some(START) | None)).await?;
        }
        Ok(Flashed { previous, identification, verified: status.is_some() })
    }

    fn object<T>(&self, index: u16) -> Object<T> {
        Object::new(index, self.options.program)
    }

    async fn command(&self, node: &Node, command: u8) -> Result<()> {
        node.write_bytes(self.object::<u8>(PROGRAM_CONTROL), &[command]).await
    }

    async fn state(&self) -> Result<Option<u8>> {
        optional(self.node.read(self.object::<u8>(PROGRAM_CONTROL)).await)
    }

    /// A device without a valid program may refuse to give one.
    async fn identification(&self) -> Result<Option<u32>> {
        match self.node.read(self.object::<u32>(IDENTIFICATION)).await {
            Err(error) if error.abort_code().is_some() => Ok(None),
            other => other.map(Some),
        }
    }

    async fn refuse_enabled_drive(&self) -> Result<(), Failure> {
        if optional(self.node.read(objects::DEVICE_TYPE).await)?.is_none_or(|it| it as u16 != 402) {
            return Ok(());
        }
        for axis in 1..=8 {
            let statusword = Object::<u16>::new(0x6041 + 0x800 * u16::from(axis - 1), 0);
            match self.node.read(statusword).await {
                // Bit 2 is set in each state in which the motor has torque.
                Ok(word) if word & 4 != 0 => return Err(Failure::AxisEnabled(axis)),
                Ok(_) => {}
                Err(error) if error.abort_code().is_some() => break,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    async fn await_state(&self, wanted: impl Fn(Option<u8>) -> bool) -> Result<(), Failure> {
        let deadline = self.node.master().clock().now() + self.options.patience;
        while !if_present(self.state().await)?.is_some_and(&wanted) {
            self.pause(deadline).await?;
        }
        Ok(())
    }

    /// The error code of 0x1F57 once it is no longer busy; `None` if the device lacks it.
    async fn await_flash(&self) -> Result<Option<u8>, Failure> {
        let deadline = self.node.master().clock().now() + self.options.patience;
        loop {
            match if_present(optional(self.node.read(self.object::<u32>(FLASH_STATUS)).await)) {
                Ok(Some(None)) => return Ok(None),
                Ok(Some(Some(status))) if status & 1 == 0 => return Ok(Some(status as u8 >> 1)),
                Err(error) if error.abort_code() != Some(AbortCode::DEVICE_STATE) => {
                    return Err(error.into());
                }
                _ => self.pause(deadline).await?,
            }
        }
    }

    async fn pause(&self, deadline: canopen_core::Instant) -> Result<(), Failure> {
        let clock = self.node.master().clock();
        if clock.now() >= deadline {
            return Err(Failure::Timeout(self.options.patience));
        }
        clock.sleep(POLL).await;
        Ok(())
    }
}
