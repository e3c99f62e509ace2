//! What one line means in each text format.

use std::time::Duration;

use canvoy_master::{CanId, Frame};

pub(crate) enum Line<'a> {
    Frame(Option<Duration>, &'a str, Frame),
    ErrorFrame,
    FdFrame,
    /// A header, a comment or an event that is no frame.
    Remark,
}

/// What the lines so far have said of the lines to come.
#[derive(Debug, Default)]
pub(crate) struct Grammar {
    /// The letters of a PCAN trace's columns.
    columns: Option<String>,
    asc_decimal: bool,
    /// The time so far, in an ASC file whose times count from the line before.
    asc_elapsed: Option<Duration>,
}

const ONLY_BUS: &str = "can0";
const ERROR_FLAG: u32 = 0x2000_0000;
const HEADERS: [&str; 14] = [
    ";",
    "//",
    "#",
    "candump",
    "date",
    "internal events",
    "no internal events",
    "begin triggerblock",
    "end triggerblock",
    "ascii trace",
    "start time",
    "stop time",
    "baudrate",
    "\"time\"",
];

impl Grammar {
    /// `None` if the line cannot be read.
    pub(crate) fn parse<'a>(&mut self, line: &'a str) -> Option<Line<'a>> {
        let line = line.trim();
        let starts = |with: &&str| line.get(..with.len()).is_some_and(|it| same(it, with));
        if let Some(columns) = line.strip_prefix(";$COLUMNS=") {
            self.columns = Some(columns.replace([',', ' '], ""));
        } else if line.starts_with(";$FILEVERSION=") {
            self.columns = line.ends_with("=2.0").then(|| "NOTIdlD".to_owned());
        } else if starts(&"base ") {
            self.asc_decimal = starts(&"base dec");
            self.asc_elapsed = line.ends_with("relative").then_some(Duration::ZERO);
        } else if !line.is_empty() && !HEADERS.iter().chain(&["overruns", "time;"]).any(starts) {
            let words: Vec<_> = line.split_ascii_whitespace().collect();
            let first = *words.first()?;
            return match &self.columns {
                Some(columns) => pcan_2(columns, &words),
                None if first.contains(';') => minimon(line),
                None if first.starts_with('(') => candump(line),
                None if first.ends_with(')') => pcan_1(&words),
                None if seconds(first).is_some() => self.asc(&words),
                None => candump(line),
            };
        }
        Some(Line::Remark)
    }

    /// `0.015991 1 701 Rx d 1 05 Length = …`
    fn asc<'a>(&mut self, words: &[&'a str]) -> Option<Line<'a>> {
        let mut time = seconds(words.first()?)?;
        if let Some(elapsed) = &mut self.asc_elapsed {
            time = elapsed.checked_add(time)?;
            *elapsed = time;
        }
        let radix = if self.asc_decimal { 10 } else { 16 };
        match &words[1..] {
            [_, kind, ..] | ["CANFD", _, _, kind, ..] if same(kind, "ErrorFrame") => {
                Some(Line::ErrorFrame)
            }
            ["CANFD", ..] => Some(Line::FdFrame),
            ["Start", "of", ..] | [_, "Statistic:", ..] | ["CAN", ..] | [_, _, "TxRq", ..] => {
                Some(Line::Remark)
            }
            [channel, id, "Rx" | "Tx", kind, rest @ ..] => {
                let digits = id.trim_end_matches(['x', 'X']);
                let id = can_id(number(digits, radix)?, digits != *id)?;
                let length = rest.first().and_then(|it| number(it, radix));
                let frame = if same(kind, "r") {
                    Frame::remote(id, length.unwrap_or(0) as usize)?
                } else {
                    let length = length.filter(|&it| it < 16 && same(kind, "d"))?.min(8);
                    data_frame(id, rest.get(1..=length as usize)?, radix)?
                };
                Some(Line::Frame(Some(time), channel, frame))
            }
            _ => None,
        }
    }
}

/// `(1.5) can0 701#05`, or `can0 701 [1] 05` with or without a time.
fn candump(line: &str) -> Option<Line<'_>> {
    let (time, rest) = match line.strip_prefix('(') {
        Some(rest) => {
            let (time, rest) = rest.split_once(')')?;
            // With `-t A` the date comes first.
            (Some(seconds(time).or_else(|| clock(time.split_once(' ')?.1))?), rest)
        }
        None => (None, line),
    };
    let words: Vec<_> = rest.split_ascii_whitespace().collect();
    let (channel, words) = match &words[..] {
        [channel, "RX" | "TX", _, _, rest @ ..] | [channel, rest @ ..] => (channel, rest),
        [] => return None,
    };
    let (id, packed) = words.first()?.split_once('#').unzip();
    let id = id.unwrap_or(words[0]);
    if id.len() == 8 && number(id, 16)? & ERROR_FLAG != 0 {
        return Some(Line::ErrorFrame);
    }
    let id = hex_id(id, 3)?;
    let frame = if let Some(packed) = packed {
        if packed.starts_with('#') {
            return Some(Line::FdFrame);
        }
        if !matches!(words[1..], [] | ["R" | "T"]) {
            return None;
        }
        // `_F` after eight bytes is a length code above 8.
        let packed = packed.split('_').next()?;
        match packed.strip_prefix(['R', 'r']) {
            Some("") => Frame::remote(id, 0)?,
            Some(length) => Frame::remote(id, length.parse().ok()?)?,
            None => {
                let pairs = (0..packed.len()).step_by(2).map(|at| packed.get(at..at + 2));
                data_frame(id, &pairs.collect::<Option<Vec<_>>>()?, 16)?
            }
        }
    } else {
        let digits = words.get(1)?.strip_prefix('[')?.strip_suffix(']')?;
        let length = digits.parse().ok()?;
        match &words[2..] {
            // Only the length of a CAN FD frame has two digits.
            _ if digits.len() == 2 => return Some(Line::FdFrame),
            ["remote", "request"] => Frame::remote(id, length)?,
            rest => {
                let bytes = rest.split(|word| word.starts_with('\'')).next()?;
                counted_frame(id, length, bytes)?
            }
        }
    };
    Some(Line::Frame(time, channel, frame))
}

