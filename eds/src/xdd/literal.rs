//! Values as an XDD writes them.

use canopen_core::DataType;

use crate::{entry::Preset, value::Value};

/// `None` if the text is no value of the type.
pub(super) fn parse(data_type: DataType, text: &str) -> Option<Preset> {
    let upper = text.trim().to_ascii_uppercase();
    if let Some(range) = data_type.integer_range().filter(|_| upper.contains("$NODEID")) {
        let (before, after) = upper.split_once("$NODEID")?;
        let base = match (before.trim(), after.trim()) {
            ("", "") => "0",
            ("", after) => after.strip_prefix('+')?,
            (before, "") => before.strip_suffix('+')?,
            _ => return None,
        };
        let base = Value::parse(DataType::U32, base).ok()?.as_integer()?;
        // The sum must fit the type for at least node 1.
        return base.try_into().ok().filter(|_| base < *range.end()).map(Preset::NodeIdPlus);
    }
    let value = match (data_type, data_type.size()) {
        (DataType::VisibleString | DataType::UnicodeString, _) => Value::Text(text.to_owned()),
        (_, None) => Value::parse(data_type, upper.strip_prefix("0X").unwrap_or(&upper)).ok()?,
        // Hex is the bit pattern of a signed number.
        (_, Some(size)) if data_type.is_signed() && upper.starts_with("0X") => {
            let bytes = Value::parse(DataType::U64, text).ok()?.encode(DataType::U64).ok()?;
            let (bytes, spare) = bytes.split_at(size);
            Value::decode(data_type, bytes).ok().filter(|_| spare.iter().all(|&byte| byte == 0))?
        }
        _ => Value::parse(data_type, text).ok()?,
    };
    value.encode(data_type).is_ok().then_some(Preset::Fixed(value))
}
