//! `canvoy pdo`.

use std::time::Duration;

use canvoy::{
    CanId, Node, NodeId,
    pdo::{MappedObject, Mapping, PdoConfig, PdoId, PdoSettings, Transmission},
};
use serde_json::{Value as Json, json};

use crate::{
    failure::{Failure, Outcome},
    object, output, parse,
    report::Report,
    session::Session,
    signals::Signals,
};

/// The unit of a PDO's inhibit time.
const INHIBIT_STEP: Duration = Duration::from_micros(100);
/// The unit of a PDO's event timer.
const EVENT_STEP: Duration = Duration::from_millis(1);

#[derive(Debug, clap::Args)]
pub(crate) struct Pdo {
    /// The node's ID, 1 to 127
    node: NodeId,
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Show PDOs (the default)
    Show {
        /// Such as tx1 rx2 [default: all]
        pdos: Vec<PdoId>,
    },
    /// Set what a PDO carries, and enable it
    Map(Map),
    /// Empty a PDO
    Clear {
        /// Such as tx1 or rx2
        pdo: PdoId,
    },
}

#[derive(Debug, clap::Args)]
struct Map {
    /// tx1, tx2… (sent by the node) or rx1, rx2… (received by it)
    pdo: PdoId,
    /// Addresses or names, in order; OBJECT/BITS maps only that many bits
    #[arg(required = true)]
    objects: Vec<String>,
    /// sync (every SYNC), event, or the number of a transmission type
    #[arg(long, value_name = "TYPE", value_parser = transmission)]
    transmission: Option<Transmission>,
    /// The longest time between two frames, such as 100ms; 0 for none
    #[arg(long, value_name = "TIME", value_parser = |text: &str| steps(text, EVENT_STEP))]
    event_timer: Option<u16>,
    /// The shortest time between two frames, such as 500us; 0 for none
    #[arg(long, value_name = "TIME", value_parser = |text: &str| steps(text, INHIBIT_STEP))]
    inhibit_time: Option<u16>,
    /// Another identifier, such as 0x1A1; one above 0x7FF has 29 bits
    #[arg(long, value_name = "ID", value_parser = can_id)]
    can_id: Option<CanId>,
}

fn transmission(text: &str) -> Result<Transmission, &'static str> {
    match text {
        "sync" => Ok(Transmission::EVERY_SYNC),
        "event" => Ok(Transmission::EVENT),
        _ => parse::u8(text).map(Transmission).or(Err("expected sync, event or 0 to 255")),
    }
}

fn steps(text: &str, step: Duration) -> Result<u16, String> {
    let (micros, each) = (parse::span(text)?.as_micros(), step.as_micros());
    let count = u16::try_from(micros / each).ok().filter(|_| micros % each == 0);
    count.ok_or_else(|| format!("expected a multiple of {step:?} up to {:?}", step * 0xFFFF))
}

fn can_id(text: &str) -> Result<CanId, String> {
    let id = parse::u32(text)?;
    let standard = u16::try_from(id).ok().and_then(CanId::standard);
    standard.or(CanId::extended(id)).ok_or("the highest identifier is 0x1FFFFFFF".into())
}

impl Pdo {
    pub(crate) async fn run(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        let node = session.node(self.node)?;
        let (pdo, settings) = match self.action.unwrap_or(Action::Show { pdos: Vec::new() }) {
            Action::Show { pdos } => {
                return Ok(report(&node, &signals.interruptible(read(&node, pdos)).await?));
            }
            Action::Map(map) => (map.pdo, signals.interruptible(map.settings(&node)).await?),
            Action::Clear { pdo } => (pdo, PdoSettings::map(Mapping::default())),
        };
        let config = signals.interruptible(node.configure_pdo(pdo, &settings)).await;
        let config = config.map_err(|it| it.if_interrupted("the PDO may be left half set"))?;
        Ok(report(&node, &[(pdo, config)]))
    }
}

impl Map {
    async fn settings(&self, node: &Node) -> Outcome<PdoSettings> {
        let mut mapping = Mapping::default();
        for object in &self.objects {
            let sized = object.rsplit_once('/').and_then(|(name, bits)| {
                Some((name, canvoy::parse::integer_in(bits, 1..=64).ok()?))
            });
            let address = object::find(node, sized.map_or(object, |(name, _)| name))?;
            let mapped = match sized {
                Some((_, bits)) => MappedObject { address, bits },
                None => node.mapped_object(address).await?,
            };
            mapping.push(mapped).map_err(Failure::usage)?;
        }
        let mut settings = PdoSettings::map(mapping);
        settings.transmission = self.transmission;
        settings.event_timer = self.event_timer;
        settings.inhibit_time = self.inhibit_time;
        settings.can_id = self.can_id;
        Ok(settings)
    }
}

async fn read(node: &Node, pdos: Vec<PdoId>) -> canvoy::Result<Vec<(PdoId, PdoConfig)>> {
    if pdos.is_empty() {
        return node.inspect_pdos().await;
    }
    let mut configs = Vec::new();
    for pdo in pdos {
        configs.push((pdo, node.read_pdo(pdo).await?));
    }
    Ok(configs)
}

pub(super) fn report(node: &Node, pdos: &[(PdoId, PdoConfig)]) -> Report {
    let description = node.description();
    let name = |object: &MappedObject| description.entry(object.address).map(|it| it.name.clone());
    let (mut lines, mut listed) = (Vec::new(), Vec::<Json>::new());
    for (pdo, config) in pdos {
        let objects = config.mapping.objects();
        lines.push(format!("{pdo}: {}", summary(config)));
        lines.extend(output::table(objects.iter().map(|object| {
            let (address, bits) = (object.address, object.bits);
            [format!("  {address}"), format!("{bits:2} bits"), name(object).unwrap_or_default()]
        })));
        let mapping = objects.iter().map(|object| {
            let MappedObject { address, bits } = *object;
            json!({ "index": address.index, "sub": address.sub, "bits": bits, "name": name(object) })
        });
        let time = |count: Option<u16>, step| count.map(|it| output::micros(step * u32::from(it)));
        listed.push(json!({
            "pdo": pdo.to_string(),
            "cob_id": config.cob_id.bits(),
            "can_id": config.cob_id.can_id().get(),
            "enabled": config.cob_id.is_enabled(),
            "transmission": config.transmission.0,
            "inhibit_time_us": time(config.inhibit_time, INHIBIT_STEP),
            "event_timer_us": time(config.event_timer, EVENT_STEP),
            "mapping": mapping.collect::<Vec<_>>(),
        }));
    }
    if pdos.is_empty() {
        lines.push(format!("node {} has no PDOs", node.id()));
    }
    Report::new(json!({ "node": node.id().get(), "pdos": listed }), lines)
}

fn summary(config: &PdoConfig) -> String {
    let time = |name: &str, count: Option<u16>, step: Duration| {
        count.filter(|&count| count != 0).map(|it| format!("{name} {:?}", step * u32::from(it)))
    };
    let parts = [
        Some(format!("identifier 0x{:03X}", config.cob_id.can_id().get())),
        (!config.cob_id.is_enabled()).then(|| "disabled".to_owned()),
        Some(format!("type {} ({})", config.transmission.0, config.transmission)),
        time("inhibit time", config.inhibit_time, INHIBIT_STEP),
        time("event timer", config.event_timer, EVENT_STEP),
        config.mapping.objects().is_empty().then(|| "empty".to_owned()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
