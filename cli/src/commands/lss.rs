//! `canvoy lss`.

use std::time::Duration;

use canvoy::{
    NodeId,
    lss::{self, Bitrate, FastscanOptions, KnownIdentity, LssAddress, Progress, Selected},
};
use indicatif::{ProgressBar, ProgressFinish};
use serde_json::{Value as Json, json};

use crate::{
    failure::{Failure, Outcome},
    output,
    parse::{self, Nodes},
    report::Report,
    session::Session,
    signals::Signals,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Lss {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// List the devices that have no node ID
    Scan(Search),
    /// Give a free node ID to each device that has none
    Assign {
        /// The IDs to give out, such as 10-20; those in use are passed over
        #[arg(long, value_name = "IDS", default_value = "1-126")]
        nodes: Nodes,
        /// Make each device store its ID
        #[arg(long)]
        save: bool,
        #[command(flatten)]
        search: Search,
    },
    /// Show a device's address and node ID
    #[command(visible_alias = "inquire")]
    Info(Target),
    /// Set a device's node ID
    SetId {
        /// 1 to 127, or none
        #[arg(value_parser = new_id)]
        id: NewId,
        /// Make the device store it
        #[arg(long)]
        save: bool,
        #[command(flatten)]
        target: Target,
    },
    /// Set a device's bit rate, for `activate` or, with --save, for its next start
    SetBitrate {
        /// Bits a second, such as 250000
        #[arg(value_parser = bitrate)]
        bitrate: (u32, Bitrate),
        /// Make the device store it
        #[arg(long)]
        save: bool,
        #[command(flatten)]
        target: Target,
    },
    /// Make all devices change to the bit rates that they were given
    Activate {
        /// The silence before and after the change
        #[arg(long, value_name = "TIME", default_value = "500ms", value_parser = parse::duration)]
        delay: Duration,
    },
}

#[derive(Clone, Copy, Debug)]
struct NewId(Option<NodeId>);

fn new_id(text: &str) -> Result<NewId, String> {
    let id = (text != "none").then(|| text.parse::<NodeId>()).transpose();
    id.map(NewId).map_err(|error| format!("{error}, or none"))
}

fn bitrate(text: &str) -> Result<(u32, Bitrate), String> {
    let rate = parse::rate(text).unwrap_or(0);
    Ok((rate, Bitrate::new(rate).map_err(|error| error.to_string())?))
}

#[derive(Debug, clap::Args)]
struct Search {
    /// Only devices with this vendor ID; each number given saves a quarter of the time
    #[arg(long, value_name = "N", value_parser = parse::u32)]
    vendor: Option<u32>,
    /// Only devices with this product code
    #[arg(long, value_name = "N", value_parser = parse::u32)]
    product: Option<u32>,
    /// Only devices with this revision
    #[arg(long, value_name = "N", value_parser = parse::u32)]
    revision: Option<u32>,
    /// Only devices with this serial number
    #[arg(long, value_name = "N", value_parser = parse::u32)]
    serial: Option<u32>,
    /// The least time to listen after each request [default: 20ms]
    #[arg(long, value_name = "TIME", value_parser = parse::duration)]
    step: Option<Duration>,
}

impl Search {
    /// With `assign`, gives out those IDs and stores them or not.
    async fn run(
        self,
        lss: &mut lss::Lss,
        assign: Option<(Nodes, bool)>,
        signals: &mut Signals,
    ) -> Outcome<Report> {
        let mut config = FastscanOptions::default();
        config.step = self.step.unwrap_or(config.step);
        config.known = KnownIdentity {
            vendor_id: self.vendor,
            product_code: self.product,
            revision: self.revision,
            serial_number: self.serial,
        };
        let spinner = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        // Kept here, so that a search that is cut short still shows what it did.
        let (mut devices, mut needs_reset) = (Vec::new(), false);
        let progress = |progress| match progress {
            Progress::Asking(part) => spinner.set_message(format!("searching: {part}")),
            Progress::Slowing(step) => spinner.suspend(|| {
                output::message(format_args!(
                    "answers are late; trying again with {step:?} a step"
                ));
            }),
            Progress::Found(address) => {
                spinner.suspend(|| output::message(format_args!("found {address}")));
                devices.push((address, None));
            }
            Progress::Assigned(address, id) | Progress::AwaitsReset(address, id) => {
                needs_reset |= matches!(progress, Progress::AwaitsReset(..));
                devices.pop();
                devices.push((address, Some(id)));
            }
            _ => {}
        };
        let unsaved = matches!(assign, Some((_, false)));
        let search = async {
            Ok::<_, Failure>(match assign {
                Some((ids, save)) => lss.assign(config, ids.0, save, progress).await?.why_none,
                None => lss.fastscan(config, progress).await?.why_none,
            })
        };
        let outcome = signals.interruptible(search).await;
        drop(spinner);
        match &outcome {
            Ok(Some(why_none)) => output::message(why_none),
            Ok(None) if unsaved => output::message(UNSAVED),
            _ => {}
        }
        let json: Vec<_> = devices.iter().map(|&(address, id)| to_json(address, id)).collect();
        let mut json = json!({ "devices": json });
        if needs_reset {
            json["needs_reset"] = true.into();
        }
        Report::new(json, table(&devices)).after(outcome.map(drop))
    }
}

const UNSAVED: &str = "not stored: without --save, this lasts until the power goes";

/// Without either option, the only LSS device on the bus.
#[derive(Debug, clap::Args)]
struct Target {
    /// The device, as VENDOR:PRODUCT:REVISION:SERIAL [default: the only one on the bus]
    #[arg(long, conflicts_with = "node")]
    address: Option<LssAddress>,
    /// The device, by the node ID that it has now
    #[arg(long, value_name = "ID")]
    node: Option<NodeId>,
}

impl Target {
    async fn select(self, lss: &mut lss::Lss) -> canvoy::Result<Selected<'_>> {
        match (self.address, self.node) {
            (Some(address), _) => lss.select(address).await,
            (None, Some(node)) => lss.select_node(node).await,
            (None, None) => lss.select_only().await,
        }
    }

    async fn info(self, lss: &mut lss::Lss) -> Outcome<Report> {
        let device = self.select(lss).await?;
        let (address, id) = (device.address(), device.node_id());
        device.release().await?;
        Ok(Report::new(to_json(address, id), table(&[(address, id)])))
    }

    async fn set_id(self, lss: &mut lss::Lss, id: Option<NodeId>, save: bool) -> Outcome<Report> {
        let mut device = self.select(lss).await?;
        device.set_node_id(id).await?;
        let (address, before) = (device.address(), device.node_id());
        let new = id.map_or("no node ID".to_owned(), |id| format!("the node ID {id}"));
        let old = before.filter(|_| before != id);
        let words = match old {
            Some(old) => {
                format!("device {address} will have {new} after: canvoy nmt {old} reset-comm")
            }
            None => format!("device {address} has {new}"),
        };
        let mut json = to_json(address, id);
        json["previous_node"] = before.map(NodeId::get).into();
        json["needs_reset"] = old.is_some().into();
        finish(device, save, Report::new(json, [words])).await
    }

    async fn set_bitrate(
        self,
        lss: &mut lss::Lss,
        rate: (u32, Bitrate),
        save: bool,
    ) -> Outcome<Report> {
        let mut device = self.select(lss).await?;
        device.set_bitrate(rate.1).await?;
        let (address, rate) = (device.address(), rate.0);
        let mut json = to_json(address, device.node_id());
        json["bitrate"] = rate.into();
        let words = format!(
            "device {address} will run at {rate} bit/s after `canvoy lss activate` or, \
             once stored, from its next start"
        );
        finish(device, save, Report::new(json, [words])).await
    }
}

