//! The boot-up of one node, after CiA 302-2: [`identify`], [`check`], [`configure`], [`start`].
//!
//! Nothing is sent that could disturb a node until it has proved to be the right one.

mod error;
mod plan;

use canopen_core::{
    Address, NodeId, Object, ObjectAccess, Presence, Scalar, objects,
    pdo::{self, PdoConfig, PdoId},
    sdo::{self, AbortCode},
};
pub use error::{Error, Excerpt, Failure, Step};
pub use plan::{ExpectedIdentity, Fingerprint, Plan, ResetPolicy, Setting};

use crate::{command::NmtCommand, consumer, setting};

/// What a boot-up asks of a node beyond its objects.
#[allow(async_fn_in_trait)]
pub trait BootAccess: ObjectAccess {
    /// Sends an NMT command. After a reset, it waits for the boot-up message.
    async fn command(&mut self, command: NmtCommand) -> Result<(), Failure>;

    /// Waits until the node reports Operational, where it reports at all.
    async fn await_operational(&mut self) -> Result<(), Failure> {
        Ok(())
    }

    /// Reads an entry: `None` if it holds `expected`, else what it holds.
    ///
    /// The default can read values of up to eight bytes.
    async fn compare(
        &mut self,
        address: Address,
        expected: &[u8],
    ) -> Result<Option<Excerpt>, sdo::Error> {
        let found = self.read_raw(address).await?.cut_to(expected.len());
        Ok((!same_value(&found, expected)).then(|| Excerpt::of(&found)))
    }

    /// A PDO has been set to `config`.
    fn pdo_configured(&mut self, _pdo: PdoId, _config: &PdoConfig) {}
}

/// Whether `found` is `written`, but for the padding that devices add to numbers and texts.
pub fn same_value(found: &[u8], written: &[u8]) -> bool {
    let Some(padding) = found.strip_prefix(written) else { return false };
    // Any bytes may follow the NUL that ends a text. Four bytes or fewer may be a number.
    if found.len() > 4 && padding.first() == Some(&0) && written.iter().all(|&byte| byte >= b' ') {
        return true;
    }
    let negative = written.last().is_some_and(|top| top & 0x80 != 0);
    padding.iter().all(|&byte| byte == 0) || (negative && padding.iter().all(|&byte| byte == 0xFF))
}

fn failed(node: NodeId, step: Step) -> impl Fn(Failure) -> Error {
    move |failure| Error::new(node, step, failure)
}

/// Reads what a node is. It writes nothing.
pub async fn identify<A: ObjectAccess>(access: &mut A) -> Result<Fingerprint, Error> {
    let node = access.node_id();
    let fail = |error| Error::new(node, Step::Identify, Failure::Read(error));
    let device_type = access.read(objects::DEVICE_TYPE).await.map_err(fail)?;
    // Some devices meet a sub-index that they lack with silence, so the count comes first.
    let count = access.read_offered(objects::IDENTITY_COUNT).await.map_err(fail)?.unwrap_or(4);
    let mut identity = [None; 4];
    for (sub, slot) in (1..=count).zip(&mut identity) {
        *slot = access.read_offered(Object::new(0x1018, sub)).await.map_err(fail)?;
    }
    Ok(Fingerprint { device_type, identity })
}

/// Fails unless `found` is what `node` is expected to be.
pub fn check(node: NodeId, found: &Fingerprint, expected: &ExpectedIdentity) -> Result<(), Error> {
    let [vendor, product, revision, serial] = found.identity;
    let fields = [
        (objects::DEVICE_TYPE, expected.device_type, Some(found.device_type)),
        (objects::VENDOR_ID, expected.vendor_id, vendor),
        (objects::PRODUCT_CODE, expected.product_code, product),
        (objects::REVISION_NUMBER, expected.revision, revision),
        (objects::SERIAL_NUMBER, expected.serial_number, serial),
    ];
    for (object, expected, found) in fields {
        let (Some(expected), address) = (expected, object.address()) else { continue };
        let newer_minor = |found: u32| found >> 16 == expected >> 16 && found > expected;
        let is_revision = address == objects::REVISION_NUMBER.address();
        if !found.is_some_and(|found| found == expected || (is_revision && newer_minor(found))) {
            let excerpt = |value: u32| Excerpt::of(&value.encode());
            let failure = Failure::Mismatch {
                address,
                expected: excerpt(expected),
                found: found.map(excerpt),
            };
            return Err(Error::new(node, Step::Check, failure));
        }
    }
    Ok(())
}

/// Resets a node, writes `plan` to it and reads it back. The node is left Pre-operational.
pub async fn configure<A: BootAccess, S: Setting>(
    access: &mut A,
    plan: &Plan<'_, S>,
) -> Result<(), Error> {
    for &command in plan.reset.commands(plan.may_start_itself) {
        access.command(command).await.map_err(failed(access.node_id(), Step::Reset))?;
    }
    write_plan(access, plan).await.map_err(failed(access.node_id(), Step::Configure))?;
    verify(access, plan.settings).await.map_err(failed(access.node_id(), Step::Verify))
}

/// As [`configure`] with settings alone. It leaves out the code and the buffers for remapping
/// PDOs, which are large for a microcontroller. It also [switches nothing off](setting::write):
/// the settings go exactly as they are listed.
pub async fn configure_settings<A: BootAccess, S: Setting>(
    access: &mut A,
    reset: ResetPolicy,
    settings: &[S],
) -> Result<(), Error> {
    for &command in reset.commands(true) {
        access.command(command).await.map_err(failed(access.node_id(), Step::Reset))?;
    }
    write_all(access, settings).await.map_err(failed(access.node_id(), Step::Configure))?;
    verify(access, settings).await.map_err(failed(access.node_id(), Step::Verify))
}

