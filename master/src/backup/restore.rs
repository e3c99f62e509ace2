//! Putting a backup's parameters into a device.

use canopen_core::{
    Address, CobId, Object,
    pdo::{self, MappedObject, Mapping, PdoId, PdoSettings, Transmission},
};
use canopen_eds::{Entry, Value};
use canopen_nmt::setting;
use cia402::Generic;

use super::{
    compare::Wanted,
    difference::{Difference, Restored},
    file::Backup,
};
use crate::{
    error::{Error, Result, backup::Failure, offered},
    node::{handle::Node, stream::Progress},
};

/// A limit may wait for another, and that for a third. A device that needs more keeps undoing them.
const MOST_PASSES: usize = 5;
/// The device type, the vendor and the product.
const KIND: [Address; 3] =
    [Address::new(0x1000, 0), Address::new(0x1018, 1), Address::new(0x1018, 2)];

/// What a restore may do beyond the settings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RestoreOptions {
    /// Also write the node ID, the bit rates and the SDO identifiers.
    pub links: bool,
    /// Also write what belongs to one motor, such as its commutation angle, although the node has
    /// another serial number. That is right if the motor has moved to this drive.
    pub motor: bool,
    /// Go on if the node is another kind of device than the backup is of.
    pub any_device: bool,
    /// Only tell what differs now, and write nothing.
    pub dry_run: bool,
}

impl Backup {
    /// Checks the node's identity, writes what differs, and reads all parameters back.
    ///
    /// No axis may have power. It writes no command and stores nothing; for that, follow it with
    /// [`Node::store_parameters`]. If it fails or is cancelled, the node holds a mix of old and new
    /// values until it is restored again or reset.
    pub async fn restore(
        &self,
        node: &Node,
        options: RestoreOptions,
        mut progress: impl FnMut(Progress),
    ) -> Result<Restored> {
        let (description, boots) = (self.description(node), node.boot_count());
        let mut all = self.wanted(node, &description).await?;
        all.retain(|wanted| options.links || !wanted.is_link);
        if !options.any_device {
            tracing::debug!(
                "node {}: checking that it is the kind of device in the backup",
                node.id()
            );
            self.check_kind(node).await?;
        }
        if !options.dry_run
            && description.could_move()
            && description.entry(Address::new(0x6041, 0)).is_some()
        {
            tracing::debug!("node {}: checking that no axis has power", node.id());
            let profile = description.family().unwrap_or(Generic.into()).profile;
            if let Some(axis) = node.powered_axis(profile).await? {
                let node = node.id();
                let why =
                    format!("axis {axis} of node {node} has power; disable it before a restore");
                return Err(Error::NotNow(why));
            }
        }
        let not_copied =
            if options.motor { Vec::new() } else { keep_own_motor(node, &mut all).await? };
        // Each entry is read just before its turn, since an earlier write may have changed it. The
        // pass that finds nothing to write is the one that reads everything back.
        let mut done = Restored { not_copied, ..Restored::default() };
        for pass in 1.. {
            tracing::debug!(
                "node {}: restore pass {pass} over {} parameters",
                node.id(),
                all.len()
            );
            let (mut left, mut refusal, mut has_written) = (Vec::new(), None, false);
            for (wanted, count) in all.iter().zip(1..) {
                progress(Progress { done: count, total: Some(all.len() as u32) });
                let Some((difference, size)) = wanted.check(node).await? else { continue };
                if options.dry_run || difference.found.is_none() || pass > MOST_PASSES {
                    left.push(difference);
                    continue;
                }
                tracing::debug!("node {}: restoring, because {difference}", node.id());
                match write(node, (wanted, &difference), size, &all).await {
                    Ok(changed) => {
                        has_written = true;
                        changed.into_iter().for_each(|it| done.note(it));
                    }
                    Err(error)
                        if error.sdo().is_none_or(|it| it.is_refusal())
                            && !matches!(error, Error::Link(_) | Error::Closed) =>
                    {
                        tracing::debug!("node {}: the value was refused: {error}", node.id());
                        refusal = refusal.or(left.is_empty().then(|| Box::new(error)));
                        left.push(difference);
                    }
                    Err(error) => return Err(error),
                }
            }
            if node.boot_count() != boots {
                return Err(Failure::Rebooted(node.id()).into());
            }
            match (options.dry_run, !has_written, left.is_empty()) {
                (true, ..) => return Ok(Restored { written: left, ..done }),
                (_, true, true) => break,
                (_, true, false) => {
                    // A write that the device confirmed and did not keep is no change.
                    done.written.retain(|it| left.iter().all(|left| left.address != it.address));
                    return Err(Failure::Incomplete { done, left, refusal }.into());
                }
                (_, false, _) => {}
            }
        }
        Ok(done)
    }

    async fn check_kind(&self, node: &Node) -> Result<()> {
        let mut checked = false;
        for address in KIND {
            let Some(entry) = self.file.dictionary.get(address) else { continue };
            let number = |preset: &Option<canopen_eds::Preset>| {
                preset.as_ref()?.resolve(node.id()).as_integer()
            };
            // A default of zero is a maker's placeholder.
            let wanted = number(&entry.value).or(number(&entry.default).filter(|&it| it != 0));
            let Some(wanted) = wanted.map(|it| it as u32) else { continue };
            let found = node.read_if_offered(Object::<u32>::at(address)).await?.unwrap_or(0);
            if found != wanted {
                return Err(Failure::WrongDevice { node: node.id(), address, wanted, found }.into());
            }
            checked = true;
        }
        let unknown = "the backup does not say what kind of device it is of";
        if checked { Ok(()) } else { Err(Failure::File(unknown.into()).into()) }
    }
}

