//! Testing a drive: recordings, step responses, an acceptance test, and a [`doctor`].
//!
//! ```
//! use canvoy::{Master, Welcon, bench::{self, Plan}};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> canvoy::Result<()> {
//! let master = Master::open("sim:welcon?defect=low-supply").await?;
//! let mut axis = master.node(1)?.axis(Welcon, 1).await?;
//! let report = bench::check(&mut axis, &Plan::default(), None, std::future::pending()).await;
//! assert!(!report.passed());
//! # Ok(())
//! # }
//! ```

mod borrow;
mod check;
pub mod doctor;
mod inspect;
mod master_loss;
mod motion;
mod optional;
mod plan;
mod plot;
mod poll;
mod power;
mod recorder;
mod recording;
mod report;
mod step;
mod supply;
mod text;
mod travel;

pub use self::{
    check::{check, check_standing},
    plan::Plan,
    recorder::{Recorder, Source},
    recording::{Recording, Series},
    report::{Finding, Report, Test, Verdict},
    step::StepResponse,
};
