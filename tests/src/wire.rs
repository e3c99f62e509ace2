//! A link whose other end is the test, so that a test reads as a script of frames.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard},
    task::{Context, Poll, Waker},
    time::Duration,
};

use async_trait::async_trait;
use canvoy::{
    CanId, Clock, Frame, Master,
    link::{Incoming, LinkError, LinkInfo, LinkKind, Sent, Transport},
};

/// Reads `601#40 64 60 00`; eight digits make a 29-bit identifier.
pub fn frame(text: &str) -> Frame {
    let (id, data) = text.split_once('#').expect("a frame is ID#DATA");
    let number = u32::from_str_radix(id, 16).expect("a hex identifier");
    let id = if id.len() == 8 { CanId::extended(number) } else { CanId::standard(number as u16) };
    let digits = data.replace(' ', "");
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).expect("hex pairs");
    let data: Vec<u8> = (0..digits.len()).step_by(2).map(byte).collect();
    Frame::new(id.expect("an identifier in range"), &data).expect("eight bytes at most")
}

type Respond = dyn FnMut(&Frame) -> Option<Frame> + Send;

struct Responder(Box<Respond>);

impl std::fmt::Debug for Responder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Responder")
    }
}

#[derive(Debug, Default)]
struct State {
    responder: Option<Responder>,
    sent: VecDeque<Frame>,
    incoming: VecDeque<Incoming>,
    busy: bool,
    cut: bool,
    master: Option<Waker>,
}

/// The far end of a master's link, in virtual time.
#[derive(Clone, Debug)]
pub struct Wire {
    info: LinkInfo,
    state: Arc<Mutex<State>>,
}

impl Wire {
    /// A master on CAN, and the far end of its link.
    pub fn can() -> (Master, Self) {
        Self::open(LinkKind::Can)
    }

    /// A master on a tunnel, and the far end of its link.
    pub fn tunnel() -> (Master, Self) {
        Self::open(LinkKind::SdoTunnel)
    }

    fn open(kind: LinkKind) -> (Master, Self) {
        let wire =
            Self { info: LinkInfo::new("wire", kind, Clock::simulated()), state: Arc::default() };
        (Master::new(Box::new(wire.clone())), wire)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect("no test panics with the lock held")
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.state();
        change(&mut state);
        state.master.iter().for_each(Waker::wake_by_ref);
    }

    /// Lets `span` pass.
    pub async fn wait(&self, span: Duration) {
        self.info.clock.sleep(span).await;
    }

    /// Lets the master do all it can without time passing to speak of.
    pub async fn settle(&self) {
        self.wait(Duration::from_micros(1)).await;
    }

    /// Every frame that the master has sent since the last look.
    pub async fn take(&self) -> Vec<Frame> {
        self.settle().await;
        self.state().sent.drain(..).collect()
    }

    /// Asserts the master's next frame.
    pub async fn expect(&self, text: &str) {
        self.settle().await;
        let sent = self.state().sent.pop_front();
        assert_eq!(sent, Some(frame(text)));
    }

    /// Asserts that the master has sent nothing more.
    pub async fn expect_silence(&self) {
        assert_eq!(self.take().await, []);
    }

    /// Gives the master a frame.
    pub fn send(&self, text: &str) {
        self.deliver(frame(text));
    }

    /// Gives the master a frame.
    pub fn deliver(&self, frame: Frame) {
        self.report(Incoming::Frame(frame, self.info.clock.now()));
    }

    /// Gives the master anything that a link can hand up.
    pub fn report(&self, incoming: Incoming) {
        self.change(|state| state.incoming.push_back(incoming));
    }

    /// Asserts each request in turn and gives its answer.
    pub async fn play(&self, script: &[(&str, &str)]) {
        for (request, answer) in script {
            self.expect(request).await;
            self.send(answer);
        }
    }

    /// From now on, answers each frame at once as `responder` says.
    pub fn answer_with(&self, responder: impl FnMut(&Frame) -> Option<Frame> + Send + 'static) {
        self.state().responder = Some(Responder(Box::new(responder)));
    }

    /// Makes the link refuse frames, or take them again.
    pub fn set_busy(&self, busy: bool) {
        self.change(|state| state.busy = busy);
    }

    /// Makes the link fail.
    pub fn cut(&self) {
        self.change(|state| state.cut = true);
    }

    /// Lets the link be opened again.
    pub fn mend(&self) {
        self.change(|state| state.cut = false);
    }

    fn check(&self) -> Result<MutexGuard<'_, State>, LinkError> {
        let state = self.state();
        if state.cut {
            Err(LinkError::Disconnected { link: self.info.name.clone() })
        } else {
            Ok(state)
        }
    }
}

#[async_trait]
impl Transport for Wire {
    fn info(&self) -> &LinkInfo {
        &self.info
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        let mut state = self.check()?;
        if state.busy {
            return Ok(Sent::Busy);
        }
        state.sent.push_back(*frame);
        let answer = state.responder.as_mut().and_then(|responder| responder.0(frame));
        drop(state);
        answer.into_iter().for_each(|answer| self.deliver(answer));
        Ok(Sent::Accepted)
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        let mut state = self.check()?;
        state.master = Some(cx.waker().clone());
        if state.busy { Poll::Pending } else { Poll::Ready(Ok(())) }
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        let mut state = self.check()?;
        state.master = Some(cx.waker().clone());
        state.incoming.pop_front().map_or(Poll::Pending, |incoming| Poll::Ready(Ok(incoming)))
    }

    async fn close(&self, _patience: Duration) {}

    async fn reopen(&self) -> Result<(), LinkError> {
        self.check().map(drop)
    }
}
