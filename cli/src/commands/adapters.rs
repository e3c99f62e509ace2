//! `canvoy adapters`.

use canvoy::link::{self, Adapter, AdapterKind, BusState};
use serde_json::{Value as Json, json};

use crate::{
    failure::{Failure, Outcome},
    output,
    report::Report,
};

pub(crate) fn run() -> Outcome<Report> {
    let found = link::adapters()
        .map_err(|error| Failure::new(format!("cannot list the adapters: {error}")))?;
    if found.is_empty() {
        output::message("no interface, port or adapter found; to try without: --bus sim:welcon");
    }
    Ok(report(&found))
}

pub(super) fn report(found: &[Adapter]) -> Report {
    let head = ["NAME", "STATE", "BITRATE", "USB", "DESCRIPTION", "--bus"];
    let head = (!found.is_empty()).then(|| head.map(str::to_owned));
    let rows = found.iter().map(|it| {
        // Quoted, since a shell would take `?` for a pattern.
        let buses: Vec<_> = it.buses.iter().map(|bus| format!("'{bus}'")).collect();
        let cells = [
            Some(it.name.clone()),
            state(it).map(str::to_owned),
            it.bitrate.map(|rate| rate.to_string()),
            usb_id(it),
            it.description.clone(),
            Some(buses.join(" or ")),
        ];
        cells.map(|cell| cell.unwrap_or("-".to_owned()))
    });
    let adapters: Vec<_> = found.iter().map(to_json).collect();
    Report::new(json!({ "adapters": adapters }), output::table(head.into_iter().chain(rows)))
}

fn state(adapter: &Adapter) -> Option<&'static str> {
    Some(match (adapter.is_up?, adapter.state) {
        (false, _) => "down",
        (_, Some(BusState::Warning)) => "error-warning",
        (_, Some(BusState::Passive)) => "error-passive",
        (_, Some(BusState::Off)) => "bus-off",
        _ => "up",
    })
}

fn usb_id(adapter: &Adapter) -> Option<String> {
    adapter.usb_id.map(|(vendor, product)| format!("{vendor:04x}:{product:04x}"))
}

fn to_json(adapter: &Adapter) -> Json {
    let kind = match adapter.kind {
        AdapterKind::Interface => "interface",
        AdapterKind::SerialPort => "serial_port",
        _ => "usb",
    };
    json!({
        "kind": kind,
        "name": adapter.name,
        "buses": adapter.buses,
        "description": adapter.description,
        "usb_id": usb_id(adapter),
        "state": state(adapter),
        "bitrate": adapter.bitrate,
    })
}
