//! A CANopen master for tokio, with a CiA 402 drive layer.
