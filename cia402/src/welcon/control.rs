//! The control loops (0x2180 to 0x22FF).

use super::bounds::{I32_MAX, U32_MAX};

canopen_core::objects! {
    pub(super) const CONTROL_OBJECTS;
    // A command, though flagged as stored.
    TARGET_CURRENT: i32 = 0x2180:0, ReadWrite, "Target current" .unit("mA").default(0).stored().rx();
    ACTUAL_CURRENT: i32 = 0x2181:0, ReadOnly, "Actual current" .unit("mA").default(0).tx();
    AVERAGE_CURRENT: i32 = 0x2182:0, ReadOnly, "Average current" .unit("mA").default(0).tx();
    D_AXIS_CURRENT_DEMAND: i32 = 0x2183:0, ReadOnly, "D-axis current demand" .unit("mA").default(0).tx();
    Q_AXIS_CURRENT_DEMAND: i32 = 0x2184:0, ReadOnly, "Q-axis current demand" .unit("mA").default(0).tx();
    D_AXIS_CURRENT: i32 = 0x2185:0, ReadOnly, "D-axis current" .unit("mA").default(0).tx();
    Q_AXIS_CURRENT: i32 = 0x2186:0, ReadOnly, "Q-axis current" .unit("mA").default(0).tx();
    PHASE_U_CURRENT: i32 = 0x2187:0, ReadOnly, "Phase U current" .unit("mA").default(0).tx();
    PHASE_V_CURRENT: i32 = 0x2188:0, ReadOnly, "Phase V current" .unit("mA").default(0).tx();
    PHASE_W_CURRENT: i32 = 0x2189:0, ReadOnly, "Phase W current" .unit("mA").default(0).tx();

    CURRENT_LOOP_COUNT: u8 = 0x21A0:0, ReadOnly, "Current loop: highest sub-index" .default(6);
    D_AXIS_P_GAIN: u32 = 0x21A0:1, ReadWrite, "D-axis P gain" .unit("0.001").range(0, 1_000_000_000).default(1000).stored();
    D_AXIS_I_GAIN: u32 = 0x21A0:2, ReadWrite, "D-axis I gain" .unit("0.001").range(0, 1_000_000_000).default(1000).stored();
    D_AXIS_D_GAIN: u32 = 0x21A0:3, ReadWrite, "D-axis D gain" .unit("0.001").range(0, 1_000_000_000).default(0);
    Q_AXIS_P_GAIN: u32 = 0x21A0:4, ReadWrite, "Q-axis P gain" .unit("0.001").range(0, 1_000_000_000).default(1000).stored();
    Q_AXIS_I_GAIN: u32 = 0x21A0:5, ReadWrite, "Q-axis I gain" .unit("0.001").range(0, 1_000_000_000).default(1000).stored();
    Q_AXIS_D_GAIN: u32 = 0x21A0:6, ReadWrite, "Q-axis D gain" .unit("0.001").range(0, 1_000_000_000).default(0);

    CURRENT_LOOP_BANDWIDTH: u16 = 0x21A1:0, ReadWrite, "Current loop bandwidth" .unit("Hz").range(1000, 20_000).default(3000).stored();

    COGGING_COUNT: u8 = 0x21A2:0, ReadOnly, "Cogging: highest sub-index" .default(4);
    COGGING_AMPLITUDE: i32 = 0x21A2:1, ReadWrite, "Cogging amplitude" .unit("mA").default(3).stored();
    COGGING_HARMONIC: u8 = 0x21A2:2, ReadWrite, "Cogging harmonic" .range(1, 255).default(1).stored();
    // Writable in the manual's list, read-only in its details.
    COGGING_GAIN: i32 = 0x21A2:3, ReadWrite, "Cogging gain" .unit("0.001").range(0, 65_535).default(1000).stored();
    COGGING_ESTIMATE: i32 = 0x21A2:4, ReadOnly, "Cogging estimate" .unit("mA").default(0);

    TORQUE_MODE_VELOCITY_LIMIT: u16 = 0x21A3:0, ReadWrite, "Torque mode velocity limit" .unit("rpm or mm/s").default(0).stored();
    CURRENT_COMMAND_FILTER: u32 = 0x21C0:0, ReadWrite, "Current command filter" .default(0).stored();
    CURRENT_COMMAND_CUT_OFF: u16 = 0x21C1:0, ReadWrite, "Current command cut-off" .unit("0.1 Hz").range(0, 50_000).default(500).stored();
    CURRENT_COMMAND_FILTER_COEFFICIENT: u8 = 0x21C3:0, ReadWrite, "Current command filter coefficient" .unit("0.01").range(0, 100).default(50).stored();

    NOTCH_1_COUNT: u8 = 0x21C5:0, ReadOnly, "Notch 1: highest sub-index" .default(3);
    NOTCH_1_FREQUENCY: u16 = 0x21C5:1, ReadWrite, "Notch 1 frequency" .unit("0.1 Hz").range(1000, 50_000).default(1000).stored();
    NOTCH_1_BANDWIDTH: u16 = 0x21C5:2, ReadWrite, "Notch 1 bandwidth" .unit("0.1 Hz").range(1, 1000).default(10).stored();
    NOTCH_1_DEPTH: u16 = 0x21C5:3, ReadWrite, "Notch 1 depth" .unit("-0.1 dB").range(1, 600).default(30).stored();

    NOTCH_2_COUNT: u8 = 0x21C6:0, ReadOnly, "Notch 2: highest sub-index" .default(3);
    NOTCH_2_FREQUENCY: u16 = 0x21C6:1, ReadWrite, "Notch 2 frequency" .unit("0.1 Hz").range(1000, 50_000).default(1000).stored();
    NOTCH_2_BANDWIDTH: u16 = 0x21C6:2, ReadWrite, "Notch 2 bandwidth" .unit("0.1 Hz").range(1, 1000).default(10).stored();
    NOTCH_2_DEPTH: u16 = 0x21C6:3, ReadWrite, "Notch 2 depth" .unit("-0.1 dB").range(1, 600).default(30).stored();

    NOTCH_3_COUNT: u8 = 0x21C7:0, ReadOnly, "Notch 3: highest sub-index" .default(3);
    NOTCH_3_FREQUENCY: u16 = 0x21C7:1, ReadWrite, "Notch 3 frequency" .unit("0.1 Hz").range(1000, 50_000).default(1000).stored();
    NOTCH_3_BANDWIDTH: u16 = 0x21C7:2, ReadWrite, "Notch 3 bandwidth" .unit("0.1 Hz").range(1, 1000).default(10).stored();
    NOTCH_3_DEPTH: u16 = 0x21C7:3, ReadWrite, "Notch 3 depth" .unit("-0.1 dB").range(1, 600).default(30).stored();

    NOTCH_4_COUNT: u8 = 0x21C8:0, ReadOnly, "Notch 4: highest sub-index" .default(3);
    NOTCH_4_FREQUENCY: u16 = 0x21C8:1, ReadWrite, "Notch 4 frequency" .unit("0.1 Hz").range(1000, 50_000).default(1000).stored();
    NOTCH_4_BANDWIDTH: u16 = 0x21C8:2, ReadWrite, "Notch 4 bandwidth" .unit("0.1 Hz").range(1, 1000).default(10).stored();
    NOTCH_4_DEPTH: u16 = 0x21C8:3, ReadWrite, "Notch 4 depth" .unit("-0.1 dB").range(1, 600).default(30).stored();

    CURRENT_FEEDBACK_FILTER: u32 = 0x21E0:0, ReadWrite, "Current feedback filter" .default(0).stored();

    VELOCITY_LOOP_COUNT: u8 = 0x2200:0, ReadOnly, "Velocity loop: highest sub-index" .default(2);
    VELOCITY_LOOP_SWITCHING: u32 = 0x2200:1, ReadWrite, "Velocity loop switching" .range(0, 3).default(0).stored();
    VELOCITY_LOOP_SET: u8 = 0x2200:2, ReadWrite, "Velocity loop set" .range(0, 3).default(0).stored().rx();

    VELOCITY_SET_1_COUNT: u8 = 0x2201:0, ReadOnly, "Velocity set 1: highest sub-index" .default(9);
    VELOCITY_SET_1_P_GAIN: u32 = 0x2201:1, ReadWrite, "Velocity set 1 P gain" .unit("0.000001").range(0, 1_000_000_000).default(100).stored();
    // The upper limit is cut off in print: this is that of the other gains.
    VELOCITY_SET_1_I_GAIN: u32 = 0x2201:2, ReadWrite, "Velocity set 1 I gain" .unit("0.001").range(0, 1_000_000_000).default(100).stored();
    VELOCITY_SET_1_ALPHA_GAIN: u32 = 0x2201:3, ReadWrite, "Velocity set 1 alpha gain" .unit("0.001").range(0, 100).default(0).stored();
    VELOCITY_SET_1_VELOCITY_FEED_FORWARD: u8 = 0x2201:4, ReadWrite, "Velocity set 1 velocity feed-forward" .unit("%").range(50, 250).default(50).stored();
    VELOCITY_SET_1_ACCELERATION_FEED_FORWARD: u8 = 0x2201:5, ReadWrite, "Velocity set 1 acceleration feed-forward" .unit("%").range(50, 250).default(50).stored();
    VELOCITY_SET_1_BANDWIDTH: u16 = 0x2201:6, ReadWrite, "Velocity set 1 bandwidth" .unit("Hz").range(1, 2000).default(200).stored();
    VELOCITY_SET_1_INERTIA: u32 = 0x2201:7, ReadWrite, "Velocity set 1 inertia" .unit("mg·cm²").default(100_000).stored();
    VELOCITY_SET_1_COULOMB_FRICTION: u32 = 0x2201:8, ReadWrite, "Velocity set 1 Coulomb friction" .unit("µNm or µN").default(0).stored();
    VELOCITY_SET_1_VISCOUS_FRICTION: u32 = 0x2201:9, ReadWrite, "Velocity set 1 viscous friction" .unit("µNm/(rad/s) or µN/(m/s)").default(0).stored();

    VELOCITY_SET_2_COUNT: u8 = 0x2202:0, ReadOnly, "Velocity set 2: highest sub-index" .default(9);
    VELOCITY_SET_2_P_GAIN: u32 = 0x2202:1, ReadWrite, "Velocity set 2 P gain" .unit("0.000001").range(0, 1_000_000_000).default(100).stored();
    VELOCITY_SET_2_I_GAIN: u32 = 0x2202:2, ReadWrite, "Velocity set 2 I gain" .unit("0.001").range(0, 1_000_000_000).default(100).stored();
    VELOCITY_SET_2_ALPHA_GAIN: u32 = 0x2202:3, ReadWrite, "Velocity set 2 alpha gain" .unit("0.001").range(0, 100).default(0).stored();
    VELOCITY_SET_2_VELOCITY_FEED_FORWARD: u8 = 0x2202:4, ReadWrite, "Velocity set 2 velocity feed-forward" .unit("%").range(50, 250).default(50).stored();
    VELOCITY_SET_2_ACCELERATION_FEED_FORWARD: u8 = 0x2202:5, ReadWrite, "Velocity set 2 acceleration feed-forward" .unit("%").range(50, 250).default(50).stored();
    VELOCITY_SET_2_BANDWIDTH: u16 = 0x2202:6, ReadWrite, "Velocity set 2 bandwidth" .unit("Hz").range(1, 2000).default(200).stored();
    VELOCITY_SET_2_INERTIA: u32 = 0x2202:7, ReadWrite, "Velocity set 2 inertia" .unit("mg·cm²").default(100_000).stored();
    VELOCITY_SET_2_COULOMB_FRICTION: u32 = 0x2202:8, ReadWrite, "Velocity set 2 Coulomb friction" .unit("µNm or µN").default(0).stored();
    VELOCITY_SET_2_VISCOUS_FRICTION: u32 = 0x2202:9, ReadWrite, "Velocity set 2 viscous friction" .unit("µNm/(rad/s) or µN/(m/s)").default(0).stored();

    VELOCITY_SET_3_COUNT: u8 = 0x2203:0, ReadOnly, "Velocity set 3: highest sub-index" .default(9);
    VELOCITY_SET_3_P_GAIN: u32 = 0x2203:1, ReadWrite, "Velocity set 3 P gain" .unit("0.000001").range(0, 1_000_000_000).default(100).stored();
    VELOCITY_SET_3_I_GAIN: u32 = 0x2203:2, ReadWrite, "Velocity set 3 I gain" .unit("0.001").range(0, 1_000_000_000).default(100).stored();
    VELOCITY_SET_3_ALPHA_GAIN: u32 = 0x2203:3, ReadWrite, "Velocity set 3 alpha gain" .unit("0.001").range(0, 100).default(0).stored();
    VELOCITY_SET_3_VELOCITY_FEED_FORWARD: u8 = 0x2203:4, ReadWrite, "Velocity set 3 velocity feed-forward" .unit("%").range(50, 250).default(50).stored();
    VELOCITY_SET_3_ACCELERATION_FEED_FORWARD: u8 = 0x2203:5, ReadWrite, "Velocity set 3 acceleration feed-forward" .unit("%").range(50, 250).default(50).stored();
    VELOCITY_SET_3_BANDWIDTH: u16 = 0x2203:6, ReadWrite, "Velocity set 3 bandwidth" .unit("Hz").range(1, 2000).default(200).stored();
    VELOCITY_SET_3_INERTIA: u32 = 0x2203:7, ReadWrite, "Velocity set 3 inertia" .unit("mg·cm²").default(100_000).stored();
    VELOCITY_SET_3_COULOMB_FRICTION: u32 = 0x2203:8, ReadWrite, "Velocity set 3 Coulomb friction" .unit("µNm or µN").default(0).stored();
    VELOCITY_SET_3_VISCOUS_FRICTION: u32 = 0x2203:9, ReadWrite, "Velocity set 3 viscous friction" .unit("µNm/(rad/s) or µN/(m/s)").default(0).stored();

    VELOCITY_SET_4_COUNT: u8 = 0x2204:0, ReadOnly, "Velocity set 4: highest sub-index" .default(9);
    VELOCITY_SET_4_P_GAIN: u32 = 0x2204:1, ReadWrite, "Velocity set 4 P gain" .unit("0.000001").range(0, 1_000_000_000).default(100).stored();
    VELOCITY_SET_4_I_GAIN: u32 = 0x2204:2, ReadWrite, "Velocity set 4 I gain" .unit("0.001").range(0, 1_000_000_000).default(100).stored();
    VELOCITY_SET_4_ALPHA_GAIN: u32 = 0x2204:3, ReadWrite, "Velocity set 4 alpha gain" .unit("0.001").range(0, 100).default(0).stored();
    VELOCITY_SET_4_VELOCITY_FEED_FORWARD: u8 = 0x2204:4, ReadWrite, "Velocity set 4 velocity feed-forward" .unit("%").range(50, 250).default(50).stored();
    VELOCITY_SET_4_ACCELERATION_FEED_FORWARD: u8 = 0x2204:5, ReadWrite, "Velocity set 4 acceleration feed-forward" .unit("%").range(50, 250).default(50).stored();
    VELOCITY_SET_4_BANDWIDTH: u16 = 0x2204:6, ReadWrite, "Velocity set 4 bandwidth" .unit("Hz").range(1, 2000).default(200).stored();
    VELOCITY_SET_4_INERTIA: u32 = 0x2204:7, ReadWrite, "Velocity set 4 inertia" .unit("mg·cm²").default(100_000).stored();
    VELOCITY_SET_4_COULOMB_FRICTION: u32 = 0x2204:8, ReadWrite, "Velocity set 4 Coulomb friction" .unit("µNm or µN").default(0).stored();
    VELOCITY_SET_4_VISCOUS_FRICTION: u32 = 0x2204:9, ReadWrite, "Velocity set 4 viscous friction" .unit("µNm/(rad/s) or µN/(m/s)").default(0).stored();

    VELOCITY_FOLLOWING_ERROR_WINDOW: u16 = 0x2205:0, ReadWrite, "Velocity following error window" .unit("rpm or mm/s").default(0).stored();
    TUNING_ACCELERATION: u32 = 0x2210:0, ReadWrite, "Tuning acceleration" .unit("acceleration units").range(1000, U32_MAX).default(1000);
    TUNING_VELOCITY: u32 = 0x2211:0, ReadWrite, "Tuning velocity" .unit("velocity units").range(1, U32_MAX).default(500);
    TUNING_DISTANCE: i32 = 0x2212:0, ReadWrite, "Tuning distance" .unit("position units").default(10_000);
    VELOCITY_FEEDBACK_FILTER: u32 = 0x2240:0, ReadWrite, "Velocity feedback filter" .default(0);
    VELOCITY_FEEDBACK_CUT_OFF: u16 = 0x2241:0, ReadWrite, "Velocity feedback cut-off" .unit("0.1 Hz").range(0, 10_000).default(500).stored();
    // The manual puts these two at 0x2A42 and 0x2A43 on the second axis, against its own rule.
    VELOCITY_FEEDBACK_WINDOW_SIZE: u8 = 0x2244:0, ReadWrite, "Velocity feedback window size" .range(1, 16).default(3).stored();
    VELOCITY_FEEDBACK_FIT_COEFFICIENT: u8 = 0x2245:0, ReadWrite, "Velocity feedback fit coefficient" .range(1, 8).default(2).stored();

    OBSERVER_COUNT: u8 = 0x2247:0, ReadOnly, "Observer: highest sub-index" .default(6);
    OBSERVER_BANDWIDTH: u16 = 0x2247:1, ReadWrite, "Observer bandwidth" .unit("Hz").range(20, 1000).default(200).stored();
    OBSERVER_POSITION_GAIN: u32 = 0x2247:2, ReadWrite, "Observer position gain" .unit("0.000001").default(100_000).stored();
    OBSERVER_VELOCITY_GAIN: u32 = 0x2247:3, ReadWrite, "Observer velocity gain" .unit("mHz").default(100_000).stored();
    OBSERVER_LOAD_GAIN: u32 = 0x2247:4, ReadWrite, "Observer load gain" .unit("µNm/rad or µN/m").default(100_000).stored();
    ESTIMATED_VELOCITY: i32 = 0x2247:5, ReadOnly, "Estimated velocity" .unit("velocity units").default(0).tx();
    ESTIMATED_LOAD: i32 = 0x2247:6, ReadOnly, "Estimated load" .unit("µNm or µN").default(0).tx();

    EXTERNAL_LOAD_FEED_FORWARD: u8 = 0x2260:0, ReadWrite, "External load feed-forward" .unit("%").range(0, 100).default(50).stored();
    EXTERNAL_LOAD_DEAD_ZONE: u8 = 0x2261:0, ReadWrite, "External load dead zone" .unit("%").range(0, 100).default(5).stored();
    EXTERNAL_LOAD: i32 = 0x2262:0, ReadOnly, "External load" .unit("mNm or mN").default(0);
    EXTERNAL_LOAD_THRESHOLD: u32 = 0x2263:0, ReadWrite, "External load threshold" .unit("mNm or mN").range(0, I32_MAX).default(0).stored();

    POSITION_LOOP_COUNT: u8 = 0x2280:0, ReadOnly, "Position loop: highest sub-index" .default(2);
    POSITION_LOOP_SWITCHING: u32 = 0x2280:1, ReadWrite, "Position loop switching" .range(0, 3).default(0).stored();
    POSITION_LOOP_SET: u8 = 0x2280:2, ReadWrite, "Position loop set" .range(0, 3).default(0).stored();

    POSITION_SET_1_COUNT: u8 = 0x2281:0, ReadOnly, "Position set 1: highest sub-index" .default(3);
    POSITION_SET_1_P_GAIN: u32 = 0x2281:1, ReadWrite, "Position set 1 P gain" .unit("0.001").range(0, 1_000_000_000).default(30_000).stored();
    POSITION_SET_1_I_GAIN: u32 = 0x2281:2, ReadWrite, "Position set 1 I gain" .unit("0.001").range(0, 1_000_000_000).default(0).stored();
    POSITION_SET_1_RESERVED: u32 = 0x2281:3, ReadWrite, "Position set 1 reserved" .unit("0.001").range(0, 1_000_000_000).default(0).stored();

    POSITION_SET_2_COUNT: u8 = 0x2282:0, ReadOnly, "Position set 2: highest sub-index" .default(3);
    POSITION_SET_2_P_GAIN: u32 = 0x2282:1, ReadWrite, "Position set 2 P gain" .unit("0.001").range(0, 1_000_000_000).default(30_000).stored();
    POSITION_SET_2_I_GAIN: u32 = 0x2282:2, ReadWrite, "Position set 2 I gain" .unit("0.001").range(0, 1_000_000_000).default(0).stored();
    POSITION_SET_2_RESERVED: u32 = 0x2282:3, ReadWrite, "Position set 2 reserved" .unit("0.001").range(0, 1_000_000_000).default(0).stored();

    POSITION_SET_3_COUNT: u8 = 0x2283:0, ReadOnly, "Position set 3: highest sub-index" .default(3);
    POSITION_SET_3_P_GAIN: u32 = 0x2283:1, ReadWrite, "Position set 3 P gain" .unit("0.001").range(0, 1_000_000_000).default(30_000).stored();
    POSITION_SET_3_I_GAIN: u32 = 0x2283:2, ReadWrite, "Position set 3 I gain" .unit("0.001").range(0, 1_000_000_000).default(0).stored();
    POSITION_SET_3_RESERVED: u32 = 0x2283:3, ReadWrite, "Position set 3 reserved" .unit("0.001").range(0, 1_000_000_000).default(0).stored();

    POSITION_SET_4_COUNT: u8 = 0x2284:0, ReadOnly, "Position set 4: highest sub-index" .default(3);
    POSITION_SET_4_P_GAIN: u32 = 0x2284:1, ReadWrite, "Position set 4 P gain" .unit("0.001").range(0, 1_000_000_000).default(30_000).stored();
    POSITION_SET_4_I_GAIN: u32 = 0x2284:2, ReadWrite, "Position set 4 I gain" .unit("0.001").range(0, 1_000_000_000).default(0).stored();
    POSITION_SET_4_RESERVED: u32 = 0x2284:3, ReadWrite, "Position set 4 reserved" .unit("0.001").range(0, 1_000_000_000).default(0).stored();

    LINEAR_COMPENSATION_COUNT: u8 = 0x22E0:0, ReadOnly, "Linear compensation: highest sub-index" .default(5);
    LINEAR_COMPENSATION_MODE: u8 = 0x22E0:1, ReadWrite, "Linear compensation mode" .range(0, 1).default(0);
    LINEAR_COMPENSATION_POSITION_1: i32 = 0x22E0:2, ReadWrite, "Linear compensation position 1" .unit("position units").default(0).stored();
    LINEAR_COMPENSATION_CURRENT_1: i32 = 0x22E0:3, ReadWrite, "Linear compensation current 1" .unit("mA").default(0).stored();
    LINEAR_COMPENSATION_POSITION_2: i32 = 0x22E0:4, ReadWrite, "Linear compensation position 2" .unit("position units").default(0).stored();
    LINEAR_COMPENSATION_CURRENT_2: i32 = 0x22E0:5, ReadWrite, "Linear compensation current 2" .unit("mA").default(0).stored();

    SOFT_LANDING_COUNT: u8 = 0x22E1:0, ReadOnly, "Soft landing: highest sub-index" .default(6);
    SOFT_LANDING_MODE: u8 = 0x22E1:1, ReadWrite, "Soft landing mode" .range(0, 2).default(0).stored().rx();
    SOFT_LANDING_STATUS: u8 = 0x22E1:2, ReadOnly, "Soft landing status" .range(0, 15).default(0).tx();
    SOFT_LANDING_POSITION: i32 = 0x22E1:3, ReadWrite, "Soft landing position" .unit("position units").default(0).stored();
    SOFT_LANDING_TORQUE_LIMIT: i16 = 0x22E1:4, ReadWrite, "Soft landing torque limit" .unit("‰").range(0, 32_767).default(0).stored();
    SOFT_LANDING_VELOCITY_LIMIT: u32 = 0x22E1:5, ReadWrite, "Soft landing velocity limit" .unit("velocity units").range(1, U32_MAX).default(100).stored();
    SOFT_LANDING_CONTACT_TIME: u16 = 0x22E1:6, ReadWrite, "Soft landing contact time" .unit("ms").default(100).stored();
}
