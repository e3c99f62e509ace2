//! A decoded frame as one line of text.

use canvoy::{Frame, capture::Decoded};

/// The frame, its node, its service and its meaning, in columns.
pub(crate) fn frame_words(frame: Frame, decoded: &Decoded) -> String {
    let node = decoded.node.map(|node| node.to_string()).unwrap_or_default();
    let (frame, Decoded { service, text, .. }) = (frame.to_string(), decoded);
    format!("{frame:20} {node:>3} {service:9} {text}").trim_end().to_owned()
}
