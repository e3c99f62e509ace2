//! The faults of a Welcon drive.

use crate::fault::FaultInfo;

pub(super) const FAULTS: &[FaultInfo] = &[
FaultInfo::new(0x2310, "over-current").with_remedy("check the motor and encoder cables, then tune the current loop again; if it happens while braking, brake more gently"),
FaultInfo::new(0x3210, "over-voltage").with_remedy("compare the supply with the upper limit in 0x5012:02; if it happens while braking, brake more gently or check the braking resistor and its threshold in 0x5013"),
FaultInfo::new(0x3220, "under-voltage").with_remedy("make sure that motor power is on, stays above the limit in 0x5012:01 and does not sag under load"),
FaultInfo::new(0x4210, "over-temperature").with_remedy("the drive passed 70 °C: cool it better, and look for noise or a faulty load on its 5 V output"),
FaultInfo::new(0x5210, "current sensor error").with_remedy("the sensor's zero point is off and it may be damaged: make sure that the supply stays within the drive's rating"),
FaultInfo::new(0x7310, "velocity following error").with_remedy("check the phase order and the encoder cable, then raise the velocity gain or widen the window in 0x2205"),
FaultInfo::new(0x7500, "communication error").with_remedy("check that the master runs and that its link holds, and disable the axis before a change of NMT state"),
FaultInfo::new(0x8611, "following error").with_remedy("ask for less speed or acceleration, check the supply voltage, then raise the gains or widen the window in 0x6065"),
FaultInfo::new(0xFF01, "Hall sensor error").with_remedy("all three signals read alike: check the Hall cable and keep it away from sources of noise"),
FaultInfo::new(0xFF02, "overload").with_remedy("lighten the load or review the I²t time in 0x2400:03; if the load is light, check the cables and tune the phase angle again"),
FaultInfo::new(0xFF03, "positive limit switch").with_remedy("keep targets inside the travel; if the axis is not at the switch, check its wiring and polarity"),
FaultInfo::new(0xFF04, "negative limit switch").with_remedy("keep targets inside the travel; if the axis is not at the switch, check its wiring and polarity"),
FaultInfo::new(0xFF05, "emergency switch").with_remedy("find out why the stop input is active; if nobody triggered it, check its wiring and polarity"),
FaultInfo::new(0xFF06, "safe torque off, input 1").with_remedy("STO1 has lost its 24 V: find out why the safety circuit is open"),
FaultInfo::new(0xFF07, "safe torque off, input 2").with_remedy("STO2 has lost its 24 V: find out why the safety circuit is open"),
FaultInfo::new(0xFF24, "serial encoder A error").with_remedy("the encoder itself reports an error: look it up in the encoder's documentation"),
FaultInfo::new(0xFF25, "serial encoder A disconnected").with_remedy("the encoder is silent: check the cable and plug at port A"),
FaultInfo::new(0xFF26, "serial encoder B error").with_remedy("the encoder itself reports an error: look it up in the encoder's documentation"),
FaultInfo::new(0xFF27, "serial encoder B disconnected").with_remedy("the encoder is silent: check the cable and plug at port B"),
];