/// `7) 236.3 Rx 070A 1 85`
fn pcan_1<'a>(words: &[&'a str]) -> Option<Line<'a>> {
    let frame = match words.get(2..)? {
        ["Error", ..] => return Some(Line::ErrorFrame),
        ["Warng", ..] => return Some(Line::Remark),
        ["Rx" | "Tx", id, length, "RTR"] => Frame::remote(hex_id(id, 4)?, length.parse().ok()?),
        ["Rx" | "Tx", id, length, bytes @ ..] => {
            counted_frame(hex_id(id, 4)?, length.parse().ok()?, bytes)
        }
        _ => None,
    };
    Some(Line::Frame(Some(seconds(words[1])? / 1000), ONLY_BUS, frame?))
}

/// `2 16325.163 DT 1 0100 Rx - 2 29 54`, in the columns that the header names.
fn pcan_2<'a>(columns: &str, words: &[&'a str]) -> Option<Line<'a>> {
    let column = |letter| words.get(columns.find(letter)?).copied();
    let remote = match column('T')? {
        "DT" => false,
        "RR" => true,
        "FD" | "FB" | "FE" | "BI" => return Some(Line::FdFrame),
        "ER" => return Some(Line::ErrorFrame),
        "ST" | "EC" | "EV" => return Some(Line::Remark),
        _ => return None,
    };
    let id = hex_id(column('I')?, 4)?;
    let length = column('l').or(column('L'))?.parse::<usize>().ok().filter(|&it| it < 16)?.min(8);
    let frame = if remote {
        Frame::remote(id, length)?
    } else {
        counted_frame(id, length, words.get(columns.find('D')?..)?)?
    };
    Some(Line::Frame(Some(seconds(column('O')?)? / 1000), column('B').unwrap_or(ONLY_BUS), frame))
}

/// `"00:02:20.69";"703";"Std";"";"7F "`
fn minimon(line: &str) -> Option<Line<'_>> {
    // It states no length, so only the closing quote shows that a line is whole.
    if !line.matches('"').count().is_multiple_of(2) {
        return None;
    }
    let cells: Vec<_> = line.split(';').map(|cell| cell.trim_matches(['"', ' '])).collect();
    let [time, id, format, flags, data] = cells[..] else { return None };
    if [id, format, flags].iter().any(|cell| cell.starts_with("Err")) {
        return Some(Line::ErrorFrame);
    }
    let extended = format == "Ext";
    let id = can_id(number(id, 16).filter(|_| extended || format == "Std")?, extended)?;
    let words: Vec<_> = data.split_ascii_whitespace().collect();
    let frame = if flags.contains("Rtr") {
        Frame::remote(id, words.last()?.parse().ok()?)?
    } else {
        counted_frame(id, words.len(), &words)?
    };
    Some(Line::Frame(Some(clock(time)?), ONLY_BUS, frame))
}

fn same(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b)
}

fn number(digits: &str, radix: u32) -> Option<u32> {
    u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
}

fn can_id(number: u32, extended: bool) -> Option<CanId> {
    if extended { CanId::extended(number) } else { CanId::standard(number.try_into().ok()?) }
}

/// An identifier with more digits than `standard_width` has 29 bits.
fn hex_id(digits: &str, standard_width: usize) -> Option<CanId> {
    can_id(number(digits, 16)?, digits.len() > standard_width)
}

fn data_frame(id: CanId, bytes: &[&str], radix: u32) -> Option<Frame> {
    let data = bytes.iter().map(|byte| u8::try_from(number(byte, radix)?).ok());
    Frame::new(id, &data.collect::<Option<Vec<_>>>()?)
}

/// Refuses a line that was cut short.
fn counted_frame(id: CanId, length: usize, bytes: &[&str]) -> Option<Frame> {
    let whole = bytes.len() == length && bytes.iter().all(|byte| byte.len() == 2);
    data_frame(id, bytes, 16).filter(|_| whole)
}

/// Not by way of a float, which would lose digits of a time since 1970.
fn seconds(text: &str) -> Option<Duration> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let digits = fraction.chars().chain(std::iter::repeat('0')).take(9);
    let nanos = digits.map(|it| it.to_digit(10)).try_fold(0, |sum, it| Some(sum * 10 + it?))?;
    Some(Duration::new(whole.parse::<u32>().ok()?.into(), nanos))
}

/// `00:02:20.69`
fn clock(text: &str) -> Option<Duration> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, rest) = rest.split_once(':')?;
    let minutes = u64::from(number(hours, 10)?) * 60 + u64::from(number(minutes, 10)?);
    Some(Duration::from_secs(minutes * 60) + seconds(rest)?)
}
