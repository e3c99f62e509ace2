//! Routes frames between the link and the protocol's state machines.

use canopen_core::{
    Address, DeviceQuirks, Emcy, Frame, Instant, NodeId, Payload,
    sdo::{self, Cause, Client},
};
use canopen_nmt::{HeartbeatProducer, NmtState};

use crate::{
    link::{Link, LinkError},
    time::Timeouts,
};

/// So that a flooded bus cannot hold up the deadlines.
const FRAMES_PER_POLL: usize = 32;

/// What is known of one node.
#[derive(Debug)]
pub(crate) struct Peer {
    pub(crate) id: NodeId,
    client: Client,
    pub(crate) quirks: DeviceQuirks,
    pub(crate) boots: u32,
    /// `boots` when we last commanded it. Any later boot was its own.
    pub(crate) commanded_at_boot: Option<u32>,
    pub(crate) state: Option<NmtState>,
    pub(crate) emcy: Option<Emcy>,
}

impl Peer {
    pub(crate) fn new(id: NodeId) -> Self {
        Self {
            id,
            client: Client::new(id),
            quirks: DeviceQuirks::empty(),
            boots: 0,
            commanded_at_boot: None,
            state: None,
            emcy: None,
        }
    }

    /// Whether it has booted since our last command.
    pub(crate) fn has_rebooted(&self) -> bool {
        self.commanded_at_boot.is_some_and(|boots| boots != self.boots)
    }
}

/// What a transfer does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Read,
    /// A read of an entry that the node may lack.
    Optional,
    Write,
    /// A write that stops an axis: no read goes ahead of it, and it is given up sooner.
    Urgent,
}

#[derive(Debug)]
pub(crate) struct Engine<L, P: ?Sized> {
    pub(crate) link: L,
    pub(crate) timeouts: Timeouts,
    pub(crate) heartbeat: Option<HeartbeatProducer>,
    /// A heartbeat that found the link busy.
    pub(crate) beat: Option<Frame>,
    /// Another node sends as our heartbeat's ID, which would hide our silence.
    pub(crate) contested: bool,
    /// A transfer is under way.
    busy: bool,
    /// What the read under way has brought.
    value: Payload,
    /// On the tunnel: until then, the answer to a dropped request may be on the line.
    quiet_until: Instant,
    pub(crate) peers: P,
}

impl<L, P> Engine<L, P> {
    pub(crate) fn new(link: L, peers: P) -> Self {
        Self {
            link,
            timeouts: Timeouts::default(),
            heartbeat: None,
            beat: None,
            contested: false,
            busy: false,
            value: Payload::default(),
            quiet_until: Instant::ZERO,
            peers,
        }
    }
}

impl<L: Link> Engine<L, [Peer]> {
    /// Receives, and sends the heartbeat. An error of the link ends the transfer under way.
    pub(crate) fn serve(&mut self, now: Instant) -> Result<(), LinkError> {
        // A controller that cannot receive may still get a heartbeat out.
        let outcome = self.receive(now).and(self.send_heartbeat(now));
        if outcome.is_err() {
            (0..self.peers.len()).for_each(|place| self.interrupt(place, Cause::Link, now));
        }
        outcome
    }

    fn receive(&mut self, now: Instant) -> Result<(), LinkError> {
        for _ in 0..FRAMES_PER_POLL {
            let Some(frame) = self.link.try_receive()? else { break };
            self.quiet_until = Instant::ZERO;
            self.route(&frame, now);
        }
        Ok(())
    }

    fn send_heartbeat(&mut self, now: Instant) -> Result<(), LinkError> {
        self.beat = self.heartbeat.as_mut().and_then(|it| it.poll_transmit(now)).or(self.beat);
        if let Some(frame) = self.beat
            && self.link.try_send(&frame)?
        {
            self.beat = None;
        }
        Ok(())
    }

