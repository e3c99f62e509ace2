//! The `lss_` commands. A selection belongs to the gateway, and outlasts the client that made it.

use canvoy_master::{
    Error, Master, NodeId,
    lss::{
        self, Bitrate, FastscanOptions, KnownIdentity, Lss, LssAddress, NothingFound, Progress,
        Selected,
    },
};
use tokio::sync::{Mutex, mpsc, oneshot};

use crate::{
    reply::{Code, Notes, Refusal, Reply, ok, unsupported},
    syntax::{Words, mistake},
};

/// CiA 305's table 0, in kbit/s. Entry 5 is reserved.
const BIT_RATES: [u32; 9] = [1000, 800, 500, 250, 125, 0, 50, 20, 10];
/// The entry with which a device finds the bit rate by itself.
const AUTOMATIC_RATE: u32 = 9;
/// The command specifier that asks for the first part of an address.
const INQUIRE_VENDOR: usize = 0x5A;

#[derive(Clone, Copy, Debug)]
enum Order {
    NodeId(Option<NodeId>),
    Bitrate(Bitrate),
    Store,
    Address(Option<usize>),
    TellNodeId,
    Release,
}

type Orders = mpsc::Sender<(Order, oneshot::Sender<Reply>)>;

/// The way to the task that holds the selected device.
#[derive(Debug, Default)]
pub(crate) struct Selection(Mutex<Option<Orders>>);

impl Selection {
    async fn order(&self, order: Order) -> Reply {
        let none = || Code::State.because("no single device is selected; try: lss_switch_sel");
        let (orders, (answer, answered)) = (self.0.lock().await, oneshot::channel());
        orders.as_ref().ok_or_else(none)?.send((order, answer)).await.map_err(|_| none())?;
        answered.await.map_err(|_| none())?
    }

    pub(crate) async fn release(&self) -> Reply<()> {
        let Some(orders) = self.0.lock().await.take() else { return Ok(()) };
        let (answer, answered) = oneshot::channel();
        let _ = orders.send((Order::Release, answer)).await;
        let outcome = answered.await;
        orders.closed().await;
        outcome.map_or(Ok(()), |reply| reply.map(drop))
    }

    /// Ends the selection, since the other services address all devices.
    async fn take_over(&self, master: &Master) -> Reply<Lss> {
        self.release().await?;
        Ok(master.lss()?)
    }

    /// With no address, it selects the only device, and none if there are several or none.
    async fn select(&self, mut lss: Lss, address: Option<LssAddress>) -> Reply {
        let ((orders, mut inbox), (answer, answered)) = (mpsc::channel(1), oneshot::channel());
        *self.0.lock().await = Some(orders);
        tokio::spawn(async move {
            let selected = match address {
                Some(address) => lss.select(address).await,
                None => lss.select_only().await,
            };
            match selected {
                Ok(device) => {
                    let _ = answer.send(Ok(ok(())));
                    hold(device, &mut inbox).await;
                }
                // The global switch has no answer in CiA 305, and scripts send it before
                // `lss_activate_bitrate`, which is for all devices.
                Err(Error::Lss(lss::Error::SeveralDevices | lss::Error::NoDevice(_)))
                    if address.is_none() =>
                {
                    drop(answer.send(Ok(ok(()))));
                }
                Err(error) => drop(answer.send(Err(error.into()))),
            }
            // `release` takes the closing of the inbox to mean that LSS is free.
            drop(lss);
            drop(inbox);
        });
        answered.await.map_err(|_| Error::Closed)?
    }
}

async fn hold(
    mut device: Selected<'_>,
    inbox: &mut mpsc::Receiver<(Order, oneshot::Sender<Reply>)>,
) {
    while let Some((order, answer)) = inbox.recv().await {
        let reply = match order {
            Order::NodeId(id) => confirm(device.set_node_id(id).await, Code::LssNodeId),
            Order::Bitrate(rate) => confirm(device.set_bitrate(rate).await, Code::LssBitRate),
            Order::Store => confirm(device.store().await, Code::LssStore),
            Order::Address(None) => Ok(show(device.address())),
            Order::Address(Some(part)) => {
                Ok(format!("0x{:08X}", <[u32; 4]>::from(device.address())[part]))
            }
            Order::TellNodeId => {
                Ok(format!("0x{:02X}", device.node_id().map_or(0xFF, NodeId::get)))
            }
            Order::Release => {
                let _ = answer.send(device.release().await.map(ok).map_err(Refusal::from));
                return;
            }
        };
        let _ = answer.send(reply);
    }
}

