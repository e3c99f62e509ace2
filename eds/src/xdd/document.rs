//! One pass over the XML, which keeps the elements that describe the dictionary.

use std::collections::HashMap;

use quick_xml::{
    Reader,
    escape::resolve_predefined_entity,
    events::{BytesStart, Event},
};

use crate::{
    file::{DeviceFile, LoadError},
    warning::{Quoted, Warnings},
};

/// Real files nest about ten deep.
const MAX_DEPTH: usize = 256;

/// An element's line and those of its attributes that mean something here.
#[derive(Default)]
pub(super) struct Element {
    pub(super) line: usize,
    attributes: Vec<(&'static str, String)>,
}

#[rustfmt::skip]
const ATTRIBUTES: [&str; 26] = [
    "index", "subIndex", "name", "objectType", "dataType", "accessType", "PDOmapping", "lowLimit",
    "highLimit", "defaultValue", "actualValue", "denotation", "uniqueID", "uniqueIDRef", "access",
    "value", "entry", "nodeID", "nodeName", "actualBaudRate", "layerSettingServiceSlave",
    "granularity", "templateIDRef", "nrOfRxPDO", "nrOfTxPDO", "objFlags",
];

impl Element {
    /// An attribute that is there and not blank.
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|(key, _)| *key == name);
        found.map(|(_, value)| value.as_str())
    }
}

/// A `CANopenObject` with its `CANopenSubObject`s.
pub(super) struct Object {
    pub(super) element: Element,
    pub(super) subs: Vec<Element>,
}

/// What a `uniqueIDRef` can lead to: a parameter, a template, a member or a data type.
#[derive(Default)]
pub(super) struct Definition {
    pub(super) element: Element,
    /// The code of its simple type.
    pub(super) data_type: Option<u16>,
    pub(super) type_reference: Option<String>,
    pub(super) default: Option<Element>,
    pub(super) actual: Option<Element>,
    minima: Vec<Element>,
    maxima: Vec<Element>,
    /// Whether single values are allowed beside the ranges.
    lists_values: bool,
}

impl Definition {
    /// The ends of its range, if one range is all that it allows.
    pub(super) fn range(&self) -> Option<(&Element, &Element)> {
        match (&self.minima[..], &self.maxima[..]) {
            ([low], [high]) if !self.lists_values => Some((low, high)),
            _ => None,
        }
    }
}

#[derive(Default)]
pub(super) struct Document {
    root: String,
    /// How many elements are kept.
    kept: usize,
    pub(super) objects: Vec<Object>,
    pub(super) definitions: HashMap<String, Definition>,
    /// The texts in `DeviceIdentity` with their lines, by the name of their element.
    pub(super) identity: HashMap<String, (usize, String)>,
    pub(super) bitrates: Vec<Element>,
    pub(super) dummies: Vec<Element>,
    pub(super) features: Element,
    pub(super) commissioning: Element,
    warnings: Warnings,
}

/// What an open element is to its children.
enum Scope {
    Object,
    Definition(String, Box<Definition>),
    Allowed,
    Identity,
    IdentityText(String, usize, String),
    Other,
}

impl Document {
    /// Broken XML is refused, since the rest of the dictionary would be missing without a trace.
    pub(super) fn read(text: &str, warnings: &mut Warnings) -> Result<Self, LoadError> {
        let (mut document, mut open) = (Self::default(), Vec::new());
        let mut reader = Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        let (mut line, mut counted) = (1, 0);
        let fault = loop {
            let position = (reader.buffer_position() as usize).clamp(counted, text.len());
            line += memchr::memchr_iter(b'\n', &text.as_bytes()[counted..position]).count();
            counted = position;
            match reader.read_event() {
                Ok(Event::Start(_)) if open.len() == MAX_DEPTH => {
                    break Some(format!("elements nest deeper than {MAX_DEPTH}"));
                }
                Ok(Event::Start(tag)) => {
                    let scope = document.start(&tag, line, &mut open);
                    open.push(scope);
                    if document.kept > DeviceFile::MAX_ENTRIES {
                        return Err(LoadError::TooManyEntries);
                    }
                }
                Ok(Event::End(_)) => document.end(open.pop()),
                Ok(Event::Text(part)) => append(&mut open, &String::from_utf8_lossy(&part)),
                Ok(Event::CData(part)) => append(&mut open, &String::from_utf8_lossy(&part)),
                Ok(Event::GeneralRef(name)) => {
                    let reference = format!("&{};", String::from_utf8_lossy(&name));
                    append(&mut open, &document.unescape(&reference, line));
                }
                Ok(Event::Eof) if open.is_empty() => break None,
                Ok(Event::Eof) => break Some("the file ends inside an element".to_owned()),
                Ok(_) => {}
                Err(error) => break Some(error.to_string().chars().take(200).collect()),
            }
        };
        if document.objects.is_empty() && !document.root.starts_with("ISO15745") {
            let root = Quoted(&document.root);
            return Err(LoadError::foreign(format!("it is XML with the root element {root}")));
        }
        *warnings = std::mem::take(&mut document.warnings);
        match fault {
            Some(fault) => {
                Err(LoadError::Malformed { line, message: format!("broken XML: {fault}") })
            }
            None => Ok(document),
        }
    }

