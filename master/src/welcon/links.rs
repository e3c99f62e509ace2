//! The node ID and the bit rates, and the factory reset that would change them.

use std::fmt;

use canopen_core::{NodeId, Object};
use cia402::welcon::{CAN_BIT_RATE, NODE_ID, RS485_BAUD_RATE, UART_BAUD_RATE};

use crate::{
    cause::SettingCause,
    error::{Error, Result},
    node::{handle::Node, store::ParameterGroup},
};

#[rustfmt::skip]
const CAN_RATES: &[(u8, u32)] =
    &[(2, 20_000), (3, 50_000), (4, 125_000), (5, 250_000), (6, 500_000), (8, 1_000_000)];
#[rustfmt::skip]
const SERIAL_RATES: &[(u8, u32)] = &[
    (1, 9600), (2, 19_200), (3, 38_400), (4, 57_600), (5, 115_200),
    (6, 230_400), (7, 460_800), (8, 921_600), (9, 2_000_000), (10, 3_000_000),
];

/// A port of the drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Port {
    /// CAN.
    Can,
    /// RS-485.
    Rs485,
    /// The UART.
    Uart,
}

impl Port {
    fn setting(self) -> (Object<u8>, &'static [(u8, u32)]) {
        match self {
            Self::Can => (CAN_BIT_RATE, CAN_RATES),
            Self::Rs485 => (RS485_BAUD_RATE, SERIAL_RATES),
            Self::Uart => (UART_BAUD_RATE, SERIAL_RATES),
        }
    }

    /// The drive's code for a rate in bits a second. The error lists the rates that there are.
    pub fn code(self, rate: u32) -> Result<u8> {
        let (_, rates) = self.setting();
        rates.iter().find(|it| it.1 == rate).map(|it| it.0).ok_or_else(|| {
            let rates: Vec<_> = rates.iter().map(|it| it.1.to_string()).collect();
            Error::Invalid(format!(
                "{self} cannot run at {rate} bit/s, only at {}",
                rates.join(", ")
            ))
        })
    }

    async fn rate(self, node: &Node) -> Result<Option<u32>> {
        let (object, rates) = self.setting();
        let code = node.read(object).await?;
        Ok(rates.iter().find(|it| it.0 == code).map(|it| it.1))
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Can => "CAN",
            Self::Rs485 => "RS-485",
            Self::Uart => "the UART",
        })
    }
}

/// How a drive is set to be reached. A change takes effect once it is
/// [stored](Node::store_parameters) and the drive restarts. A cancelled one may have been written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Links {
    /// The node ID.
    pub node: NodeId,
    /// Bits a second on CAN; `None` for a code that stands for no supported rate.
    pub can: Option<u32>,
    /// The same on RS-485.
    pub rs485: Option<u32>,
    /// The same on the UART.
    pub uart: Option<u32>,
}

impl Links {
    /// Reads the settings, which need not be in effect yet. Cancel-safe.
    pub async fn read(node: &Node) -> Result<Self> {
        Ok(Self {
            node: NodeId::new(node.read(NODE_ID).await?)?,
            can: Port::Can.rate(node).await?,
            rs485: Port::Rs485.rate(node).await?,
            uart: Port::Uart.rate(node).await?,
        })
    }

    /// Sets the node ID, unless another node answers to it. One that is Stopped or switched off,
    /// or will take that ID at its own restart, cannot be seen.
    pub async fn set_node_id(node: &Node, id: NodeId) -> Result<()> {
        check_free(node, id).await?;
        write_checked(node, NODE_ID, id.get()).await
    }

    /// Sets the bits a second of a port.
    pub async fn set_bitrate(node: &Node, port: Port, rate: u32) -> Result<()> {
        write_checked(node, port.setting().0, port.code(rate)?).await
    }
}

async fn check_free(node: &Node, id: NodeId) -> Result<()> {
    if id != node.id() && !node.master().scan_nodes([id], |_| {}).await?.is_empty() {
        let what = format!("it cannot take ID {id}, to which another node answers");
        let cause = SettingCause::NodeIdTaken(id);
        return Err(Error::DriveSetting { node: node.id(), what, cause });
    }
    Ok(())
}

async fn write_checked(node: &Node, object: Object<u8>, value: u8) -> Result<()> {
    node.write(object, value).await?;
    match node.read(object).await? {
        held if held == value => Ok(()),
        held => {
            let what = format!("{} holds {held} after {value} was written", object.address());
            let cause = SettingCause::NotKept(object.address());
            Err(Error::DriveSetting { node: node.id(), what, cause })
        }
    }
}

/// Gives both axes the parameters of the factory, motor data and tuning too, until the next restart
/// or for good if they are then [stored](Node::store_parameters).
///
/// With `keep_links` the node ID and the bit rates stay. Without, they become those of the factory,
/// which is refused if another node has ID 1. The drive must be Pre-operational with no axis
/// powered. If this fails or is cancelled, [read the links](Links::read) before storing.
pub async fn factory_reset(node: &Node, keep_links: bool) -> Result<()> {
    let mut kept = Vec::new();
    if keep_links {
        for object in [NODE_ID, CAN_BIT_RATE, RS485_BAUD_RATE, UART_BAUD_RATE] {
            kept.push((object, node.read(object).await?));
        }
    } else {
        check_free(node, NodeId::MIN).await?;
    }
    node.restore_defaults(ParameterGroup::ALL).await?;
    for (object, value) in kept {
        write_checked(node, object, value).await?;
    }
    Ok(())
}
