//! Firmware download after CiA 302-3. See [`Node::flash`](crate::Node::flash).

mod download;
pub(crate) mod stage;
pub(crate) mod status;

pub use self::{
    download::{Flashed, Options},
    stage::Stage,
};
pub use crate::error::firmware::Failure;