fn confirm(outcome: canvoy_master::Result<()>, refused: Code) -> Reply {
    outcome.map(ok).map_err(|error| match error {
        Error::Lss(lss::Error::Refused { code: 1, .. }) => refused.because(error),
        Error::Lss(lss::Error::Refused { code: 2, .. }) => Code::LssMedia.because(error),
        _ => error.into(),
    })
}

fn show(address: LssAddress) -> String {
    <[u32; 4]>::from(address).map(|part| format!("0x{part:08X}")).join(" ")
}

fn numbers<const N: usize>(words: &mut Words<'_>) -> Reply<[u32; N]> {
    let mut numbers = [0; N];
    for number in &mut numbers {
        *number = words.number("a number of 32 bits")?;
    }
    words.end().map(|()| numbers)
}

fn found(any: bool) -> Reply {
    any.then(|| ok(())).ok_or_else(|| Code::Timeout.because("no such device answers"))
}

/// The optional time for each step. Zero asks for the default.
fn scan_config(words: &mut Words<'_>) -> Reply<FastscanOptions> {
    let mut config = FastscanOptions::default();
    if !words.is_empty() {
        config.step = Some(words.millis()?).filter(|it| !it.is_zero()).unwrap_or(config.step);
    }
    Ok(config)
}

pub(crate) async fn obey(
    selection: &Selection,
    master: &Master,
    command: &str,
    words: &mut Words<'_>,
    notes: &mut Notes,
) -> Reply {
    let order = match command {
        "lss_switch_glob" => {
            let configure = words.flag()?;
            words.end()?;
            let lss = selection.take_over(master).await?;
            return if configure { selection.select(lss, None).await } else { Ok(ok(())) };
        }
        "lss_switch_sel" => {
            let address = numbers(words)?.into();
            return selection.select(selection.take_over(master).await?, Some(address)).await;
        }
        "lss_activate_bitrate" => {
            let delay = words.millis()?;
            words.end()?;
            return Ok(selection.take_over(master).await?.activate_bitrate(delay).await.map(ok)?);
        }
        "lss_identity" => {
            let [vendor, product, a, b, c, d] = numbers(words)?;
            let mut lss = selection.take_over(master).await?;
            return found(lss.identify(vendor, product, a..=b, c..=d).await?);
        }
        "lss_ident_nonconf" => {
            words.end()?;
            return found(selection.take_over(master).await?.identify_unconfigured().await?);
        }
        "_lss_fastscan" => {
            let config = scan_config(words)?;
            words.end()?;
            let mut lss = selection.take_over(master).await?;
            let Some(&address) = lss.fastscan(config, |_| {}).await?.devices.first() else {
                return found(false);
            };
            return selection.select(lss, Some(address)).await.map(|_| show(address));
        }
        "lss_allnodes" => return assign(selection, master, words, notes).await,
        "lss_set_node" => Order::NodeId(match words.number("a node")? {
            0xFF => None,
            id => Some(NodeId::new(id).map_err(|error| Code::LssNodeId.because(error))?),
        }),
        "lss_conf_bitrate" => {
            let [table, index] = numbers(words)?;
            let rate = BIT_RATES.get(index as usize).filter(|_| table == 0).unwrap_or(&0);
            Order::Bitrate(match (table, index) {
                (0, AUTOMATIC_RATE) => Bitrate::AUTOMATIC,
                _ => Bitrate::new(rate * 1000).map_err(|it| Code::LssBitRate.because(it))?,
            })
        }
        "lss_store" => Order::Store,
        "lss_get_node" => Order::TellNodeId,
        "lss_inquire_addr" if words.is_empty() => Order::Address(None),
        "lss_inquire_addr" => Order::Address(Some(match words.number("a part")? {
            part @ 0..4 => part,
            code @ INQUIRE_VENDOR..=0x5D => code - INQUIRE_VENDOR,
            other => return Err(mistake("0 to 3, or 0x5A to 0x5D", &other.to_string())),
        })),
        _ => return unsupported(command),
    };
    words.end()?;
    selection.order(order).await
}

