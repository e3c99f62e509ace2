//! The motion table of an axis.

use canopen_core::Address;
use cia402::welcon::{Action, MOTION_TABLE, Next, Record, RecordNumber, RunTable, TableEnd};

use super::axis::WelconAxis;
use crate::error::{Error, Result};

/// The 16 records of an axis. It displays as the text of its file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MotionTable([Option<Record>; 16]);

impl MotionTable {
    /// The record, unless its place is blank.
    pub fn get(&self, number: RecordNumber) -> Option<Record> {
        self.0[usize::from(number.get())]
    }

    /// Fills a place, or makes it blank.
    pub fn set(&mut self, number: RecordNumber, record: Option<Record>) {
        self.0[usize::from(number.get())] = record;
    }

    /// The records that are not blank.
    pub fn records(&self) -> impl Iterator<Item = (RecordNumber, Record)> {
        RecordNumber::all().filter_map(|number| Some((number, self.get(number)?)))
    }

    /// The places at which the two differ.
    pub fn differences(&self, other: &Self) -> Vec<RecordNumber> {
        RecordNumber::all().filter(|&number| self.get(number) != other.get(number)).collect()
    }
}

fn followers(record: Record) -> impl Iterator<Item = RecordNumber> {
    record.exits.into_iter().flatten().filter_map(|exit| match exit.then {
        Next::Record(number) => Some(number),
        _ => None,
    })
}

/// Conditions and what follows them have no sign.
fn is_signed(sub: u8) -> bool {
    !matches!(sub, 7 | 9 | 10 | 12)
}

impl WelconAxis<'_> {
    /// Reads the motion table.
    pub async fn read_table(&self) -> Result<MotionTable> {
        let mut table = MotionTable::default();
        for number in RecordNumber::all() {
            table.set(number, self.read_record(number).await?);
        }
        Ok(table)
    }

    async fn read_record(&self, number: RecordNumber) -> Result<Option<Record>> {
        let mut entries = Record::BLANK;
        for (sub, entry) in (1..).zip(&mut entries) {
            (*entry, _) = self.get(Address::new(number.index(), sub), is_signed(sub)).await?;
        }
        Record::from_entries(entries).map_err(|unknown| {
            self.unexpected(format!(
                "sub-index {} of record {number} holds {}, which has no known meaning",
                unknown.sub, unknown.value
            ))
        })
    }

    /// Makes the drive's table equal to `table`, blank places too, and reads back what it writes.
    /// An axis that is enabled in the table's mode is refused, since its table may be running.
    /// After an error the drive holds parts of both tables.
    pub async fn write_table(&mut self, table: &MotionTable) -> Result<()> {
        for (number, record) in table.records() {
            if let Some(blank) = followers(record).find(|&next| table.get(next).is_none()) {
                return Err(Error::Invalid(format!(
                    "record {number} leads to the blank record {blank}"
                )));
            }
        }
        let status = self.0.status().await?;
        if status.mode == MOTION_TABLE && status.statusword.state().is_driving() {
            let what = "its motion table may be running; disable it or change its mode first";
            return Err(self.unexpected(what.into()));
        }
        for number in RecordNumber::all() {
            let entries = table.get(number).map_or(Record::BLANK, |record| record.entries());
            for (sub, value) in (1..).zip(entries) {
                self.put(Address::new(number.index(), sub), is_signed(sub), value).await?;
            }
        }
        Ok(())
    }

    /// Makes sure that no run from `start` can come to a blank record, which the drive would take
    /// for a move to position 0, or to a search for a switch that has no input. It writes nothing.
    pub async fn verify_table(&self, start: RecordNumber) -> Result<()> {
        let (mut seen, mut waiting) = (Vec::new(), vec![start]);
        while let Some(number) = waiting.pop() {
            if !seen.contains(&number) {
                seen.push(number);
                let record = self.read_record(number).await?.ok_or_else(|| {
                    self.unexpected(format!("record {number} is blank; write a motion table first"))
                })?;
                if let Action::Home { method, .. } = record.action {
                    self.0.verify_switches(method).await?;
                }
                waiting.extend(followers(record));
            }
        }
        Ok(())
    }

    /// Sets the mode of the motion table, and then [enables](crate::Axis::enable) the drive, which is
    /// the order that the manual gives. An axis that has power keeps it. Nothing moves.
    pub async fn enable_table(&mut self) -> Result<()> {
        self.0.set_mode(MOTION_TABLE).await?;
        self.0.enable().await
    }

    /// [Checks](Self::verify_table) the table in the enabled drive, starts it, and follows it until
    /// it ends and the axis stands. If this fails or is dropped, the axis stops.
    ///
    /// Call [`enable_table`](Self::enable_table) first. In a drive that was enabled in another mode
    /// this changes the mode under power, and the manual does not say that the table then starts.
    pub async fn run_table(&mut self, run: RunTable) -> Result<TableEnd> {
        self.verify_table(run.start).await?;
        self.0.perform(run).await
    }
}