    fn route(&mut self, frame: &Frame, now: Instant) {
        let reporter = frame.id().node_at(0x700).filter(|_| !frame.is_remote());
        self.contested |= reporter.is_some() && reporter == self.heartbeat.map(|it| it.node());
        for peer in &mut self.peers {
            if reporter == Some(peer.id) {
                match *frame.data() {
                    [0, ..] => {
                        peer.boots = peer.boots.wrapping_add(1);
                        (peer.state, peer.emcy) = (Some(NmtState::PreOperational), None);
                        peer.client.interrupt(Cause::Rebooted);
                    }
                    [code, ..] => peer.state = NmtState::from_code(code & 0x7F),
                    [] => {}
                }
            } else if Emcy::sender(frame) == Some(peer.id) {
                if let Some(emcy) = Emcy::parse(frame.data()) {
                    peer.emcy = Some(emcy);
                }
            } else {
                // The client has refused what goes past the size limit of eight bytes.
                let piece = peer.client.handle_frame(frame, now);
                let (held, more) = (self.value.len(), piece.len());
                if held == 0 {
                    self.value = piece;
                } else if more != 0 {
                    let bits = piece.bits().checked_shl(8 * held as u32).unwrap_or(0);
                    self.value = Payload::from_bits(self.value.bits() | bits, held + more);
                }
            }
        }
    }

    /// Starts a transfer, unless another has the link.
    pub(crate) fn try_start(
        &mut self,
        place: usize,
        (kind, address, size): (Kind, Address, usize),
        now: Instant,
    ) -> bool {
        if self.busy || now < self.quiet_until {
            return false;
        }
        let peer = &mut self.peers[place];
        let timeout = if kind == Kind::Write { self.timeouts.write } else { self.timeouts.read };
        let mut options = sdo::Options::new(timeout);
        options.send_timeout = self.timeouts.read;
        options.size_limit = 8;
        options.quirks = peer.quirks;
        options.fence = kind != Kind::Urgent;
        // The tunnel documents no abort, and an answer to one would run into the next request.
        options.abort_unanswered = !L::IS_TUNNEL;
        options.optional = kind == Kind::Optional;
        // Program data and the maker's objects are where a `DOMAIN` may be.
        options.either_form = matches!(address.index, 0x1F50 | 0x2000..0x6000);
        match kind {
            Kind::Read | Kind::Optional => peer.client.start_read(address, options, now),
            _ => peer.client.start_write(address, size as u32, options, now),
        }
        self.link.discard_request();
        (self.busy, self.value) = (true, Payload::default());
        true
    }

    /// Carries on with the transfer under way, and gives its outcome once it has one.
    pub(crate) fn advance(
        &mut self,
        place: usize,
        data: &[u8],
        now: Instant,
    ) -> Option<Result<Payload, sdo::Error>> {
        let client = &mut self.peers[place].client;
        client.handle_timeout(now);
        let outcome = client.poll_outcome();
        if outcome.is_some() {
            self.link.discard_request();
        }
        // A request, or after a failure its abort. A heartbeat that waits goes first.
        let rest = data.get(client.progress() as usize..).unwrap_or_default();
        if let Some(frame) = client.poll_transmit(rest).filter(|_| self.beat.is_none()) {
            match self.link.try_send(&frame) {
                Ok(true) => client.handle_sent(now),
                Ok(false) => {}
                Err(_) => client.interrupt(Cause::Link),
            }
        }
        Some(outcome?.map(|()| self.value))
    }

    /// Frees the link, whether the transfer has ended or was dropped.
    pub(crate) fn finish(&mut self, place: usize, now: Instant) {
        self.interrupt(place, Cause::Cancelled, now);
        self.busy = false;
    }

    fn interrupt(&mut self, place: usize, cause: Cause, now: Instant) {
        let client = &mut self.peers[place].client;
        if L::IS_TUNNEL && client.is_awaiting() {
            self.quiet_until = now + self.timeouts.read;
        }
        client.interrupt(cause);
    }
}
