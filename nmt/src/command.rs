//! Commands to the NMT state machine of a node.

use core::fmt;

use canopen_core::{CanId, Frame, NodeId};

/// A command to one node or to all. Nodes do not confirm it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[repr(u8)]
pub enum NmtCommand {
    /// Enter Operational.
    Start = 0x01,
    /// Enter Stopped.
    Stop = 0x02,
    /// Enter Pre-operational.
    EnterPreOperational = 0x80,
    /// Restart the application and the communication.
    ResetNode = 0x81,
    /// Restart the communication.
    ResetCommunication = 0x82,
}

impl NmtCommand {
    /// The frame that commands `node`, or all nodes for `None`.
    pub fn frame(self, node: Option<NodeId>) -> Frame {
        Frame::from_array(CanId::NMT, [self as u8, node.map_or(0, NodeId::get)])
    }

    /// The command in `frame` and its node (`None` for all), if it holds one.
    pub fn parse(frame: &Frame) -> Option<(Self, Option<NodeId>)> {
        use NmtCommand::{EnterPreOperational, ResetCommunication, ResetNode, Start, Stop};
        let (CanId::NMT, &[code, node, ..]) = (frame.id(), frame.data()) else { return None };
        let all = [Start, Stop, EnterPreOperational, ResetNode, ResetCommunication];
        let command = all.into_iter().find(|&command| command as u8 == code)?;
        Some((command, if node == 0 { None } else { Some(NodeId::new(node).ok()?) }))
    }

    /// Whether it makes a node boot again.
    pub const fn is_reset(self) -> bool {
        matches!(self, Self::ResetNode | Self::ResetCommunication)
    }
}

impl fmt::Display for NmtCommand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Start => "start",
            Self::Stop => "stop",
            Self::EnterPreOperational => "enter pre-operational",
            Self::ResetNode => "reset node",
            Self::ResetCommunication => "reset communication",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commands_have_the_bytes_of_the_standard() {
        let node = NodeId::new(0x23).ok();
        for (command, node, text) in [
            (NmtCommand::Start, None, "000#0100"),
            (NmtCommand::Stop, node, "000#0223"),
            (NmtCommand::EnterPreOperational, node, "000#8023"),
            (NmtCommand::ResetNode, node, "000#8123"),
            (NmtCommand::ResetCommunication, None, "000#8200"),
        ] {
            assert_eq!(command.frame(node).to_string(), text);
            assert_eq!(NmtCommand::parse(&command.frame(node)), Some((command, node)));
        }
        assert_eq!(NmtCommand::parse(&Frame::from_array(CanId::NMT, [1, 128])), None);
    }
}
