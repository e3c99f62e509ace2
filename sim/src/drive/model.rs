//! Which Welcon drive is simulated.

/// A Welcon drive, and how its inputs were set when it was built into its machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WelconModel {
    /// Whether it has a second axis. The default is `true`.
    pub has_second_axis: bool,
    /// The saved function of each input of each axis (0x2303). The default gives input 2 the home
    /// switch. From the factory all are 0, and a factory reset makes them so.
    pub input_functions: [u8; 8],
    /// Whether it has firmware 0.2024, with the mask 0x2301 and without 0x2303. The default is
    /// `false`.
    pub has_old_firmware: bool,
}

impl Default for WelconModel {
    fn default() -> Self {
        let input_functions = [0, 0, 3, 0, 0, 0, 0, 0];
        Self { has_second_axis: true, input_functions, has_old_firmware: false }
    }
}