/// The setting holds even if it cannot be stored, so it is reported either way.
async fn finish(mut device: Selected<'_>, save: bool, mut report: Report) -> Outcome<Report> {
    let stored = if save { device.store().await } else { Ok(()) };
    let released = match device.release().await {
        Err(error @ canvoy::Error::Lss(lss::Error::AwaitsReset(..))) => {
            report.json["needs_reset"] = true.into();
            Err(error)
        }
        outcome => Ok(outcome?),
    };
    report.json["saved"] = (save && stored.is_ok()).into();
    if !save {
        output::message(UNSAVED);
    }
    report.after(stored.and(released).map_err(Failure::from))
}

impl Lss {
    pub(crate) async fn run(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        let lss = &mut session.master.lss()?;
        let changed = match self.action {
            Action::Scan(search) => return search.run(lss, None, signals).await,
            Action::Info(target) => return signals.interruptible(target.info(lss)).await,
            Action::Assign { nodes, save, search } => {
                search.run(lss, Some((nodes, save)), signals).await
            }
            Action::SetId { id, save, target } => {
                signals.interruptible(target.set_id(lss, id.0, save)).await
            }
            Action::SetBitrate { bitrate, save, target } => {
                signals.interruptible(target.set_bitrate(lss, bitrate, save)).await
            }
            Action::Activate { delay } => {
                signals.interruptible(lss.activate_bitrate(delay)).await.map(|()| {
                    let words =
                        "told all devices to change their bit rate; now change that of the link";
                    Report::new(json!({ "delay_us": output::micros(delay) }), [words.to_owned()])
                })
            }
        };
        changed.map_err(|failure| failure.if_interrupted("a device may have taken the setting"))
    }
}

fn table(devices: &[(LssAddress, Option<NodeId>)]) -> Vec<String> {
    let head = (!devices.is_empty()).then(|| ["ADDRESS", "NODE"].map(str::to_owned));
    let rows = devices.iter().map(|(address, id)| {
        [address.to_string(), id.map_or("none".to_owned(), |id| id.to_string())]
    });
    output::table(head.into_iter().chain(rows))
}

fn to_json(address: LssAddress, id: Option<NodeId>) -> Json {
    json!({
        "address": address.to_string(),
        "node": id.map(NodeId::get),
        "vendor_id": address.vendor_id,
        "product_code": address.product_code,
        "revision": address.revision,
        "serial_number": address.serial_number,
    })
}
