//! What an examination has found.

use canopen_core::NodeId;
use cia402::AxisNumber;

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// Nothing is wrong here.
    Ok,
    /// It may be in the way, or it could not be checked.
    Warning,
    /// It keeps the bus from working, or an axis from moving.
    Problem,
}

impl Severity {
    /// Its name in JSON and in a report.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Warning => "warning",
            Self::Problem => "problem",
        }
    }
}

macro_rules! checks {
    ($($(#[$doc:meta])* $variant:ident = $name:literal;)*) => {
        /// What a finding is about.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Check {
            $($(#[$doc])* $variant,)*
        }

        impl Check {
            /// Its name in JSON and in a report.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

checks! {
    /// Whether there is an adapter, and a bus is named.
    Adapter = "adapter";
    /// Whether the user may open it.
    Permission = "permission";
    /// Whether the link opens and carries frames without damage.
    Link = "link";
    /// Whether the link has the bit rate of the nodes.
    Bitrate = "bitrate";
    /// Whether another node acknowledges our frames.
    Acknowledgement = "acknowledgement";
    /// Whether a node answers, and stays up.
    Node = "node";
    /// Whether two devices have one node ID.
    DuplicateId = "duplicate_id";
    /// Whether another master gives commands.
    OtherMaster = "other_master";
    /// The state of an axis, and whether it obeys its controlword.
    State = "state";
    /// A fault, or a node's error register.
    Fault = "fault";
    /// Safe torque off, and other inputs that lock a drive.
    SafeTorqueOff = "safe_torque_off";
    /// A limit switch.
    LimitSwitch = "limit_switch";
    /// A limit among the drive's settings.
    Limit = "limit";
    /// The supply of the power stage.
    Supply = "supply";
    /// Whether the drive has the modes of operation that the commands need.
    Mode = "mode";
    /// Whether the axis can be made to stop when its master is lost.
    MasterLoss = "master_loss";
}

/// The result of one check.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// What it is about.
    pub check: Check,
    /// How much it matters.
    pub severity: Severity,
    /// The node, if it is about one.
    pub node: Option<NodeId>,
    /// The axis of that node, if it is about one.
    pub axis: Option<AxisNumber>,
    /// What was found. It may hold text from a device.
    pub message: String,
    /// The command or action that mends it. Each warning and each problem has one.
    pub remedy: Option<String>,
}

/// Collects findings. They are about the node and axis that it [is at](Self::move_to).
#[derive(Clone, Debug)]
pub(super) struct Notes {
    pub(super) findings: Vec<Finding>,
    /// How each command in a remedy begins.
    pub(super) program: String,
    node: Option<NodeId>,
    axis: Option<AxisNumber>,
}

impl Notes {
    pub(super) fn new() -> Self {
        Self { findings: Vec::new(), program: "canvoy".to_owned(), node: None, axis: None }
    }

    pub(super) fn move_to(&mut self, node: Option<NodeId>, axis: Option<AxisNumber>) {
        (self.node, self.axis) = (node, axis);
    }

    pub(super) fn ok(&mut self, check: Check, message: impl Into<String>) {
        self.add(check, Severity::Ok, message.into(), None);
    }

    pub(super) fn warning(&mut self, check: Check, message: impl Into<String>, remedy: &str) {
        self.add(check, Severity::Warning, message.into(), Some(remedy));
    }

    pub(super) fn problem(&mut self, check: Check, message: impl Into<String>, remedy: &str) {
        self.add(check, Severity::Problem, message.into(), Some(remedy));
    }

    fn add(&mut self, check: Check, severity: Severity, message: String, remedy: Option<&str>) {
        let remedy = remedy.map(|it| it.replace("`canvoy ", &format!("`{} ", self.program)));
        let (node, axis) = (self.node, self.axis);
        self.findings.push(Finding { check, severity, node, axis, message, remedy });
    }
}
