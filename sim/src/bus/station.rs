//! Whatever is attached to the bus.

use std::{collections::VecDeque, task::Waker, time::Duration};

use canopen_core::{Frame, Instant};
use canopen_transports::LinkKind;

use crate::{adapter::firmware::Firmware, device::Device, ring::Ring};

/// As long as the queue of a SocketCAN interface by default.
const TRANSMIT_QUEUE: usize = 10;
const RECEIVE_QUEUE: usize = 16_384;
const SCRIPT_QUEUE: usize = 16_384;

/// The frames that a scripted node sends.
#[derive(Debug)]
pub struct Replies<'a> {
    now: Instant,
    scheduled: &'a mut VecDeque<(Instant, Frame)>,
}

impl Replies<'_> {
    /// Sends `frame` at once.
    pub fn send(&mut self, frame: Frame) {
        self.send_after(Duration::ZERO, frame);
    }

    /// Sends `frame` after `delay`. Of more than 16,384 waiting frames, the latest are dropped.
    pub fn send_after(&mut self, delay: Duration, frame: Frame) {
        let due = self.now + delay;
        let place = self.scheduled.partition_point(|(at, _)| *at <= due);
        self.scheduled.insert(place, (due, frame));
        self.scheduled.truncate(SCRIPT_QUEUE);
    }
}

type Behaviour = Box<dyn FnMut(&Frame, &mut Replies<'_>) + Send>;

pub(crate) struct Script {
    behaviour: Behaviour,
    /// For CAN, and for the tunnel.
    scheduled: [VecDeque<(Instant, Frame)>; 2],
    outbox: Ring<Frame>,
}

impl Script {
    pub(crate) fn new(behaviour: Behaviour) -> Self {
        Self { behaviour, scheduled: Default::default(), outbox: Ring::new(SCRIPT_QUEUE) }
    }

    pub(super) fn hear(&mut self, frame: &Frame, kind: LinkKind, now: Instant) {
        let scheduled = &mut self.scheduled[usize::from(kind != LinkKind::Can)];
        (self.behaviour)(frame, &mut Replies { now, scheduled });
    }

    pub(super) fn take_due(&mut self, kind: LinkKind, now: Instant) -> Option<Frame> {
        let scheduled = &mut self.scheduled[usize::from(kind != LinkKind::Can)];
        scheduled.front().filter(|(due, _)| *due <= now)?;
        scheduled.pop_front().map(|(_, frame)| frame)
    }
}

/// A task that waits on a link, and the deadline for which its own timer is set.
#[derive(Default)]
pub(crate) struct Waiter {
    pub(crate) waker: Option<Waker>,
    pub(crate) until: Option<Instant>,
}

impl Waiter {
    fn wake_if(&mut self, ready: bool, next_event: Option<Instant>) {
        let too_late = next_event.is_some_and(|event| self.until.is_none_or(|until| event < until));
        if let Some(waker) = self.waker.take_if(|_| ready || too_late) {
            waker.wake();
        }
    }
}

/// The bus's end of a link.
pub(crate) struct Port {
    pub(crate) kind: LinkKind,
    pub(crate) open: bool,
    pub(crate) inbox: Ring<(Frame, Instant)>,
    pub(crate) outbox: Ring<Frame>,
    pub(crate) reader: Waiter,
    pub(crate) writer: Waiter,
    /// The adapter that stands between the link and the bus, if one does.
    pub(crate) adapter: Option<Box<Firmware>>,
}

impl Port {
    pub(crate) fn new(kind: LinkKind) -> Self {
        let (inbox, outbox) = (Ring::new(RECEIVE_QUEUE), Ring::new(TRANSMIT_QUEUE));
        Self {
            kind,
            open: true,
            inbox,
            outbox,
            reader: Waiter::default(),
            writer: Waiter::default(),
            adapter: None,
        }
    }

    pub(super) fn listens(&self) -> bool {
        self.adapter.as_ref().map_or(self.open, |adapter| !adapter.is_closed())
    }

    /// Takes a frame from the CAN bus. Returns whether that has set anything off.
    pub(super) fn hear(&mut self, frame: &Frame, now: Instant) -> bool {
        match &mut self.adapter {
            Some(adapter) => adapter.hear(frame, now),
            None if self.open && self.kind == LinkKind::Can => self.inbox.push((*frame, now)),
            None => {}
        }
        self.adapter.is_some()
    }

    /// Its adapter, or the link alone, loses power and with it the frames that wait.
    pub(crate) fn unplug(&mut self) {
        self.reader.waker.iter().for_each(Waker::wake_by_ref);
        match &mut self.adapter {
            Some(adapter) => adapter.restart(&mut self.outbox),
            // The first may be on the wire.
            None => self.outbox.truncate(1),
        }
    }

    pub(super) fn wake(&mut self, next_event: Option<Instant>) {
        let has_bytes = self.adapter.as_ref().is_some_and(|adapter| !adapter.output.is_empty());
        self.reader.wake_if(has_bytes || !self.inbox.is_empty() || !self.open, next_event);
        self.writer.wake_if(!self.outbox.is_full() || !self.open, next_event);
    }
}

pub(crate) enum Station {
    Device(Box<Device>),
    Script(Script),
    Port(Port),
}

impl Station {
    pub(crate) fn outbox(&mut self) -> &mut Ring<Frame> {
        match self {
            Self::Device(device) => &mut device.core().outbox,
            Self::Script(script) => &mut script.outbox,
            Self::Port(port) => &mut port.outbox,
        }
    }

    /// The line to which its outbox leads.
    pub(super) fn line(&self) -> LinkKind {
        match self {
            Self::Port(port) => port.kind,
            _ => LinkKind::Can,
        }
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) -> Option<Instant> {
        match self {
            Self::Device(device) => {
                device.handle_timeout(now);
                device.poll_timeout()
            }
            Self::Script(script) => {
                while let Some(frame) = script.take_due(LinkKind::Can, now) {
                    script.outbox.push(frame);
                }
                script.scheduled.iter().filter_map(|queue| Some(queue.front()?.0)).min()
            }
            Self::Port(port) => port.adapter.as_mut()?.handle_timeout(now, &mut port.outbox),
        }
    }
}
