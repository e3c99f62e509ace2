//! The limits of an acceptance test, and their file.

use std::{path::Path, time::Duration};

use canvoy_master::Result;
use canvoy_toml_file::{
    error::Parsed,
    format::Format,
    item::{Item, Table},
};
use cia402::{HomingMethod, units::Velocity};

use crate::report::Test;

const FORMAT: Format = Format {
    name: "test plan",
    version: 1,
    keys: &["version", "identity", "supply", "temperature", "faults", "link", "motion"],
};

/// The limits of an acceptance test. The default is the built-in plan. No plan allows motion.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    pub(crate) vendor_id: Option<u32>,
    pub(crate) product_code: Option<u32>,
    pub(crate) revision: Option<u32>,
    pub(crate) software_version: Option<String>,
    pub(crate) min_volts: Option<f64>,
    pub(crate) max_volts: Option<f64>,
    pub(crate) max_celsius: Option<f64>,
    pub(crate) max_past_faults: Option<u8>,
    pub(crate) max_latency: Option<Duration>,
    pub(crate) speed: Option<Velocity>,
    pub(crate) home_method: Option<HomingMethod>,
    pub(crate) repeats: Option<u8>,
    pub(crate) max_spread: Option<u32>,
    pub(crate) max_speed_error: Option<f64>,
    pub(crate) max_stop_time: Option<Duration>,
}

impl Plan {
    /// Reads a file of up to 1 MiB, in any usual encoding.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Ok(FORMAT.load_as(path.as_ref(), plan)?)
    }

    /// Like [`load`](Self::load) for the text of a file.
    pub fn parse(text: &str) -> Result<Self> {
        Ok(FORMAT.parse_as(text, None, plan)?)
    }

    /// Homes by `method`, in place of the one that is set in the drive.
    pub fn with_homing_method(self, method: HomingMethod) -> Self {
        Self { home_method: Some(method), ..self }
    }

    /// Whether it has a key for `test`, which then has to run.
    pub(crate) fn demands(&self, test: Test) -> bool {
        match test {
            Test::Identity => {
                self.vendor_id.or(self.product_code).or(self.revision).is_some()
                    || self.software_version.is_some()
            }
            Test::Supply => self.min_volts.or(self.max_volts).is_some(),
            Test::Temperature => self.max_celsius.is_some(),
            Test::Faults => self.max_past_faults.is_some(),
            Test::Latency => self.max_latency.is_some(),
            Test::StateMachine => false,
            Test::Homing => self.home_method.is_some(),
            Test::Repeatability => self.repeats.is_some() || self.max_spread.is_some(),
            Test::SpeedTracking => self.speed.is_some() || self.max_speed_error.is_some(),
            Test::MasterLoss => self.max_stop_time.is_some(),
        }
    }
}

fn plan(top: &Table<'_>) -> Parsed<Plan> {
    let section =
        |name, keys| top.read(name, |it| it.table_of(keys)).map(Option::unwrap_or_default);
    let identity =
        section("identity", &["vendor_id", "product_code", "revision", "software_version"])?;
    let supply = section("supply", &["min_volts", "max_volts"])?;
    let motion = section(
        "motion",
        &[
            "speed",
            "home_method",
            "repeats",
            "max_spread",
            "max_speed_error_percent",
            "max_stop_time",
        ],
    )?;
    let whole = |item: Item<'_>| item.number(0..=u32::MAX);
    let min_volts = supply.read("min_volts", |it| it.real(0.0..=2000.0, "V"))?;
    Ok(Plan {
        vendor_id: identity.read("vendor_id", whole)?,
        product_code: identity.read("product_code", whole)?,
        revision: identity.read("revision", whole)?,
        software_version: identity
            .read("software_version", Item::text)?
            .map(|it| it.replace('\u{A0}', " ")),
        min_volts,
        max_volts: supply
            .read("max_volts", |it| it.real(min_volts.unwrap_or(0.0)..=2000.0, "V"))?,
        max_celsius: section("temperature", &["max_celsius"])?
            .read("max_celsius", |it| it.real(-50.0..=200.0, "degC"))?,
        max_past_faults: section("faults", &["max_past"])?
            .read("max_past", |it| it.number(0..=254))?,
        max_latency: section("link", &["max_latency"])?.read("max_latency", Item::time)?,
        speed: motion.read("speed", |it| it.read(str::parse))?,
        home_method: motion
            .read("home_method", |it| it.number(i8::MIN..=i8::MAX))?
            .map(HomingMethod::from_number),
        repeats: motion.read("repeats", |it| it.number(2..=100))?,
        max_spread: motion.read("max_spread", whole)?,
        max_speed_error: motion.read("max_speed_error_percent", |it| it.real(0.0..=100.0, "%"))?,
        max_stop_time: motion.read("max_stop_time", Item::time)?,
    })
}
