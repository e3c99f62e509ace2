//! A simulation from the text of a bus, such as `sim:welcon?nodes=1,2`.

use std::collections::BTreeSet;

use canopen_core::NodeId;
use canopen_transports::{Bus, Clock, LinkError, LinkKind};

use crate::Simulation;

impl Simulation {
    /// The simulation that `bus` names: `sim:welcon` or `sim:bootloader`, with these options.
    ///
    /// | Option | Value | Default |
    /// |---|---|---|
    /// | `nodes` | IDs and ranges, such as `1,2,10-20` | `1` |
    /// | `link` | What [`link`](Self::link) leads to: `can` or `tunnel` | `can` |
    /// | `bitrate` | Bits a second, for [bit timing](Self::with_bitrate) | none |
    pub fn from_bus(bus: &Bus, clock: Clock) -> Result<Self, LinkError> {
        if bus.scheme() != "sim" {
            return Err(bus.invalid("it is no simulated bus; write sim:welcon?nodes=1,2"));
        }
        if !matches!(bus.target(), "" | "welcon" | "bootloader") {
            let device = bus.target();
            return Err(bus.invalid(format!(
                "there is no simulated `{device}`; write sim:welcon or sim:bootloader"
            )));
        }
        bus.check_options(&["nodes", "link", "bitrate"])?;
        let nodes = nodes(bus.option("nodes").unwrap_or("1")).map_err(|why| bus.invalid(why))?;
        let mut simulation = Self::new(clock);
        if bus.option("bitrate").is_some() {
            simulation = simulation.with_bitrate(bus.rate("bitrate", 250_000)?);
        }
        simulation.link_kind = match bus.option("link") {
            None | Some("can") => LinkKind::Can,
            Some("tunnel") => LinkKind::SdoTunnel,
            Some(other) => {
                return Err(bus.invalid(format!("link is `can` or `tunnel`, not `{other}`")));
            }
        };
        for node in nodes {
            match bus.target() {
                "bootloader" => simulation.add_boot_loader(node),
                _ => simulation.add_welcon(node),
            };
        }
        Ok(simulation)
    }
}

fn nodes(list: &str) -> Result<BTreeSet<NodeId>, String> {
    let mut nodes = BTreeSet::new();
    for item in list.split(',') {
        let id = |text: &str| {
            let complaint = |error| format!("`{item}` in nodes: {error}; write nodes=1,2,10-20");
            text.trim().parse::<NodeId>().map_err(complaint)
        };
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let range = id(first)?..=id(last)?;
        if range.is_empty() {
            return Err(format!("the range `{item}` runs backwards; write {last}-{first}"));
        }
        for node in NodeId::all().filter(|node| range.contains(node)) {
            if !nodes.insert(node) {
                return Err(format!("node {node} is listed twice"));
            }
        }
    }
    Ok(nodes)
}
