//! A CANopen master for tokio, with a CiA 402 drive layer.
//!
//! Open a [`Master`] on a bus, take a [`Node`] from it, and read and write its objects.
//!
//! ```
//! use canvoy::{Master, objects};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> canvoy::Result<()> {
//! let master = Master::open("sim:welcon").await?;
//! let node = master.node(1)?;
//! assert_eq!(node.read(objects::DEVICE_TYPE).await?, 0x0002_0192);
//! master.shutdown().await;
//! # Ok(())
//! # }
//! ```

#[doc(inline)]
pub use canvoy_capture as capture;
#[doc(inline)]
pub use canvoy_gateway as gateway;
#[doc(inline)]
pub use canvoy_master::*;
#[doc(inline)]
pub use canvoy_test_bench as bench;
