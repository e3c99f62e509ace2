//! Simulated CANopen devices and buses for Canvoy.
