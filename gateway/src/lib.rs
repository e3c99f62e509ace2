//! A gateway that speaks the ASCII protocol of CiA 309-3, as `cocomm` scripts expect it.
//!
//! ```
//! use canvoy::{Master, gateway::Gateway};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let master = Master::open("sim:welcon").await?;
//! let (gateway, mut replies) = (Gateway::new(&master), Vec::new());
//! gateway.run_script(&b"[1] 1 read 0x1000 0 x32\n"[..], &mut replies).await?;
//! assert_eq!(replies, b"[1] 0x00020192\r\n");
//! assert!(gateway.shutdown().await.is_empty());
//! # Ok(())
//! # }
//! ```

mod axes;
mod commands;
mod connection;
mod gateway;
mod holds;
mod listener;
mod lss;
mod own_node;
mod presence;
mod reply;
mod shared;
mod syntax;
mod values;

pub use self::{gateway::Gateway, listener::Listener};
