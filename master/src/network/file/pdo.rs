//! The PDOs of a node: `tx1`, `rx1` and so on.

use std::time::Duration;

use canopen_core::{
    Address, CanId, CobId, DataType, parse,
    pdo::{MappedObject, Mapping, PdoId, PdoSettings, Transmission},
};
use canvoy_toml_file::{
    error::Parsed,
    item::{DeValue, Item, Places, Table},
};

use super::{dcf, lookup::find};
use crate::{cycle::config::SyncConfig, network::config::NodeConfig};

const KEYS: [&str; 6] =
    ["map", "transmission", "cob_id", "inhibit_time", "event_timer", "sync_start"];
const TRANSMISSIONS: [(&str, Transmission); 6] = [
    ("sync", Transmission::EVERY_SYNC),
    ("sync_on_change", Transmission::SYNC_ON_CHANGE),
    ("event", Transmission::EVENT),
    ("vendor_event", Transmission::VENDOR_EVENT),
    ("request", Transmission::ON_REQUEST),
    ("sync_on_request", Transmission::SYNC_ON_REQUEST),
];

pub(super) fn read(
    table: &Table<'_>,
    sync: Option<SyncConfig>,
    tunnel: bool,
    node: &mut NodeConfig,
    places: &mut Places,
) -> Parsed {
    let mut named = Vec::new();
    for &item in &table.0 {
        let Ok(pdo) = item.key.parse::<PdoId>() else { continue };
        if named.contains(&pdo) {
            return item.fail_key(format_args!("{pdo} is listed twice"));
        }
        named.push(pdo);
        if item.is_off() {
            node.unused_pdos.push(pdo);
            continue;
        }
        places.note(&pdo.to_string(), item);
        let keys = if item.value.is_array() || item.value.is_str() {
            places.note(&format!("{pdo}.map"), item);
            Table(vec![Item { key: "map", ..item }])
        } else if item.value.is_table() {
            item.table_of(&KEYS)?
        } else {
            return item.expected("a list of objects, a table with `map`, or false");
        };
        node.pdos.push((pdo, settings(node, pdo, item, &keys, sync)?));
    }
    if tunnel {
        return Ok(());
    }

    let description = node.description.clone();
    let records = description.dictionary().entries().map(|entry| entry.address);
    let described = records.filter_map(|address| {
        PdoId::at_index(address.index)
            .filter(|it| address == Address::new(it.communication_index(), 1))
    });
    for pdo in described.filter(|pdo| !named.contains(pdo)) {
        match table.get("eds").filter(|_| dcf::uses(node, pdo)) {
            Some(eds) => {
                places.0.insert(pdo.to_string(), eds.at);
                node.pdos.push((pdo, settings(node, pdo, eds, &Table::default(), sync)?));
            }
            None => node.unused_pdos.push(pdo),
        }
    }
    Ok(())
}

/// Every setting that the checks rely on is stated, so that what a device has stored cannot
/// make them untrue.
fn settings(
    node: &NodeConfig,
    pdo: PdoId,
    item: Item<'_>,
    keys: &Table<'_>,
    sync: Option<SyncConfig>,
) -> Parsed<PdoSettings> {
    let record = |sub| Address::new(pdo.communication_index(), sub);
    let mapping = match keys.read("map", |map| mapping(node, map))? {
        Some(mapping) => Some(mapping),
        None => described_mapping(node, pdo),
    };
    let Some(mapping) = mapping.filter(|mapping| mapping.size() != 0) else {
        return item.fail(format_args!("{pdo} carries nothing; name its objects in `map`"));
    };
    let mut settings = PdoSettings::map(mapping);

    let configured = dcf::value(node, record(1)).and_then(CobId::from_bits).map(CobId::can_id);
    let configured = configured.filter(|id| id.get() != 0);
    let usual = configured.or(node.usual_can_id(pdo)).filter(|_| !node.is_fixed(record(1)));
    settings.can_id = keys.read("cob_id", |item| can_id(node, item))?.or(usual);

    let usual = if node.is_fixed(record(2)) || dcf::uses(node, pdo) {
        dcf::held(node, record(2)).map(Transmission)
    } else {
        Some(if sync.is_some() { Transmission::EVERY_SYNC } else { Transmission::EVENT })
    };
    settings.transmission = keys.read("transmission", transmission)?.or(usual);

    // A receive PDO's event timer is the device's deadline, not the master's pace.
    let is_event = settings.transmission.is_some_and(|it| it.0 >= Transmission::VENDOR_EVENT.0);
    let timer = |key, sub, unit| {
        let configured = dcf::value(node, record(sub)).filter(|_| is_event && pdo.is_tx());
        keys.read(key, |item| ticks(item, unit)).map(|given| given.or(configured))
    };
    settings.inhibit_time = timer("inhibit_time", 3, Duration::from_micros(100))?;
    settings.event_timer = timer("event_timer", 5, Duration::from_millis(1))?;
    let configured = dcf::value(node, record(6)).filter(|_| !is_event && pdo.is_tx());
    settings.sync_start = keys.read("sync_start", |item| item.number(0..=240))?.or(configured);
    Ok(settings)
}

