//! Objects that a file only implies: compact PDOs, and those of connected modules.

use std::collections::BTreeMap;

use canopen_core::{Access, Address, DataType};

use super::entry::{self, Fields};
use super::objects::{counter, list_position, member};
use super::sections::{Name, Owner, Part, Plain};
use super::{literal, reader::Reader};
use crate::{
    dictionary::ObjectKind,
    entry::{Entry, Preset},
    file::{DeviceInfo, LoadError},
    value::Value,
};

/// How many PDOs of one direction a device can have.
const MAX_PDOS: u16 = 512;
/// How many modules can be connected; 0x1027 has no room for more.
const MAX_MODULES: usize = 254;
/// The highest sub-index of an array.
const MAX_SUB: u8 = 254;

/// What a module adds to one array, each time that it is connected.
struct Extension {
    template: Entry,
    line: usize,
    /// Whole entries, or else `bits` of an entry that modules share.
    entries: u8,
    bits: u8,
    /// The sub-index after which the array goes on at the next index; 0 if it does not.
    spill_after: u8,
}

/// How far modules have filled an array.
#[derive(Clone, Copy)]
struct Fill {
    last: Address,
    free_bits: u8,
}

impl Reader<'_> {
    /// Adds the PDOs that are counted but not described. Bit 0 of `subs` stands for sub-index 1.
    pub(super) fn add_compact_pdos(
        &mut self,
        info: &DeviceInfo,
        subs: u8,
        line: usize,
    ) -> Result<(), LoadError> {
        const PARAMETERS: [(&str, DataType); 6] = [
            ("COB-ID", DataType::U32),
            ("Transmission type", DataType::U8),
            ("Inhibit time", DataType::U16),
            ("Compatibility entry", DataType::U8),
            ("Event timer", DataType::U16),
            ("SYNC start value", DataType::U8),
        ];
        let present = || (1..).zip(PARAMETERS).filter(|(sub, _)| subs >> (sub - 1) & 1 != 0);
        let slots = 64 / info.granularity.filter(|bits| (1..=64).contains(bits)).unwrap_or(8);
        let fixed = info.granularity == Some(0);
        let mapping_access = if fixed { Access::ReadOnly } else { Access::ReadWrite };
        let sides = [("RPDO", 0x1400, 0x200, info.rx_pdos), ("TPDO", 0x1800, 0x180, info.tx_pdos)];
        for (side, first, base, count) in sides {
            let free = (0..MAX_PDOS).filter(|&pdo| self.dictionary.object(first + pdo).is_none());
            let free: Vec<_> = free.collect();
            let described = usize::from(MAX_PDOS) - free.len();
            for pdo in
                free.into_iter().take(usize::from(count.unwrap_or(0)).saturating_sub(described))
            {
                let index = first + pdo;
                let name = format!("{side}{} communication parameter", pdo + 1);
                self.dictionary.declare(index, &name, ObjectKind::Record);
                let highest = present().last().map_or(0, |(sub, _)| sub);
                let zero = Address::new(index, 0);
                self.insert_implied(
                    entry::standard(zero, "Highest sub-index", Access::Constant, highest),
                    line,
                )?;
                for (sub, (name, data_type)) in present() {
                    let mut entry =
                        Entry::new(Address::new(index, sub), name, data_type, Access::ReadWrite);
                    entry.default = (sub == 1).then(|| match pdo {
                        0..4 => Preset::NodeIdPlus(base + 0x100 * u32::from(pdo)),
                        _ => Preset::Fixed(Value::Unsigned(0x8000_0000)),
                    });
                    self.insert_implied(entry, line)?;
                }

                let index = index + MAX_PDOS;
                if self.dictionary.object(index).is_some() {
                    continue;
                }
                let name = format!("{side}{} mapping parameter", pdo + 1);
                self.dictionary.declare(index, &name, ObjectKind::Record);
                self.insert_implied(
                    Entry { access: mapping_access, default: None, ..counter(index, slots) },
                    line,
                )?;
                let template = Entry::new(zero, "Mapped object ", DataType::U32, mapping_access);
                for sub in 1..=slots {
                    self.insert_implied(member(&template, Address::new(index, sub)), line)?;
                }
            }
        }
        Ok(())
    }

    /// Adds the objects of the connected modules. What the file spells out itself is kept.
    pub(super) fn add_modules(&mut self) -> Result<(), LoadError> {
        let Some(section) = self.sections.plain(Plain::ConnectedModules) else { return Ok(()) };
        let mut slots = BTreeMap::new();
        for key in self.list(&section) {
            match (list_position(key.name), self.number::<u16>(Some(key))) {
                (Some(slot), Some(module))
                    if slots.len() < MAX_MODULES && !slots.contains_key(&slot) =>
                {
                    slots.insert(slot, (module, key.line));
                }
                (_, None) => {}
                _ => self.warnings.add(key.line, "the module has no free slot; skipped"),
            }
        }
        let (mut modules, mut fills) = (BTreeMap::new(), BTreeMap::new());
        for (module, line) in slots.into_values() {
            let extensions = match modules.entry(module) {
                std::collections::btree_map::Entry::Vacant(new) => {
                    new.insert(self.read_module(module, line)?)
                }
                known => known.or_default(),
            };
            for extension in extensions {
                let last = Address::new(extension.template.address.index, 0);
                self.extend(
                    extension,
                    fills.entry(last.index).or_insert(Fill { last, free_bits: 0 }),
                )?;
            }
        }
        Ok(())
    }

    /// Adds a module's fixed objects, and returns its extensions.
    fn read_module(&mut self, module: u16, line: usize) -> Result<Vec<Extension>, LoadError> {
        let sections = self.sections;
        if sections.plain(Plain::ModuleInfo(module)).is_none() {
            self.warnings.add(line, format_args!("module {module} has no [M{module}ModuleInfo]"));
        }
        for (index, group) in sections.objects(Owner::Fixed(module)) {
            if self.dictionary.object(index).is_none() {
                self.add_object(index, group)?;
            }
        }
        let lists = [
            (Plain::FixedObjects(module), Owner::Fixed(module)),
            (Plain::SubExtends(module), Owner::Extension(module)),
        ];
        for (list, owner) in lists {
            for key in sections.plain(list).map(|it| self.list(&it)).into_iter().flatten() {
                let described = |&index: &u16| {
                    [owner, Owner::Device]
                        .iter()
                        .any(|&it| sections.get(Name::Object(it, index, Part::Head)).is_some())
                };
                if let Some(index) = self.number(Some(key)).filter(|index| !described(index)) {
                    let message = format_args!("0x{index:04X} of module {module} is not described");
                    self.warnings.add(key.line, message);
                }
            }
        }
        let mut extensions = Vec::new();
        for (index, group) in sections.objects(Owner::Extension(module)) {
            let fields = Fields::read(&group[0], &mut self.warnings);
            let count = fields.count.map_or("", |key| key.value);
            let entries = literal::number(count).unwrap_or(0);
            let bits = count
                .split_once(';')
                .and_then(|(_, bits)| literal::number(bits.trim()))
                .unwrap_or(0);
            if (entries, bits) == (0, 0) {
                self.warnings.add(fields.line, "the extension has no valid Count; skipped");
                continue;
            }
            let name = self.name(&fields, format_args!("0x{index:04X}"));
            let template = self.entry(Address::new(index, 1), &name, &fields);
            let spill_after = self.number::<u8>(fields.extend).unwrap_or(0).min(MAX_SUB);
            extensions.push(Extension { template, line: fields.line, entries, bits, spill_after });
        }
        Ok(extensions)
    }

    fn extend(&mut self, extension: &Extension, fill: &mut Fill) -> Result<(), LoadError> {
        let Extension { template, line, bits, spill_after, .. } = extension;
        let mut entries = extension.entries;
        if entries == 0 {
            let width = template.data_type.bits().unwrap_or(8);
            let lacking = bits.saturating_sub(fill.free_bits);
            entries = lacking.div_ceil(width);
            fill.free_bits =
                fill.free_bits.saturating_sub(*bits) + (width - lacking % width) % width;
        } else {
            fill.free_bits = 0;
        }
        for _ in 0..entries {
            let Address { index, sub, .. } = fill.last;
            fill.last = match (*spill_after, index.checked_add(1)) {
                (1.., Some(next)) if sub >= *spill_after => Address::new(next, 1),
                _ if sub < MAX_SUB => Address::new(index, sub + 1),
                _ => {
                    self.warnings
                        .add(*line, format_args!("0x{index:04X} has no room for all modules"));
                    break;
                }
            };
            let Address { index, sub, .. } = fill.last;
            // Counted even where it is not needed, which bounds the time as well.
            let own = self.dictionary.get(fill.last).cloned();
            let spelled_out = self.sections.get(Name::Object(Owner::Device, index, Part::Sub(0)));
            match self.dictionary.object(index).map(|object| object.kind()) {
                None => self.dictionary.declare(index, &template.name, ObjectKind::Array),
                Some(ObjectKind::Var) => {
                    let message =
                        format_args!("0x{index:04X} is a variable and cannot be extended");
                    self.warnings.add(*line, message);
                    break;
                }
                Some(_) => {}
            }
            if own.is_none() && spelled_out.is_none() {
                self.insert(counter(index, sub))?;
            }
            self.insert_implied(own.unwrap_or_else(|| member(template, fill.last)), *line)?;
        }
        Ok(())
    }
}
