//! What is known of one index and sub-index.

use canopen_core::{Access, Address, DataType, DecodeError, Literal, NodeId, ObjectInfo};

use crate::value::{Value, ValueError};

/// A default, a limit or a configured value, which may depend on the node's ID.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Preset {
    /// The same on every node.
    Fixed(Value),
    /// The node's ID plus this number.
    NodeIdPlus(u32),
}

/// Whether `a` is below `b` on every node.
pub(crate) fn below(a: &Option<Preset>, b: &Option<Preset>) -> bool {
    let (Some(a), Some(b)) = (a, b) else { return false };
    [NodeId::MIN, NodeId::MAX].into_iter().all(|node| {
        let (a, b) = (a.resolve(node), b.resolve(node));
        match (a.as_integer(), b.as_integer()) {
            (Some(a), Some(b)) => a < b,
            _ => a.as_real() < b.as_real(),
        }
    })
}

impl Preset {
    /// The value on `node`.
    pub fn resolve(&self, node: NodeId) -> Value {
        match self {
            Self::Fixed(value) => value.clone(),
            Self::NodeIdPlus(base) => Value::Unsigned(u64::from(*base) + u64::from(node.get())),
        }
    }

    fn from_literal(data_type: DataType, literal: Literal) -> Option<Self> {
        match literal {
            Literal::Int(number) => Value::from_integer(data_type, number.into()).map(Self::Fixed),
            Literal::Real(number) => Some(Self::Fixed(Value::Real(number))),
            Literal::Text(text) => Some(Self::Fixed(Value::Text(text.to_owned()))),
            Literal::NodeIdPlus(base) => Some(Self::NodeIdPlus(base)),
            _ => None,
        }
    }
}

/// The description of one index and sub-index.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Entry {
    /// Where it is.
    pub address: Address,
    /// The name to look it up by, such as `target_position`.
    pub name: String,
    /// What to call it in a message.
    pub label: String,
    /// Its type.
    pub data_type: DataType,
    /// What a master may do with it.
    pub access: Access,
    /// Its unit, if it has one.
    pub unit: Option<String>,
    /// The lowest value, where higher than the type's.
    pub low_limit: Option<Preset>,
    /// The highest value, where lower than the type's.
    pub high_limit: Option<Preset>,
    /// Its value from the factory, if known.
    pub default: Option<Preset>,
    /// The value that a DCF gives it (`ParameterValue`).
    pub value: Option<Preset>,
    /// What a DCF calls it in one installation (`Denotation`).
    pub denotation: Option<String>,
    /// The file that a DCF names to keep what is read from it (`UploadFile`).
    pub upload_file: Option<String>,
    /// The file whose content a DCF wants written to it (`DownloadFile`).
    pub download_file: Option<String>,
    /// Whether a configuration download must not write it (`ObjFlags` bit 0).
    pub refuse_download: bool,
    /// Whether a scan of the whole device must not read it (`ObjFlags` bit 1).
    pub refuse_scan: bool,
    /// Whether a save (0x1010) keeps it.
    pub stored: bool,
    /// Whether a receive PDO can carry it.
    pub rx_mappable: bool,
    /// Whether a transmit PDO can carry it.
    pub tx_mappable: bool,
    /// Whether only the device can tell its size; see [`Entry::with_reported_size`].
    pub size_uncertain: bool,
}

impl Entry {
    /// An entry labelled with its name, with no unit, limits, default or flags.
    pub fn new(address: Address, name: &str, data_type: DataType, access: Access) -> Self {
        let bare = Self::from(&ObjectInfo::new(address, "", "", data_type, access));
        Self { name: name.to_owned(), label: name.to_owned(), ..bare }
    }

    /// The bytes that write `value` to this entry of `node`.
    ///
    /// Refuses an entry that is not writable, and a value outside the type or the limits.
    pub fn encode(&self, node: NodeId, value: &Value) -> Result<Vec<u8>, ValueError> {
        if !self.access.is_writable() {
            return Err(ValueError::ReadOnly);
        }
        let [low, high] = [&self.low_limit, &self.high_limit]
            .map(|limit| limit.as_ref().map(|limit| limit.resolve(node)));
        value.encode_within(self.data_type, low.as_ref(), high.as_ref())
    }

    /// Like [`encode`](Self::encode), in another type than the entry's own.
    ///
    /// That is no way round the range: it holds for `value`, and for the number that the device
    /// will take the bytes for.
    pub fn encode_as(
        &self,
        node: NodeId,
        data_type: DataType,
        value: &Value,
    ) -> Result<Vec<u8>, ValueError> {
        let in_range = |entry: &Self, value: &Value| match entry.encode(node, value) {
            Err(error @ ValueError::OutOfRange { .. }) => Err(error),
            _ => Ok(()),
        };
        if !self.size_uncertain {
            in_range(self, value)?;
        }
        let data = Self { data_type, ..self.clone() }.encode(node, value)?;
        if let Ok(taken) = self.decode(&data) {
            in_range(&self.with_reported_size(data.len()), &taken)?;
        }
        Ok(data)
    }

    /// Reads a device's answer for this entry; if its size is uncertain, at the answer's size.
    pub fn decode(&self, data: &[u8]) -> Result<Value, DecodeError> {
        Value::decode(self.type_for_size(data.len()), data)
    }

    /// This entry as a device has it that answered a read with `size` bytes.
    ///
    /// Only a whole number of uncertain size changes. Use this before writing one.
    pub fn with_reported_size(&self, size: usize) -> Self {
        Self { data_type: self.type_for_size(size), size_uncertain: false, ..self.clone() }
    }

    fn type_for_size(&self, size: usize) -> DataType {
        use DataType::{I8, I16, I24, I32, I40, I48, I56, I64};
        use DataType::{U8, U16, U24, U32, U40, U48, U56, U64};
        let family = if self.data_type.is_signed() {
            [I8, I16, I24, I32, I40, I48, I56, I64]
        } else {
            [U8, U16, U24, U32, U40, U48, U56, U64]
        };
        let resizable = self.size_uncertain && family.contains(&self.data_type);
        let sized = family.into_iter().find(|member| resizable && member.size() == Some(size));
        sized.unwrap_or(self.data_type)
    }
}

impl From<&ObjectInfo> for Entry {
    /// The row of a built-in table, with its name in lower case.
    fn from(info: &ObjectInfo) -> Self {
        let preset = |literal| Preset::from_literal(info.data_type, literal);
        Self {
            address: info.address,
            name: info.name.to_lowercase(),
            label: info.label.to_owned(),
            data_type: info.data_type,
            access: info.access,
            unit: info.unit.map(str::to_owned),
            low_limit: info.limits.and_then(|(low, _)| preset(low)),
            high_limit: info.limits.and_then(|(_, high)| preset(high)),
            default: info.default.and_then(preset),
            value: None,
            denotation: None,
            upload_file: None,
            download_file: None,
            refuse_download: false,
            refuse_scan: false,
            stored: info.stored,
            rx_mappable: info.rx_mappable,
            tx_mappable: info.tx_mappable,
            size_uncertain: info.size_uncertain,
        }
    }
}
