//! CANopen network management, with no I/O and no allocator.

#![cfg_attr(not(test), no_std)]
