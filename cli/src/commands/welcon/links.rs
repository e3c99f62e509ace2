//! `canvoy welcon NODE links`, `save` and `factory-reset`.

use canvoy::{
    Node, NodeId, ParameterGroup,
    welcon::{self, Links, Port},
};
use serde_json::json;

use crate::{failure::Outcome, output, parse, report::Report, signals::Signals};

/// The actions that concern both axes.
#[derive(Debug, clap::Subcommand)]
pub(super) enum Whole {
    /// Show or change the node ID and the bit rates; a change counts after a save and a restart
    Links {
        /// The new node ID
        #[arg(long)]
        id: Option<NodeId>,
        /// Bits a second on CAN
        #[arg(long, value_name = "RATE", value_parser = parse::rate)]
        can: Option<u32>,
        /// Bits a second on RS-485
        #[arg(long, value_name = "RATE", value_parser = parse::rate)]
        rs485: Option<u32>,
        /// Bits a second on the UART
        #[arg(long, value_name = "RATE", value_parser = parse::rate)]
        uart: Option<u32>,
        /// Then save all parameters
        #[arg(long)]
        save: bool,
    },
    /// Save all parameters; the drive must be Pre-operational with no axis powered
    Save,
    /// Give both axes the parameters of the factory, motor data and tuning too
    FactoryReset {
        /// Reset the node ID and the bit rates as well
        #[arg(long)]
        links: bool,
        /// Then save all parameters
        #[arg(long)]
        save: bool,
    },
}

impl Whole {
    pub(super) async fn run(self, node: &Node, signals: &mut Signals) -> Outcome<Report> {
        let (changed, relinked, save) = match self {
            Self::Links { id, can, rs485, uart, save } => {
                let rates = [(Port::Can, can), (Port::Rs485, rs485), (Port::Uart, uart)];
                let rates: Vec<_> =
                    rates.iter().filter_map(|&(port, rate)| Some((port, rate?))).collect();
                signals.interruptible(change(node, id, &rates)).await?;
                let changed = id.is_some() || !rates.is_empty();
                (changed, changed, save)
            }
            Self::Save => (false, false, true),
            Self::FactoryReset { links, save } => {
                let reset = signals.interruptible(welcon::factory_reset(node, !links)).await;
                reset.map_err(|it| it.if_interrupted("look at `links` before you save"))?;
                (true, links, save)
            }
        };
        let (id, links) = (node.id(), signals.interruptible(Links::read(node)).await?);
        if save {
            let saved = signals.interruptible(node.store_parameters(ParameterGroup::ALL)).await;
            saved.map_err(|failure| match changed {
                _ if failure.is_interruption() => {
                    failure.and("the node may be saving; keep it powered")
                }
                true => failure.and(format_args!(
                    "the change is written, and waits for: canvoy welcon {id} save"
                )),
                false => failure,
            })?;
        }
        let rate = |rate: Option<u32>| rate.map_or("none".into(), |rate| format!("{rate} bit/s"));
        let mut lines = output::table([
            ["node ID".into(), links.node.to_string()],
            ["CAN".into(), rate(links.can)],
            ["RS-485".into(), rate(links.rs485)],
            ["UART".into(), rate(links.uart)],
        ]);
        if save {
            lines.push(format!("node {id} saved its parameters"));
        } else if changed {
            lines.push(format!("a restart would undo this; to keep it: canvoy welcon {id} save"));
        }
        if relinked || links.node != id {
            lines.push(format!(
                "once saved, switch the drive off and on; it then answers as node {} at these rates",
                links.node
            ));
        }
        let json = json!({
            "node": id.get(), "next_node": links.node.get(), "can_bitrate": links.can,
            "rs485_baud": links.rs485, "uart_baud": links.uart, "saved": save,
        });
        Ok(Report::new(json, lines))
    }
}

/// All that can be refused comes before the first write.
async fn change(node: &Node, id: Option<NodeId>, rates: &[(Port, u32)]) -> Outcome {
    rates.iter().try_for_each(|&(port, rate)| port.code(rate).map(drop))?;
    if let Some(id) = id {
        Links::set_node_id(node, id).await?;
    }
    for &(port, rate) in rates {
        Links::set_bitrate(node, port, rate).await?;
    }
    Ok(())
}
