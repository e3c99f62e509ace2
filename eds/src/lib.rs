//! CANopen device descriptions: object names, types, limits and values.
