//! The `_axis` commands. One client at a time moves an axis; any client may stop it.

use std::{
    collections::{HashMap, HashSet},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use canvoy_master::{Address, Axis, Error, Generic, HomingMethod, Master, Node, NodeId, objects};
use cia402::{AxisNumber, Drive, Family, objects::CONTROLWORD};
use parking_lot::Mutex;
use tokio::{
    runtime,
    sync::{Mutex as AsyncMutex, watch},
    task::JoinSet,
};

use crate::{
    reply::{Code, Reply, ok, unsupported},
    syntax::Words,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ClientId(u64);

#[derive(Debug, Default)]
pub(crate) struct Axes {
    clients: AtomicU64,
    slots: Mutex<HashMap<(NodeId, AxisNumber), Arc<Slot>>>,
    /// What `stop_all` stops, such as axes whose controlword a client has written itself.
    written: Mutex<HashSet<(NodeId, AxisNumber)>>,
}

#[derive(Debug, Default)]
struct Slot {
    held: AsyncMutex<Option<Held>>,
    /// Ends the running command, to make way for a stop.
    interrupt: watch::Sender<()>,
    /// Who has the axis, known without waiting for a running command.
    owner: Mutex<Option<ClientId>>,
}

#[derive(Debug)]
struct Held {
    axis: Axis,
    /// Another client has stopped it, which the owner's waiting commands must not undo.
    stopped: bool,
}

#[derive(Clone, Copy)]
enum Order {
    Reset,
    Enable,
    Home(HomingMethod),
    MoveTo(i32),
    MoveBy(i32),
    Velocity(i32),
    Watchdog(Duration),
}

#[derive(Clone, Copy, PartialEq)]
enum Stop {
    Halt,
    Quick,
    Disable,
}

fn family(node: &Node) -> &'static Family {
    node.description().family().unwrap_or(Generic.into())
}

impl Axes {
    pub(crate) fn new_client(&self) -> ClientId {
        ClientId(self.clients.fetch_add(1, Ordering::Relaxed))
    }

    fn slot(&self, node: NodeId, axis: AxisNumber) -> Arc<Slot> {
        Arc::clone(self.slots.lock().entry((node, axis)).or_default())
    }

    pub(crate) fn note_write(&self, node: &Node, address: Address) {
        let profile = family(node).profile;
        let commands = |&axis: &_| profile.address(axis, CONTROLWORD.address()) == Ok(address);
        self.written.lock().extend(profile.axes().find(commands).map(|axis| (node.id(), axis)));
    }

    pub(crate) async fn obey(
        &self,
        client: ClientId,
        node: Node,
        words: &mut Words<'_>,
        gone: watch::Receiver<bool>,
    ) -> Reply {
        let number = family(&node).profile.axis(words.number("an axis")?).map_err(Error::from)?;
        let slot = self.slot(node.id(), number);
        let verb = words.keyword("what the axis is to do")?;
        let order = match verb.as_str() {
            "status" => return words.end().map(|()| status(node, number))?.await,
            "halt" | "quick_stop" | "disable" => {
                words.end()?;
                let stop = match verb.as_str() {
                    "halt" => Stop::Halt,
                    "quick_stop" => Stop::Quick,
                    _ => Stop::Disable,
                };
                return Ok(slot.stop(Some(client), &node, number, stop).await.map(ok)?);
            }
            "reset" => Order::Reset,
            "enable" => Order::Enable,
            "home" => Order::Home(HomingMethod::from_number(words.number("a homing method")?)),
            "move" => Order::MoveTo(words.number("a position")?),
            "move_by" => Order::MoveBy(words.number("a distance")?),
            "velocity" => Order::Velocity(words.number("a velocity")?),
            "watchdog" => Order::Watchdog(words.millis()?),
            _ => return unsupported(&verb),
        };
        words.end()?;
        slot.command(client, &node, number, order, gone).await.map(ok)
    }

    /// Stops and disables what `client` holds, by dropping it.
    pub(crate) fn let_go(&self, runtime: &runtime::Handle, client: ClientId) {
        for slot in self.slots.lock().values().filter(|it| *it.owner.lock() == Some(client)) {
            let slot = Arc::clone(slot);
            runtime.spawn(async move {
                let mut held = slot.held.lock().await;
                if slot.owner.lock().take_if(|owner| *owner == client).is_some() {
                    *held = None;
                }
            });
        }
    }

    /// Has `stop_all` confirm the stop of the axes that clients hold now.
    pub(crate) fn note_held(&self) {
        let slots = self.slots.lock();
        let held = slots.iter().filter(|(_, slot)| slot.owner.lock().is_some());
        self.written.lock().extend(held.map(|(&axis, _)| axis));
    }

    /// All at once, so that a silent node delays no other.
    pub(crate) async fn stop_all(&self, master: &Master) -> Vec<Error> {
        let mut stops = JoinSet::new();
        for (id, number) in std::mem::take(&mut *self.written.lock()) {
            let (node, slot) = (master.node(id), self.slot(id, number));
            stops.spawn(async move {
                let node = node?;
                // Other device profiles give the controlword's index other meanings.
                if node.description().family().is_none()
                    && node
                        .with_priority()
                        .read(objects::DEVICE_TYPE)
                        .await
                        .is_ok_and(|it| it as u16 != 402)
                {
                    return Ok(());
                }
                slot.stop(None, &node, number, Stop::Disable).await
            });
        }
        let failures = stops.join_all().await.into_iter().filter_map(Result::err);
        failures.filter(|error| !error.sdo().is_some_and(|it| it.is_missing_object())).collect()
    }
}

impl Slot {
    async fn command(
        &self,
        client: ClientId,
        node: &Node,
        number: AxisNumber,
        order: Order,
        mut gone: watch::Receiver<bool>,
    ) -> Reply<()> {
        let mut interrupt = self.interrupt.subscribe();
        let work = async {
            let taken = || Code::State.because("another client holds the axis");
            let mut held = self.held.try_lock().map_err(|_| taken())?;
            if self.owner.lock().is_some_and(|owner| owner != client) {
                return Err(taken());
            }
            let held = match &mut *held {
                Some(held) => held,
                free => {
                    let axis = node.axis(family(node), number.get()).await?;
                    if matches!(order, Order::Reset) {
                        return Ok(axis.reset_fault().await?);
                    }
                    *self.owner.lock() = Some(client);
                    free.insert(Held { axis, stopped: false })
                }
            };
            held.carry_out(order).await
        };
        tokio::select! {
            biased;
            _ = gone.wait_for(|&gone| gone) => Err(Code::State.because(
                "an axis moves only while the client's input is open, with under 256 KiB waiting",
            )),
            _ = interrupt.changed() => Err(Code::State.because("another client stopped the axis")),
            outcome = work => outcome,
        }
    }

    async fn stop(
        &self,
        client: Option<ClientId>,
        node: &Node,
        number: AxisNumber,
        stop: Stop,
    ) -> canvoy_master::Result<()> {
        self.interrupt.send_replace(());
        let (mut held, mut borrowed) = (self.held.lock().await, None);
        let axis = match &mut *held {
            Some(held) => {
                held.stopped |= *self.owner.lock() != client;
                &mut held.axis
            }
            None => borrowed.insert(node.axis(family(node), number.get()).await?),
        };
        match stop {
            Stop::Halt => axis.halt().await?,
            Stop::Quick => axis.quick_stop().await?,
            Stop::Disable => {
                axis.disable().await?;
                (*held, *self.owner.lock()) = (None, None);
            }
        }
        Ok(())
    }
}

impl Held {
    async fn carry_out(&mut self, order: Order) -> Reply<()> {
        let axis = &mut self.axis;
        match order {
            Order::Reset => axis.reset_fault().await?,
            Order::Watchdog(limit) => axis.set_watchdog(Some(limit).filter(|it| !it.is_zero())),
            Order::Enable => {
                axis.enable().await?;
                self.stopped = false;
            }
            _ if self.stopped => {
                return Err(Code::State.because("another client stopped the axis; enable it again"));
            }
            Order::Home(method) => axis.home(method).await?,
            Order::MoveTo(position) => axis.move_to(position).await?,
            Order::MoveBy(distance) => axis.move_by(distance).await?,
            Order::Velocity(velocity) => axis.start_velocity(velocity).await?,
        }
        Ok(())
    }
}

/// It only reads, so it needs no hold on the axis.
async fn status(node: Node, number: AxisNumber) -> Reply {
    let family = family(&node);
    let drive = Drive::new(node, family.profile, number.get()).map_err(Error::from)?;
    let status = drive.with_family(family).status().await.map_err(Error::from)?;
    let state = status.statusword.state().to_string().to_lowercase().replace(' ', "_");
    let velocity = status.velocity.map_or("-".to_owned(), |it| it.to_string());
    Ok(format!("{state} {} {velocity}", status.position))
}
