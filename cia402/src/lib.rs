//! CiA 402 drive control over any object access, with no I/O and no allocator.

#![cfg_attr(not(test), no_std)]