    /// Resolves character references and XML's five own entities, and no others.
    fn unescape(&mut self, text: &str, line: usize) -> String {
        let plain = quick_xml::escape::unescape_with(text, resolve_predefined_entity);
        plain.map(Into::into).unwrap_or_else(|_| {
            self.warnings.add(line, "an unknown entity or a lone `&` is kept as text");
            text.to_owned()
        })
    }

    fn element(&mut self, tag: &BytesStart<'_>, line: usize) -> Element {
        let mut element = Element { line, attributes: Vec::new() };
        // The crate's own check for repeated attributes takes quadratic time.
        for attribute in tag.attributes().with_checks(false) {
            let Ok(attribute) = attribute else {
                self.warnings.add(line, "a malformed attribute hides those after it");
                break;
            };
            let key = attribute.key.local_name();
            let is_key = |name: &&str| name.as_bytes().eq_ignore_ascii_case(key.as_ref());
            let Some(name) = ATTRIBUTES.into_iter().find(is_key) else { continue };
            if element.attributes.iter().any(|(key, _)| *key == name) {
                self.warnings.add(line, format!("`{name}` is given twice; the first counts"));
                continue;
            }
            let value = self.unescape(&String::from_utf8_lossy(&attribute.value), line);
            element.attributes.extend((!value.trim().is_empty()).then_some((name, value)));
        }
        element
    }

    fn start(&mut self, tag: &BytesStart<'_>, line: usize, open: &mut [Scope]) -> Scope {
        let element = self.element(tag, line);
        let name = tag.local_name();
        let name = &*String::from_utf8_lossy(name.as_ref());
        let listed = ["CANopenObject", "CANopenSubObject", "supportedBaudRate", "dummy"];
        self.kept += usize::from(listed.contains(&name));
        match (name, open) {
            (_, []) if self.root.is_empty() => self.root = name.chars().take(60).collect(),
            ("CANopenObject", _) => {
                self.objects.push(Object { element, subs: Vec::new() });
                return Scope::Object;
            }
            ("CANopenSubObject", [.., Scope::Object]) => {
                if let Some(object) = self.objects.last_mut() {
                    object.subs.push(element);
                }
            }
            ("CANopenSubObject", _) => {
                self.warnings.add(line, "a sub-object outside any object is skipped");
            }
            ("DeviceIdentity", _) => return Scope::Identity,
            (_, [.., Scope::Identity]) => {
                return Scope::IdentityText(name.to_owned(), line, String::new());
            }
            ("supportedBaudRate", _) => self.bitrates.push(element),
            ("dummy", _) => self.dummies.push(element),
            ("CANopenGeneralFeatures", _) => self.features = element,
            ("deviceCommissioning", _) => self.commissioning = element,
            ("parameter" | "parameterTemplate" | "varDeclaration" | "enum" | "derived", _) => {
                let id = element.get("uniqueID").unwrap_or_default().to_owned();
                return Scope::Definition(id, Box::new(Definition { element, ..<_>::default() }));
            }
            ("allowedValues", [.., Scope::Definition(..)]) => return Scope::Allowed,
            ("value", [.., Scope::Definition(_, it), Scope::Allowed]) => it.lists_values = true,
            ("minValue", [.., Scope::Definition(_, it), Scope::Allowed, _])
                if it.minima.len() < 2 =>
            {
                it.minima.push(element)
            }
            ("maxValue", [.., Scope::Definition(_, it), Scope::Allowed, _])
                if it.maxima.len() < 2 =>
            {
                it.maxima.push(element)
            }
            ("defaultValue", [.., Scope::Definition(_, it)]) => it.default = Some(element),
            ("actualValue", [.., Scope::Definition(_, it)]) => it.actual = Some(element),
            ("dataTypeIDRef", [.., Scope::Definition(_, it)]) => {
                it.type_reference = element.get("uniqueIDRef").map(str::to_owned);
            }
            (_, [.., Scope::Definition(_, it)]) => {
                it.data_type = it.data_type.or(simple_type(name))
            }
            _ => {}
        }
        Scope::Other
    }

    fn end(&mut self, scope: Option<Scope>) {
        match scope {
            Some(Scope::Definition(id, it)) if self.definitions.contains_key(&id) => {
                let message = "this uniqueID is taken; its first use counts";
                self.warnings.add(it.element.line, message);
            }
            Some(Scope::Definition(id, it)) if !id.is_empty() => {
                self.definitions.insert(id, *it);
            }
            Some(Scope::IdentityText(name, line, text)) => {
                self.identity.entry(name).or_insert((line, text.trim().to_owned()));
            }
            _ => {}
        }
    }
}

fn append(open: &mut [Scope], part: &str) {
    if let [.., Scope::IdentityText(_, _, text)] = open {
        text.push_str(part);
    }
}

/// The CiA 301 code for a type of IEC 61131-3.
fn simple_type(name: &str) -> Option<u16> {
    Some(match name {
        "BOOL" => 0x01,
        "SINT" => 0x02,
        "INT" => 0x03,
        "DINT" => 0x04,
        "USINT" | "BYTE" | "CHAR" => 0x05,
        "UINT" | "WORD" => 0x06,
        "UDINT" | "DWORD" => 0x07,
        "REAL" => 0x08,
        "STRING" => 0x09,
        "BITSTRING" => 0x0A,
        "WSTRING" => 0x0B,
        "LREAL" => 0x11,
        "LINT" => 0x15,
        "ULINT" | "LWORD" => 0x1B,
        _ => return None,
    })
}
