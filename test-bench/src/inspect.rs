//! The tests that only read.

use std::time::Duration;

use canopen_core::{Object, objects as standard};
use canvoy_master::{Axis, Timing};
use cia402::{Generic, ezmotion_mms_c2, objects, welcon};

use crate::{
    plan::Plan,
    report::{Judged, Test, Verdict},
    supply::Supply,
};

const MAX_CELSIUS: f64 = 70.0;
const MAX_LATENCY: Duration = Duration::from_millis(20);
const ROUND_TRIPS: usize = 50;

pub(crate) async fn run(test: Test, axis: &Axis, plan: &Plan) -> Judged {
    let is_welcon = axis.clone().welcon().is_ok();
    let profile = axis.node().description().family().map(|family| family.profile.name);
    match test {
        Test::Identity => identity(axis, plan).await,
        Test::Supply => supply(axis, plan).await,
        Test::Temperature if is_welcon || profile == Some("ezmotion-mms-c2") => {
            let celsius = match is_welcon {
                true => f64::from(axis.node().read(welcon::TEMPERATURE).await?),
                false => f64::from(axis.node().read(ezmotion_mms_c2::TEMPERATURE).await?),
            };
            let max = plan.max_celsius.unwrap_or(MAX_CELSIUS);
            Ok((Verdict::of(celsius <= max), format!("{celsius} °C; at most {max} °C")))
        }
        Test::Temperature => {
            unknown("no temperature is known for this profile", plan.demands(test))
        }
        Test::Faults => faults(axis, plan, is_welcon).await,
        _ => latency(axis, plan).await,
    }
}

/// A limit that the plan states and that cannot be checked is not met.
fn unknown(why: &str, demanded: bool) -> Judged {
    Ok(match demanded {
        true => (Verdict::Failed, format!("the plan has a limit, but {why}")),
        false => (Verdict::Skipped, why.into()),
    })
}

async fn identity(axis: &Axis, plan: &Plan) -> Judged {
    let found = axis.node().identity().await?;
    let hex = |number: Option<u32>| number.map(|it| format!("0x{it:08X}"));
    // A drive may name no profile; its statusword has answered all the same.
    let profile = found.device_profile();
    let fields = [
        ("name", found.name.clone(), None),
        ("profile", profile.map(|it| it.to_string()), profile.map(|_| "402".into())),
        ("vendor", hex(found.vendor_id), hex(plan.vendor_id)),
        ("product", hex(found.product_code), hex(plan.product_code)),
        ("revision", hex(found.revision), hex(plan.revision)),
        ("serial", hex(found.serial_number), None),
        ("software", found.software_version, plan.software_version.clone()),
    ];
    let (mut words, mut right) = (Vec::new(), true);
    for (name, is, wanted) in fields {
        if let Some(wanted) = wanted.filter(|it| Some(it) != is.as_ref()) {
            words.push(format!(
                "{name} {} (should be {wanted})",
                is.as_deref().unwrap_or("not given")
            ));
            right = false;
        } else {
            words.extend(is.filter(|is| !is.is_empty()).map(|is| format!("{name} {is}")));
        }
    }
    Ok((Verdict::of(right), words.join(", ")))
}

async fn supply(axis: &Axis, plan: &Plan) -> Judged {
    let Some(Supply { volts: supply, min, max }) = Supply::read(axis).await? else {
        let has_limit = plan.min_volts.or(plan.max_volts).is_some();
        return unknown("the drive reports no supply voltage", has_limit);
    };
    let (min, max) = (plan.min_volts.or(min), plan.max_volts.or(max));
    let limits =
        [min.map(|it| format!("at least {it} V")), max.map(|it| format!("at most {it} V"))];
    let limits: Vec<_> = limits.into_iter().flatten().collect();
    if limits.is_empty() {
        return Ok((Verdict::Skipped, format!("{supply} V, but the plan has no limit")));
    }
    let within = min.is_none_or(|min| supply >= min) && max.is_none_or(|max| supply <= max);
    Ok((Verdict::of(within), format!("{supply} V; {}", limits.join(" and "))))
}

async fn faults(axis: &Axis, plan: &Plan, is_welcon: bool) -> Judged {
    let status = axis.status().await?;
    let past = if is_welcon {
        Some(axis.clone().welcon()?.fault_history().await?)
    } else if let Some(count) = axis.node().read_if_offered(standard::ERROR_HISTORY_COUNT).await? {
        let family = axis.node().description().family().unwrap_or(Generic.into());
        let mut past = Vec::new();
        for sub in 1..=count {
            past.push(
                family.fault(axis.node().read(Object::<u32>::new(0x1003, sub)).await? as u16),
            );
        }
        Some(past)
    } else {
        None
    };
    let is_fault = status.statusword.state().is_fault();
    let now = match status.fault.filter(|_| is_fault) {
        Some(fault) => format!("fault now: {fault}"),
        None => format!("state {}", status.statusword.state()),
    };
    let history = match past.as_deref() {
        None => "no history is kept".into(),
        Some([]) => "the history is empty".into(),
        Some(past) => {
            let names: Vec<_> =
                past.iter().map(|it| format!("0x{:04X} {}", it.code, it.name)).collect();
            format!("{} in the history: {}", past.len(), names.join(", "))
        }
    };
    let max = plan.max_past_faults;
    let few = max.is_none_or(|max| past.is_some_and(|past| past.len() <= max.into()));
    let limit = max.map(|max| format!("; at most {max}")).unwrap_or_default();
    Ok((Verdict::of(!is_fault && few), format!("{now}; {history}{limit}")))
}

async fn latency(axis: &Axis, plan: &Plan) -> Judged {
    let (clock, mut trips) = (axis.node().master().clock(), Vec::new());
    for _ in 0..ROUND_TRIPS {
        let start = clock.now();
        axis.read(objects::STATUSWORD).await?;
        trips.push(clock.now() - start);
    }
    let Timing { median, max, .. } = trips.into_iter().collect();
    let limit = plan.max_latency.unwrap_or(MAX_LATENCY);
    let words =
        format!("{ROUND_TRIPS} reads, longest {max:.1?}, median {median:.1?}; at most {limit:?}");
    Ok((Verdict::of(median <= limit), words))
}