/// What `lss_allnodes` does about one part of the addresses.
#[derive(Clone, Copy, PartialEq)]
enum Scan {
    Search,
    Ignore,
    Match(u32),
}

impl Scan {
    fn take(words: &mut Words<'_>) -> Reply<Self> {
        match (words.number::<u8>("a scan type")?, words.number("a value")?) {
            (0, _) => Ok(Self::Search),
            (1, _) => Ok(Self::Ignore),
            (2, value) => Ok(Self::Match(value)),
            (other, _) => Err(mistake("a scan type from 0 to 2", &other.to_string())),
        }
    }
}

fn known(scans: [Scan; 4]) -> KnownIdentity {
    let [vendor_id, product_code, revision, serial_number] =
        scans.map(|scan| if let Scan::Match(value) = scan { Some(value) } else { None });
    KnownIdentity { vendor_id, product_code, revision, serial_number }
}

/// The notes have the words of CANopenLinux, since scripts look for them.
async fn assign(
    selection: &Selection,
    master: &Master,
    words: &mut Words<'_>,
    notes: &mut Notes,
) -> Reply {
    let mut config = scan_config(words)?;
    let (mut first, mut store, mut scans) = (2, true, [Scan::Search; 4]);
    if !words.is_empty() {
        (first, store) = (words.number("a node")?, words.flag()?);
    }
    let first = NodeId::new(first).map_err(Error::from)?;
    if !words.is_empty() {
        scans.iter_mut().try_for_each(|scan| Scan::take(words).map(|it| *scan = it))?;
    }
    words.end()?;
    let mut lss = selection.take_over(master).await?;
    let (mut ids, mut count) = (NodeId::all().filter(|&id| id >= first), 0);
    let mut why_none = None;
    config.known = known(scans);
    let mut rounds = vec![config.known];
    if scans.contains(&Scan::Ignore) {
        // An ignored part is searched too, so that two devices never get one ID. It only has no
        // say in the order in which they get their IDs.
        let found = lss.fastscan(config, |_| {}).await?;
        let mut devices: Vec<[u32; 4]> = found.devices.into_iter().map(Into::into).collect();
        let rank = |parts: &[u32; 4], at: usize| (scans[at] != Scan::Ignore).then_some(parts[at]);
        devices.sort_by_key(|parts| [0, 1, 2, 3].map(|at| rank(parts, at)));
        rounds = devices.into_iter().map(|parts| known(parts.map(Scan::Match))).collect();
        why_none = found.why_none;
    }
    let mut waiting = None;
    for known in rounds {
        config.known = known;
        let list = |progress| {
            if let Progress::Assigned(address, id) | Progress::AwaitsReset(address, id) = progress {
                notes.add(format_args!("Node-ID {id} assigned to: {}", show(address)));
                count += 1;
            }
        };
        match lss.assign(config, ids.by_ref(), store, list).await {
            Ok(found) => why_none = found.why_none,
            // The later rounds still give out their IDs.
            Err(error @ Error::Lss(lss::Error::AwaitsReset(..))) => waiting = Some(error),
            Err(Error::Lss(lss::Error::NoFreeNodeId(_))) => {
                notes.add("Not all nodes scanned!");
                return Ok(ok(()));
            }
            Err(error) => return Err(error.into()),
        }
    }
    waiting.map_or(Ok(()), Err)?;
    if let Some(why @ NothingFound::NoFastscan) = why_none {
        notes.add(why);
    }
    notes.add(format_args!("Found {count} nodes, search finished."));
    Ok(ok(()))
}
