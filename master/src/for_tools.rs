//! What the tools need of the master, beyond what applications usually do.

use canopen_core::{Address, CanId, Object, pdo::PdoId};
use canopen_eds::Entry;
use canopen_nmt::NmtState;
use canvoy_toml_file::error::FileError;

use crate::{
    axis::Axis,
    description::Description,
    error::{Error, Result},
    network::NodeConfig,
    node::Node,
};

impl Axis {
    /// This axis's copy of an object, given at its address on the first axis.
    pub fn locate_object<T>(&self, object: Object<T>) -> Result<Object<T>> {
        self.locate(object)
    }

    /// Withholds the heartbeat that armed drives watch while the result lives, as a dead master
    /// would. **Every armed drive of this master stops.**
    #[must_use = "the heartbeat goes on when this is dropped"]
    pub fn withhold_heartbeat(&self) -> impl Sized {
        self.node().master().engine().silence_lifelines()
    }
}

impl Node {
    /// A handle whose transfers go ahead of those that wait, as those of an axis do.
    pub fn with_priority(&self) -> Self {
        self.urgent()
    }

    /// Waits for the node's next heartbeat or boot-up message, and gives the state in it.
    ///
    /// It waits without end for a node that sends none. Cancel-safe.
    pub async fn next_nmt_state(&self) -> Option<NmtState> {
        let asked = Some(self.master().clock().now());
        self.until(|| self.master().engine().nodes[self.id()].lock().heard_at > asked).await;
        self.nmt_state()
    }
}

impl Description {
    /// The entry as this very device has it, so that its access and limits are binding.
    pub fn device_entry(&self, address: Address) -> Option<&Entry> {
        self.own_entry(address)
    }

    /// Whether the device type names a device profile other than CiA 402.
    pub fn names_other_profile(&self) -> bool {
        !self.may_be_drive()
    }
}

impl NodeConfig {
    /// The identifier that `pdo` has where its settings name none.
    pub fn default_can_id(&self, pdo: PdoId) -> Option<CanId> {
        self.usual_can_id(pdo)
    }
}

impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        Self::File(Box::new(error))
    }
}