fn transmission(item: Item<'_>) -> Parsed<Transmission> {
    if item.value.is_str() && item.integer().is_none() {
        item.choice(&TRANSMISSIONS)
    } else {
        item.number(0..=255).map(Transmission)
    }
}

fn ticks(item: Item<'_>, unit: Duration) -> Parsed<u16> {
    let time = item.period()?.unwrap_or_default().as_nanos();
    match u16::try_from(time / unit.as_nanos()) {
        Ok(count) if time.is_multiple_of(unit.as_nanos()) => Ok(count),
        _ => item.expected(format_args!("a multiple of {unit:?}, up to {:?}", unit * 0xFFFF)),
    }
}

/// `0x181` or `"$NODEID+0x180"`; with bit 29 set, an identifier of 29 bits.
fn can_id(node: &NodeConfig, item: Item<'_>) -> Parsed<CanId> {
    let relative = item.value.as_str().and_then(|text| {
        let text = parse::plain_characters(text).filter(|&it| it != ' ').collect::<String>();
        let text = text.to_lowercase();
        let base = text.strip_prefix("$nodeid+").or(text.strip_suffix("+$nodeid"))?;
        parse::integer::<i128>(base).ok()?.checked_add(node.id.get().into())
    });
    let bits = item.integer().or(relative).and_then(|number| u32::try_from(number).ok());
    match bits.filter(|bits| bits >> 30 == 0).and_then(CobId::from_bits) {
        Some(cob_id) => Ok(cob_id.can_id()),
        None => item.expected(
            "an identifier up to 0x7FF, \"$NODEID+0x180\", or 0x20000000 plus one of 29 bits",
        ),
    }
}

fn described_mapping(node: &NodeConfig, pdo: PdoId) -> Option<Mapping> {
    let slot = |sub| Address::new(pdo.mapping_index(), sub);
    let entries = (1..=dcf::held::<u8>(node, slot(0))?).map(|sub| dcf::held(node, slot(sub)));
    let entries: Vec<u32> = entries.collect::<Option<_>>()?;
    let used = entries.into_iter().filter(|&entry| entry != 0);
    Mapping::new(used.map(|entry| node.mapped_object(entry))).ok()
}

fn mapping(node: &NodeConfig, map: Item<'_>) -> Parsed<Mapping> {
    let mut mapping = Mapping::default();
    for item in map.list() {
        let object = mapped_object(node, item)?;
        if !object.is_dummy() && mapping.field(object.address).is_some() {
            return item.fail(format_args!("{} is mapped twice", node.title(object.address)));
        }
        mapping.push(object).or_else(|error| item.fail(error))?;
    }
    Ok(mapping)
}

/// `"statusword"`, `"0x6041"` or `{ object = "0x2000:1", bits = 8 }`.
fn mapped_object(node: &NodeConfig, item: Item<'_>) -> Parsed<MappedObject> {
    let keys =
        if item.value.is_table() { item.table_of(&["object", "bits"])? } else { Table::default() };
    let name = &match keys.get("object").unwrap_or(item).value {
        DeValue::String(name) => name.to_string(),
        DeValue::Integer(index) if index.radix() == 16 => format!("0x{}", index.as_str()),
        // TOML takes `6064.0` and `6064` for numbers.
        DeValue::Integer(index) if index.radix() == 10 => index.as_str().to_owned(),
        DeValue::Float(address) => address.as_str().to_owned(),
        _ => return item.fail("an object is a name or an address in quotes, such as \"0x6041\""),
    };
    let (address, data_type) = match name.parse::<Address>() {
        // The index of a data type fills a gap.
        Ok(gap) if gap.index < 0x20 => (gap, Some(DataType::from_code(gap.index))),
        _ => {
            let address = find(node, name).or_else(|error| item.fail(error))?;
            (address, node.description.entry(address).map(|entry| entry.data_type))
        }
    };
    match keys.read("bits", |bits| bits.number(1..=64))?.or(data_type.and_then(DataType::bits)) {
        Some(bits) => Ok(MappedObject { address, bits }),
        None => item.fail(format_args!(
            "the size of {} is not known; write {{ object = \"{name}\", bits = 16 }}",
            node.title(address)
        )),
    }
}
