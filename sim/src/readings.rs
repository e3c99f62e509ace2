//! The points on which a drive's manual can be read two ways.

use crate::random::roll;

/// One switch for each point on which a drive's manual can be read two ways.
///
/// The default is the reading that is hardest on a master. A master has to work under all of
/// them, so a test should draw them with [`from_seed`](Self::from_seed). A switch has no effect
/// on a drive whose manual is clear on that point. § refers to Welcon's manual.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Readings {
    /// Welcon: a lost heartbeat triggers 0x6007 (§7.2.146). Otherwise only 0x1029:01 acts
    /// (§7.2.12). Default: `false`.
    pub abort_option_on_heartbeat_loss: bool,
}

impl Default for Readings {
    fn default() -> Self {
        Self { abort_option_on_heartbeat_loss: false }
    }
}

impl Readings {
    /// Draws each switch with an even chance. A seed always gives a switch the same value.
    pub fn from_seed(mut seed: u64) -> Self {
        let mut draw = || roll(&mut seed) < 0.5;
        // A new switch goes last, so that the others keep their values.
        Self { abort_option_on_heartbeat_loss: draw() }
    }
}
