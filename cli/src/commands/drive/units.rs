//! Real units for `canvoy drive`.

use std::fmt::Display;

use canvoy::{
    Axis,
    units::{Mechanics, Position, UnitError, Units},
};
use serde_json::json;

use crate::{
    failure::{Failure, Outcome},
    output, parse,
    report::Report,
};

/// What the drive cannot know of its load.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub(crate) struct Stated {
    /// How far one turn moves the load, such as 5mm
    #[arg(long, global = true, value_name = "LENGTH")]
    feed: Option<Position>,
    /// How many of the drive's position units make a turn [default: what the drive says]
    #[arg(long, global = true, value_name = "N", value_parser = parse::decimal)]
    units_per_turn: Option<f64>,
}

impl Stated {
    pub(crate) fn mechanics(self) -> Outcome<Mechanics> {
        let mut stated = Ok(Mechanics::default());
        if let Some(feed) = self.feed {
            stated = stated.and_then(|it| it.with_feed(feed));
        }
        if let Some(units) = self.units_per_turn {
            stated = stated.and_then(|it| it.with_units_per_turn(units));
        }
        stated.map_err(Failure::usage)
    }
}

/// `quantity` in the drive's units. The drive is asked for them only if that needs them.
pub(crate) async fn native<Q: Copy + Display, T>(
    axis: &mut Axis,
    quantity: Q,
    convert: fn(&Units, Q) -> Result<T, UnitError>,
) -> Outcome<T> {
    let converted = match convert(&Units::default(), quantity) {
        Err(UnitError::NoTurn | UnitError::NoRate(_)) => convert(&axis.units().await?, quantity),
        settled => settled,
    };
    converted.map_err(|error| {
        let (node, hint) = (axis.node().id(), hint(error));
        Failure::usage(format_args!("cannot give {quantity} to node {node}: {error}{hint}"))
    })
}

/// The option that mends `error`, to follow its message.
pub(crate) fn hint(error: UnitError) -> &'static str {
    match error {
        UnitError::NoTurn => " with --units-per-turn, or give the drive's --profile",
        UnitError::NoFeed => ", such as --feed 5mm",
        UnitError::NoRate(_) => ", or the drive's --profile",
        _ => "",
    }
}

/// What one of the drive's units is.
pub(super) fn report(axis: &Axis, units: &Units) -> Report {
    let (position, velocity) = (units.real_position(1), units.real_velocity(1));
    let acceleration = units.real_acceleration(1);
    let json = json!({
        "node": axis.node().id().get(),
        "axis": axis.number().get(),
        "position_deg": position.and_then(|it| it.to_degrees()),
        "position_mm": position.and_then(|it| it.to_millimetres()),
        "velocity_rpm": velocity.and_then(|it| it.to_rpm()),
        "velocity_mm_per_s": velocity.and_then(|it| it.to_millimetres_per_second()),
        "acceleration_rpm_per_s": acceleration.and_then(|it| it.to_rpm_per_second()),
        "acceleration_mm_per_s2": acceleration.and_then(|it| it.to_millimetres_per_second2()),
    });
    let rows = [
        ("position", position.map(|it| trimmed(it, 9))),
        ("velocity", velocity.map(|it| trimmed(it, 9))),
        ("acceleration", acceleration.map(|it| trimmed(it, 9))),
    ];
    let rows = rows.map(|(name, size)| [name.to_owned(), size.unwrap_or("not stated".into())]);
    Report::new(json, output::table(rows))
}

/// A number of the drive's, and beside it the real quantity if that is known.
pub(super) fn with_real(native: i32, real: Option<impl Display>) -> String {
    real.map_or(native.to_string(), |real| format!("{native} ({})", trimmed(real, 3)))
}

fn trimmed(quantity: impl Display, decimals: usize) -> String {
    let text = format!("{quantity:.decimals$}");
    let (number, unit) = text.split_once(' ').unwrap_or((&text, ""));
    format!("{} {unit}", number.trim_end_matches('0').trim_end_matches('.'))
}
