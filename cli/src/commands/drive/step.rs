//! The move of `canvoy record`.

use std::{cell::Cell, rc::Rc, time::Duration};

use canvoy::{
    Axis, Instant,
    cia402::objects::POSITION_ACTUAL_VALUE,
    units::{Position, Units, Velocity},
};

use super::{parameters::Ramps, units::native};
use crate::failure::{Failure, Outcome};

/// When a move began, from where and to where.
pub(in crate::commands) type Began = Rc<Cell<Option<(Instant, i32, i32)>>>;

/// A move that notes its beginning.
#[derive(Debug)]
pub(in crate::commands) struct Step {
    pub(in crate::commands) target: Position,
    pub(in crate::commands) velocity: Option<Velocity>,
    pub(in crate::commands) ramps: Ramps,
    pub(in crate::commands) relative: bool,
    pub(in crate::commands) dwell: Duration,
    pub(in crate::commands) began: Began,
}

impl Step {
    pub(super) async fn run(&self, axis: &mut Axis) -> Outcome {
        let given = native(axis, self.target, Units::position).await?;
        let from = axis.read(POSITION_ACTUAL_VALUE).await?;
        let to = if self.relative { from.checked_add(given) } else { Some(given) };
        let to = to.ok_or_else(|| Failure::new("the move passes the end of the position range"))?;
        self.began.set(Some((axis.node().master().clock().now(), from, to)));
        axis.move_to(to).await?;
        Ok(axis.watch(self.dwell).await?)
    }
}
