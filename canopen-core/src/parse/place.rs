//! Addresses, node IDs and lists of nodes.

use super::{error::ParseError, index::index_and_sub, typed::plain};
use crate::{id::NodeId, object::Address};

/// Reads the address of an object. The index and the sub-index are both hex.
///
/// The forms are `0x6064`, `6064h`, `607A`, `0x1018:01`, `1018:1`, `1018sub1` and `6064.0`. Four
/// digits alone could be decimal, and give [`ParseError::HexOrDecimal`].
pub fn address(text: &str) -> Result<Address, ParseError> {
    index_and_sub(text).map(|(index, sub)| Address::new(index, sub))
}

/// Reads a node ID: a [whole number](super::integer) from 1 to 127.
pub fn node_id(text: &str) -> Result<NodeId, ParseError> {
    text.parse().map_err(|_| ParseError::Form("a node ID is a number from 1 to 127"))
}

/// The nodes that a text lists.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NodeList {
    ids: heapless::Vec<NodeId, 127>,
    repeated: Option<NodeId>,
}

impl NodeList {
    /// Each node once, in the order of the text.
    pub fn ids(&self) -> &[NodeId] {
        &self.ids
    }

    /// The first node that the text lists twice.
    pub fn repeated(&self) -> Option<NodeId> {
        self.repeated
    }
}

/// Reads node IDs and rising ranges, such as `1,2,10-20`. A range may also read `10..20`, and
/// includes both its ends. Commas, semicolons or spaces divide the items.
pub fn node_list(text: &str) -> Result<NodeList, ParseError> {
    const FORM: &str = "a node ID is a number from 1 to 127, and a list of them reads 1,2,10-20";
    let id = |text: &str| node_id(text).map_err(|error| error.or_form(FORM));
    let mut list = NodeList::default();
    for part in text.split([',', ';', '，', '；', '、']) {
        let part = plain(part)?;
        let mut rest = part.as_str();
        loop {
            let (first, after) = word(rest);
            let range = ["-", "..=", ".."].into_iter().find_map(|mark| after.strip_prefix(mark));
            let (last, after) = range.map_or((first, after), |end| word(end.trim_start()));
            let range = id(first)?..=id(last)?;
            if range.is_empty() {
                return Err(ParseError::Form("a range runs backwards; write the lower ID first"));
            }
            for node in NodeId::all().filter(|node| range.contains(node)) {
                if list.ids.contains(&node) || list.ids.push(node).is_err() {
                    list.repeated.get_or_insert(node);
                }
            }
            if after.is_empty() {
                break;
            }
            rest = after;
        }
    }
    Ok(list)
}

/// What stands before a space or the mark of a range, and the rest.
fn word(text: &str) -> (&str, &str) {
    let end = [text.find([' ', '-']), text.find("..")].into_iter().flatten().min();
    let (word, rest) = text.split_at(end.unwrap_or(text.len()));
    (word, rest.trim_start())
}
