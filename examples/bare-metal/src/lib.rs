//! Boots a Welcon drive, arms and enables it, and moves it one turn, with no allocator.
//!
//! `src/bin/firmware.rs` runs this on a Cortex-M, and the tests run it against the simulator.

#![no_std]

use canvoy_embedded::{
    Clock, Link, Node,
    canopen::{Address, NodeId, objects, sdo},
    cia402::{self, Arming, AxisNumber, Drive, InvalidAxis, Unprotected, Welcon},
    nmt::boot::{self, ExpectedIdentity, ResetPolicy},
};

/// The drive's node ID.
pub const DRIVE: NodeId = NodeId::MIN;
/// The ID of the master's heartbeat, which no other node may have.
pub const MASTER: NodeId = NodeId::MAX;
/// How far the axis moves, in the drive's units.
pub const DISTANCE: i32 = 10_000;

/// Why the job failed.
#[derive(Debug)]
pub enum Failure {
    /// The drive did not boot.
    Boot(boot::Error),
    /// It has no such axis.
    Axis(InvalidAxis),
    /// It did not answer while being armed or disarmed.
    Arming(sdo::Error),
    /// It would carry on without the master.
    Unprotected(Unprotected),
    /// It was not enabled, did not arrive or was not disabled.
    Drive(cia402::Error),
}

/// Does the whole job. If the future is dropped, the axis moves on until the master falls silent.
pub async fn run<L: Link, C: Clock>(node: &mut Node<'_, L, C>) -> Result<(), Failure> {
    bring_up(node).await.map_err(Failure::Boot)?;

    let mut arming = Arming::default();
    let axis = (Welcon.into(), AxisNumber::FIRST);
    match node.arm(&mut arming, axis, MASTER).await.map_err(Failure::Arming)? {
        // The tunnel has no heartbeat: there, only the machine's own safety circuit stops the axis.
        Ok(()) | Err(Unprotected::Link) => {}
        Err(why) => return Err(Failure::Unprotected(why)),
    }

    let mut drive = Drive::new(node.clone(), Welcon, 1).map_err(Failure::Axis)?;
    // A procedure that fails tries to stop the axis. The drive stays armed in case it could not.
    drive.enable().await.map_err(Failure::Drive)?;
    drive.move_by(DISTANCE).await.map_err(Failure::Drive)?;
    drive.disable().await.map_err(Failure::Drive)?;
    arming.disarm(node, AxisNumber::FIRST).await.map_err(Failure::Arming)
}

async fn bring_up<L: Link, C: Clock>(node: &mut Node<'_, L, C>) -> Result<(), boot::Error> {
    const SETTINGS: &[(Address, &[u8])] =
        &[(objects::PRODUCER_HEARTBEAT_TIME.address(), &100u16.to_le_bytes())];
    let found = boot::identify(node).await?;
    let mut expected = ExpectedIdentity::default();
    expected.device_type = Some(0x0002_0192); // a CiA 402 servo drive
    boot::check(DRIVE, &found, &expected)?;
    boot::configure_settings(node, ResetPolicy::Communication, SETTINGS).await?;
    boot::start(node).await
}
