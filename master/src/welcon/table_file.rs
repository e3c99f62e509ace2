//! Reading the file of a motion table.

use std::path::Path;

use canopen_core::parse;
use canvoy_toml_file::{
    error::Parsed,
    format::Format,
    item::{Item, Table},
};
use cia402::{
    HomingMethod,
    welcon::{Action, Condition, Exit, Next, Record, RecordNumber},
};

use super::table::MotionTable;
use crate::error::Result;

pub(super) const FORMAT: Format =
    Format { name: "motion table", version: 1, keys: &["version", "record"] };
pub(super) const EXITS: [&str; 2] = ["exit_a", "exit_b"];
pub(super) const ENDINGS: [(&str, Next); 4] = [
    ("complete", Next::Complete),
    ("quick-stop", Next::QuickStop),
    ("disable-operation", Next::DisableOperation),
    ("shutdown", Next::Shutdown),
];
/// That of the manual's example.
const JERK: i32 = 100_000;

impl MotionTable {
    /// Reads a file of up to 1 MiB, in any usual encoding.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Ok(FORMAT.load_as(path.as_ref(), table)?)
    }

    /// Like [`load`](Self::load) for the text of a file.
    pub fn parse(text: &str) -> Result<Self> {
        Ok(FORMAT.parse_as(text, None, table)?)
    }
}

fn table(top: &Table<'_>) -> Parsed<MotionTable> {
    let items = match top.get("record") {
        Some(list) if list.value.is_array() => {
            return list.fail("each record has its number in its heading, such as [record.0]");
        }
        Some(records) => records.table()?.0,
        None => Vec::new(),
    };
    let mut numbers = Vec::new();
    for item in &items {
        match parse::integer(item.key).ok().and_then(RecordNumber::new) {
            Some(number) if !numbers.contains(&number) => numbers.push(number),
            Some(number) => return item.fail_key(format_args!("record {number} is there twice")),
            None => return item.fail_key("the records are [record.0] to [record.15]"),
        }
    }
    let mut table = MotionTable::default();
    for (&item, &number) in items.iter().zip(&numbers) {
        let keys = Keys { owner: item, table: item.table()? };
        let action = action(&keys)?;
        let [a, b] = EXITS.map(|key| keys.table.read(key, |item| exit(item, &numbers)));
        table.set(number, Some(Record { action, exits: [a?, b?] }));
    }
    Ok(table)
}

/// The keys of a record or an exit.
struct Keys<'a> {
    owner: Item<'a>,
    table: Table<'a>,
}

impl<'a> Keys<'a> {
    fn need(&self, key: &str) -> Parsed<Item<'a>> {
        self.table
            .get(key)
            .map_or_else(|| self.owner.fail_key(format_args!("`{key}` is missing")), Ok)
    }

    /// A table is read with no drive at hand, and the units are settings of the drive.
    fn native(&self, key: &str) -> Parsed<Item<'a>> {
        let item = self.need(key)?;
        if item.has_unit() {
            return item.expected("in the drive's own units, with no unit behind the number");
        }
        Ok(item)
    }

    fn any(&self, key: &str) -> Parsed<i32> {
        self.native(key)?.number(i32::MIN..=i32::MAX)
    }

    fn positive(&self, key: &str) -> Parsed<i32> {
        self.native(key)?.number(1..=i32::MAX)
    }

    fn millis(&self) -> Parsed<i32> {
        let item = self.need("time")?;
        let time = item.time()?;
        let millis =
            time.as_millis().try_into().ok().filter(|_| time.subsec_nanos() % 1_000_000 == 0);
        millis.map_or_else(|| item.expected("whole milliseconds, and under 24 days"), Ok)
    }

    /// What `key` chooses of `kinds`, once all other keys are known to belong to that or to `common`.
    fn choose<T>(&self, key: &str, common: &[&str], kinds: &[(&str, Kind<T>)]) -> Parsed<T> {
        let (own, read) = self.need(key)?.choice(kinds)?;
        self.table.allow(&[&[key], own, common].concat(), |_| false)?;
        read(self)
    }
}

/// The keys of a mode or a condition, and what reads them.
type Kind<T> = (&'static [&'static str], fn(&Keys<'_>) -> Parsed<T>);

fn action(keys: &Keys<'_>) -> Parsed<Action> {
    fn torque(keys: &Keys<'_>) -> Parsed<i32> {
        keys.native("target")?.number(i16::MIN..=i16::MAX).map(i32::from)
    }
    let position: Kind<_> =
        (&["target", "velocity", "acceleration", "deceleration", "jerk"], |keys| {
            Ok(Action::Position {
                target: keys.any("target")?,
                velocity: keys.positive("velocity")?,
                acceleration: keys.positive("acceleration")?,
                deceleration: keys.positive("deceleration")?,
                jerk: keys.table.read("jerk", |it| it.number(0..=i32::MAX))?.unwrap_or(JERK),
            })
        });
    let velocity: Kind<_> = (&["target", "acceleration", "deceleration"], |keys| {
        Ok(Action::Velocity {
            target: keys.any("target")?,
            acceleration: keys.positive("acceleration")?,
            deceleration: keys.positive("deceleration")?,
        })
    });
    let home: Kind<_> =
        (&["method", "switch_velocity", "zero_velocity", "acceleration", "offset"], |keys| {
            let method = keys.need("method")?;
            let Some(number @ (-4 | -3 | 1..=14 | 17..=30 | 33..=35 | 37)) = method.integer()
            else {
                return method.expected("-4, -3, 1 to 14, 17 to 30, 33 to 35 or 37");
            };
            Ok(Action::Home {
                method: HomingMethod::from_number(number as i8),
                switch_velocity: keys.positive("switch_velocity")?,
                zero_velocity: keys.positive("zero_velocity")?,
                acceleration: keys.positive("acceleration")?,
                offset: keys.table.read("offset", |_| keys.any("offset"))?.unwrap_or(0),
            })
        });
    let modes: [(&str, Kind<_>); 5] = [
        ("position", position),
        ("velocity", velocity),
        ("torque", (&["target"], |keys| torque(keys).map(Action::Torque))),
        ("current", (&["target"], |keys| torque(keys).map(Action::Current))),
        ("home", home),
    ];
    keys.choose("mode", &EXITS, &modes)
}

fn exit(item: Item<'_>, records: &[RecordNumber]) -> Parsed<Exit> {
    let keys = Keys { owner: item, table: item.table()? };
    let conditions: [(&str, Kind<_>); 7] = [
        ("reached", (&[], |_| Ok(Condition::Reached))),
        ("waited", (&["time"], |keys| keys.millis().map(Condition::ReachedAndWaited))),
        ("below", (&["position"], |keys| keys.any("position").map(Condition::PositionBelow))),
        ("above", (&["position"], |keys| keys.any("position").map(Condition::PositionAbove))),
        ("elapsed", (&["time"], |keys| keys.millis().map(Condition::Elapsed))),
        ("load", (&["load"], |keys| keys.any("load").map(Condition::LoadAbove))),
        (
            "inputs",
            (&["bits"], |keys| keys.need("bits")?.number(0..=u32::MAX).map(Condition::Inputs)),
        ),
    ];
    let when = keys.choose("when", &["then"], &conditions)?;
    let next = keys.need("then")?;
    let Some(wanted) = next.integer() else {
        return Ok(Exit { when, then: next.choice(&ENDINGS)? });
    };
    match records.iter().find(|number| i128::from(number.get()) == wanted) {
        Some(&number) => Ok(Exit { when, then: Next::Record(number) }),
        None => next.fail(format_args!("the file has no [record.{wanted}]")),
    }
}
