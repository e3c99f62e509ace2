//! The digital inputs, which a Welcon takes for switches only once they have that function.

use super::{motor::Motor, objects::AxisObjects};

const FUNCTIONS: u16 = 0x2303;
/// What firmware up to 0.2024 has in their place: a bit for each switch (§7.2.121).
const OLD_MASK: u16 = 0x2301;
/// Outside homing, a drive whose inputs need no function heeds no limit switch.
const HOME_ALONE: [i64; 3] = [0, 0, 4];

/// The inputs that are wired to the negative limit switch, the positive one and the home switch,
/// each as a mask. `None` for a drive whose inputs need no function.
type Wiring = Option<[i64; 3]>;

fn wiring(objects: &AxisObjects) -> Wiring {
    if objects.get(FUNCTIONS, 0) == 0 {
        let mask = objects.core.store.find(OLD_MASK, 0).map(|_| objects.get(OLD_MASK, 0))?;
        return Some([mask & 1, mask & 2, mask & 4]);
    }
    let mut masks = [0; 3];
    for input in 0..8 {
        if let function @ 1..=3 = objects.get(FUNCTIONS, input + 1) {
            masks[function as usize - 1] |= 1 << input;
        }
    }
    Some(masks)
}

fn seen(masks: [i64; 3], motor: &Motor) -> [bool; 3] {
    let [negative, positive] = motor.switches();
    [negative && masks[0] != 0, positive && masks[1] != 0, motor.on_home_switch() && masks[2] != 0]
}

/// The negative limit switch, the positive one and the home switch, as a search for home sees them.
pub(super) fn switches(objects: &AxisObjects, motor: &Motor) -> [bool; 3] {
    seen(wiring(objects).unwrap_or([1; 3]), motor)
}

/// The limit switches outside homing.
pub(super) fn limits(objects: &AxisObjects, motor: &Motor) -> [bool; 2] {
    let [negative, positive, _] = seen(wiring(objects).unwrap_or(HOME_ALONE), motor);
    [negative, positive]
}

/// Object 0x60FD.
pub(super) fn word(objects: &AxisObjects, motor: &Motor) -> i64 {
    let (masks, general) = (wiring(objects).unwrap_or(HOME_ALONE), i64::from(motor.digital_inputs));
    let by_channel = objects.core.readings.input_bits_by_channel;
    let (bits, general) = if by_channel { (masks, general) } else { ([1, 2, 4], general << 16) };
    let active = bits.into_iter().zip(seen(masks, motor)).filter(|it| it.1);
    active.fold(general, |all, (bit, _)| all | bit)
}
