//! The canvoy program: find, configure and move CANopen devices.

fn main() {}