async fn write_all<A: ObjectAccess, S: Setting>(
    access: &mut A,
    settings: &[S],
) -> Result<(), Failure> {
    for setting in settings {
        write(access, setting.address(), setting.data()).await?;
    }
    Ok(())
}

async fn write_plan<A: BootAccess, S: Setting>(
    access: &mut A,
    plan: &Plan<'_, S>,
) -> Result<(), Failure> {
    if let Some((can_id, overflow)) = plan.sync {
        match setting::follow_sync(access, can_id, overflow).await {
            // A node without PDOs has no use for SYNC.
            Err(error) if error.is_refusal() && plan.pdos.is_empty() => {}
            outcome => outcome.map_err(Failure::Sync)?,
        }
    }
    for setting in plan.settings {
        write_while_off(access, setting.address(), setting.data()).await?;
    }
    for &pdo in plan.unused_pdos {
        switch_off(access, pdo).await?;
    }
    for (pdo, settings) in plan.pdos {
        let config = pdo::configure(access, *pdo, settings).await.map_err(Failure::Pdo)?;
        access.pdo_configured(*pdo, &config);
    }
    if let Some((guard_time, factor)) = plan.guarding {
        // A node with a heartbeat ignores guarding.
        let heartbeat = objects::PRODUCER_HEARTBEAT_TIME;
        if access.read_offered(heartbeat).await.map_err(Failure::Read)?.unwrap_or(0) != 0 {
            write(access, heartbeat.address(), &[0, 0]).await?;
        }
        write(access, objects::GUARD_TIME.address(), &guard_time.encode()).await?;
        write(access, objects::LIFE_TIME_FACTOR.address(), &[factor]).await?;
    } else if let Some(period) = plan.heartbeat {
        write(access, objects::PRODUCER_HEARTBEAT_TIME.address(), &period.encode()).await?;
    }
    if let Some((producer, timeout)) = plan.watches {
        let slot = consumer::find_slot(access, producer).await.map_err(Failure::Read)?;
        let (object, _) = slot.ok_or(Failure::NoFreeConsumer)?;
        let entry = consumer::entry(producer, timeout).encode();
        write_while_off(access, object.address(), &entry).await?;
        expect(access, object.address(), &entry).await?;
    }
    Ok(())
}

async fn write<A: ObjectAccess>(
    access: &mut A,
    address: Address,
    data: &[u8],
) -> Result<(), Failure> {
    access.write_raw(address, data).await.map_err(|error| Failure::Write(error, Excerpt::of(data)))
}

async fn write_while_off<A: ObjectAccess>(
    access: &mut A,
    address: Address,
    data: &[u8],
) -> Result<(), Failure> {
    let written = setting::write(access, address, data).await;
    written.map(drop).map_err(|error| Failure::Write(error, Excerpt::of(data)))
}

/// By the COB-ID, or else by an empty mapping. A PDO that is fixed in both stays as it is.
async fn switch_off<A: ObjectAccess>(access: &mut A, pdo: PdoId) -> Result<(), Failure> {
    const DISABLED: u32 = 1 << 31;
    let cob_id = Object::<u32>::new(pdo.communication_index(), 1);
    let fixed =
        matches!(access.presence(cob_id.address()), Presence::Present(it) if !it.is_writable());
    if !fixed {
        let bits = access.read_offered(cob_id).await.map_err(Failure::Read)?.unwrap_or(DISABLED);
        if bits & DISABLED != 0 {
            return Ok(());
        }
        match write(access, cob_id.address(), &(bits | DISABLED).encode()).await {
            Err(failure) if failure.is_lasting() => {}
            outcome => return outcome,
        }
    }
    let count = Object::<u8>::new(pdo.mapping_index(), 0);
    if access.read_offered(count).await.map_err(Failure::Read)?.unwrap_or(0) == 0 {
        return Ok(());
    }
    match write(access, count.address(), &[0]).await {
        Err(Failure::Write(error, _)) if error.abort_code() == Some(AbortCode::READ_ONLY) => Ok(()),
        outcome => outcome,
    }
}

/// Apart from the writing, since one parameter may change another.
async fn verify<A: BootAccess, S: Setting>(access: &mut A, settings: &[S]) -> Result<(), Failure> {
    for (position, setting) in settings.iter().enumerate() {
        let replaced =
            settings[position + 1..].iter().any(|later| later.address() == setting.address());
        if setting.verify() && !replaced {
            expect(access, setting.address(), setting.data()).await?;
        }
    }
    Ok(())
}

async fn expect<A: BootAccess>(
    access: &mut A,
    address: Address,
    data: &[u8],
) -> Result<(), Failure> {
    match access.compare(address, data).await.map_err(Failure::Read)? {
        None => Ok(()),
        found => Err(Failure::Mismatch { address, expected: Excerpt::of(data), found }),
    }
}

/// Makes a node Operational, and waits until it says so.
pub async fn start<A: BootAccess>(access: &mut A) -> Result<(), Error> {
    access.command(NmtCommand::Start).await.map_err(failed(access.node_id(), Step::Start))?;
    access.await_operational().await.map_err(failed(access.node_id(), Step::Start))
}
