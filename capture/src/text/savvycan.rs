//! SavvyCAN's own CSV, also after a spreadsheet has saved it again.

use std::time::Duration;

use super::fields::{data_frame, number, same};
use crate::entry::{Entry, can_id};

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

/// Where each column is.
#[derive(Debug)]
pub(super) struct SavvyCan {
    separator: char,
    time: usize,
    id: usize,
    extended: usize,
    bus: usize,
    length: usize,
    data: [usize; 8],
}

fn cells(line: &str, separator: char) -> Vec<&str> {
    line.split(separator).map(|cell| cell.trim_matches(['"', ' '])).collect()
}

/// A spreadsheet writes a long number as `1.66064E+08`.
fn whole_number(cell: &str) -> Option<i64> {
    let real = || cell.parse::<f64>().ok().filter(|it| it.is_finite() && cell.contains(['E', 'e']));
    cell.parse().ok().or_else(|| Some(real()?.round() as i64))
}

impl SavvyCan {
    /// `Time Stamp,ID,Extended,Dir,Bus,LEN,D1,…,D8`. Older versions have no `Dir`.
    pub(super) fn from_header(line: &str) -> Option<Self> {
        // Most lines are frames, and this spares them the rest.
        if !line.trim_start_matches(['"', ',', ';']).starts_with(char::is_alphabetic) {
            return None;
        }
        let separator = SEPARATORS.into_iter().find(|&it| line.contains(it))?;
        let names = cells(line, separator);
        let find = |name: &str| names.iter().position(|it| same(&it.replace([' ', '_'], ""), name));
        let data: Option<Vec<_>> = (1..=8).map(|byte| find(&format!("D{byte}"))).collect();
        Some(Self {
            separator,
            time: find("TimeStamp")?,
            id: find("ID")?,
            extended: find("Extended")?,
            bus: find("Bus")?,
            length: find("LEN")?,
            data: data?.try_into().ok()?,
        })
    }

    /// A row with no header before it, such as `grep` leaves.
    pub(super) fn parse_bare(line: &str, has_end: bool) -> Option<Entry<'_>> {
        let separator = SEPARATORS.into_iter().find(|&it| line.contains(it))?;
        let fourth = *cells(line, separator).get(3)?;
        let bus = if same(fourth, "Rx") || same(fourth, "Tx") { 4 } else { 3 };
        let data = std::array::from_fn(|byte| bus + 2 + byte);
        let table = Self { separator, time: 0, id: 1, extended: 2, bus, length: bus + 1, data };
        table.parse(line, has_end)
    }

    /// `166064000,0000021A,false,Rx,0,2,FE,36,00,00,00,00,00,00,`
    pub(super) fn parse<'a>(&self, line: &'a str, has_end: bool) -> Option<Entry<'a>> {
        let mut cells = cells(line, self.separator);
        if cells.iter().all(|cell| cell.is_empty()) {
            return Some(Entry::Remark);
        }
        // A spreadsheet drops the zero of `05`, but at the end of the file `5` may be half of `5A`.
        cells.pop_if(|last| !has_end && last.len() == 1);
        let cell = |column: usize| cells.get(column).map(|it| it.strip_suffix(".0").unwrap_or(it));
        let (digits, flag) = (cell(self.id)?, cell(self.extended)?);
        let id = number(digits, 16)?;
        let marked = [false, true].into_iter().find(|it| same(flag, &it.to_string()))?;
        // Some adapters leave the mark out, and SavvyCAN reads such identifiers as extended too.
        let id = can_id(id, marked || (id > 0x7FF && digits.len() == 8))?;
        let columns = match number(cell(self.length)?, 10)? {
            length @ ..=8 => &self.data[..length as usize],
            9..=64 => return Some(Entry::FdFrame),
            _ => return None,
        };
        let bytes: Option<Vec<_>> = columns.iter().map(|&column| cell(column)).collect();
        // It is below 0 for a frame from before the moment that was chosen as the start.
        let micros = u64::try_from(whole_number(cell(self.time)?)?).ok();
        let bus = cell(self.bus).filter(|it| number(it, 10).is_some())?;
        let frame = data_frame(id, &bytes?, 16)?;
        Some(Entry::Frame(micros.map(Duration::from_micros), bus.into(), frame))
    }
}