impl Restored {
    /// An entry counts once, with the value that it had at first.
    fn note(&mut self, changed: Difference) {
        if self.written.iter().all(|it| it.address != changed.address) {
            self.written.push(changed);
        }
    }
}

/// Puts the node's own values in place of those that belong to another motor, and returns the ones
/// that differ. They stay among the parameters, since other writes can reset them.
async fn keep_own_motor(node: &Node, all: &mut [Wanted<'_>]) -> Result<Vec<Difference>> {
    let mut not_copied = Vec::new();
    for wanted in all.iter_mut().filter(|it| it.is_of_another_motor) {
        if let Some((difference, _)) = wanted.check(node).await?
            && let Some(own) = &difference.found
        {
            wanted.value = own.clone();
            not_copied.push(difference);
        }
    }
    Ok(not_copied)
}

/// Gives `wanted` its value, and returns all that has changed for that.
async fn write(
    node: &Node,
    (wanted, difference): (&Wanted<'_>, &Difference),
    size: usize,
    all: &[Wanted<'_>],
) -> Result<Vec<Difference>> {
    let address = wanted.entry.address;
    if let Some(pdo) = PdoId::at_index(address.index) {
        return write_pdo(node, pdo, all).await;
    }
    let written = setting::write(&mut node.clone(), address, &encode(node, wanted, size)?).await;
    let cleared = written.map_err(|error| node.explain(error))?.map(|(address, held)| {
        let listed = all.iter().find(|it| it.entry.address == address);
        Difference {
            address,
            label: listed.map_or(wanted.entry, |it| it.entry).label.clone(),
            wanted: listed.map_or(Value::Unsigned(0), |it| it.value.clone()),
            found: Some(Value::Unsigned(held.into())),
        }
    });
    Ok(cleared.into_iter().chain([difference.clone()]).collect())
}

/// Gives all entries of a PDO their values, and returns those that differed.
async fn write_pdo(node: &Node, pdo: PdoId, all: &[Wanted<'_>]) -> Result<Vec<Difference>> {
    let mut differing = Vec::new();
    for wanted in all.iter().filter(|it| PdoId::at_index(it.entry.address.index) == Some(pdo)) {
        let found = wanted.check(node).await?.filter(|(difference, _)| difference.found.is_some());
        differing.extend(found.map(|(difference, _)| (wanted, difference)));
    }
    let outcome = pdo::configure(&mut node.clone(), pdo, &pdo_settings(pdo, all)?).await;
    let cob_id = outcome.map_err(|error| Error::Pdo { error, label: None })?.cob_id;
    // What is left is no part of a PDO's settings, such as the bit against remote requests or the
    // inhibit time of a receive PDO. Some of it changes only while the PDO is disabled.
    let (switch, mut held) = (Address::new(pdo.communication_index(), 1), cob_id);
    for (wanted, _) in differing.iter().filter(|it| it.0.entry.address.index == switch.index) {
        let Some((_, size)) = wanted.check(node).await? else { continue };
        let (address, data) = (wanted.entry.address, encode(node, wanted, size)?);
        offered(node.write_bytes(switch, &held.with_enabled(false).bits().to_le_bytes()).await)?;
        let written = node.write_bytes(address, &data).await;
        if address == switch && written.is_ok() {
            held = wanted
                .value
                .as_integer()
                .and_then(|it| CobId::from_bits(it as u32))
                .unwrap_or(held);
        } else {
            offered(node.write_bytes(switch, &held.bits().to_le_bytes()).await)?;
        }
        written?;
    }
    Ok(differing.into_iter().map(|(_, difference)| difference).collect())
}

/// The bytes for an entry that the node has answered with `size` bytes.
fn encode(node: &Node, wanted: &Wanted<'_>, size: usize) -> Result<Vec<u8>> {
    let mut sized = Entry::clone(wanted.entry);
    // Some devices answer every read with four bytes, so only a narrower answer tells a width.
    sized.size_uncertain |= sized.data_type.size().is_some_and(|ours| size < ours);
    // The limits are the device's to judge: it is a value that one of its kind held.
    let data = wanted.value.encode(sized.with_reported_size(size).data_type);
    data.map_err(|error| node.unwritable(&sized, error))
}

/// A PDO changes as a whole, in the steps that CiA 301 lays down.
fn pdo_settings(pdo: PdoId, all: &[Wanted<'_>]) -> Result<PdoSettings> {
    let get = |index, sub| {
        let found = all.iter().find(|wanted| wanted.entry.address == Address::new(index, sub));
        found?.value.as_integer().map(|number| number as u32)
    };
    let (parameters, map) = (pdo.communication_index(), pdo.mapping_index());
    let cob_id = get(parameters, 1).and_then(CobId::from_bits);
    let mut settings = PdoSettings::default();
    (settings.enabled, settings.can_id) = cob_id.map(|it| (it.is_enabled(), it.can_id())).unzip();
    settings.transmission = get(parameters, 2).map(|kind| Transmission(kind as u8));
    settings.inhibit_time = get(parameters, 3).map(|time| time as u16);
    settings.event_timer = get(parameters, 5).map(|time| time as u16);
    settings.sync_start = get(parameters, 6).map(|count| count as u8);
    let objects = get(map, 0).and_then(|count| {
        (1..=count as u8)
            .map(|sub| get(map, sub).map(MappedObject::from_entry))
            .collect::<Option<Vec<_>>>()
    });
    settings.mapping = objects.map(Mapping::new).transpose()?;
    Ok(settings)
}
