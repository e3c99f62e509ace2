//! The points on which a drive's manual can be read two ways.

use crate::random::roll;

macro_rules! readings {
    ($($(#[$doc:meta])* $name:ident: default $hardest:literal, standard $standard:literal;)*) => {
        /// One switch for each point on which a drive's manual can be read two ways.
        ///
        /// The default is the reading that is hardest on a master. A master has to work under
        /// all of them, so a test should draw them with [`from_seed`](Self::from_seed). A switch
        /// acts only on the family that it names. § refers to that family's manual.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct Readings {
            $(
                $(#[$doc])*
                #[doc = concat!("\n\nThe default is `", $hardest, "`.")]
                pub $name: bool,
            )*
        }

        impl Default for Readings {
            fn default() -> Self {
                Self { $($name: $hardest),* }
            }
        }

        impl Readings {
            /// What a device does that follows CiA 301 and CiA 402 alone.
            pub(crate) const STANDARD: Self = Self { $($name: $standard),* };

            /// Draws each switch with an even chance. A seed always gives a switch the same value.
            pub fn from_seed(mut seed: u64) -> Self {
                Self { $($name: roll(&mut seed) < 0.5),* }
            }
        }
    };
}

// A new switch goes last, so that a seed gives the others the same values as before.
readings! {
    /// Welcon: a lost heartbeat triggers 0x6007 (§7.2.146). Otherwise only 0x1029:01 acts
    /// (§7.2.12).
    abort_option_on_heartbeat_loss: default false, standard true;
    /// Welcon: after a loss, the next heartbeat starts the watch again. Otherwise 0x1016 has to be
    /// written first (§7.2.9).
    heartbeat_watch_resumes: default false, standard true;
    /// Welcon: leaving Operational raises 0x7500 in Quick stop active too, where the statusword
    /// still has its "operation enable" bit (§6.2.7).
    leaving_operational_faults_quick_stop: default true, standard false;
    /// Welcon: a reset of communication reloads all objects, which disables the axes. Otherwise an
    /// axis that was enabled in Pre-operational runs on (§2.2).
    reset_communication_resets_all: default false, standard false;
    /// Welcon: the PDOs start with the maps of the maker's EDS. Otherwise they start empty
    /// (§7.2.17). A change of this switch resets the maps at once.
    pdos_start_mapped: default true, standard false;
    /// Welcon: a receive PDO that waits for a SYNC is kept while the node is not Operational, and
    /// applied at the first SYNC afterwards (§7.2.16.2).
    held_pdo_outlasts_operational: default true, standard false;
    /// Welcon: a receive PDO of type N is applied at every Nth SYNC (§7.2.16.2). Otherwise it is
    /// applied at the next.
    receive_pdo_counts_syncs: default true, standard false;
    /// Welcon: inhibit times and event timers take the 2 ms more that §7.2.31 allows.
    pdo_timers_run_late: default true, standard false;
    /// Welcon: a controlword that stands at 0x0F leads on from Switched on. Otherwise it has to be
    /// written again (§4.2.2, §7.2.148).
    standing_enable_counts: default false, standard false;
    /// Welcon: statusword bit 10 shows the end of a halt or a quick stop in every mode. Otherwise
    /// only the profile modes and homing have that bit (§7.2.149).
    target_reached_in_every_mode: default false, standard true;
    /// Welcon: statusword bit 10 is set after homing has succeeded or failed, where §5.4.2 allows
    /// either value.
    target_reached_after_homing: default false, standard true;
    /// Welcon: a search for home goes on when controlword bit 4 is cleared (§5.4.2).
    homing_outlasts_start_bit: default true, standard false;
    /// Welcon: a search for home starts again when a halt ends while bit 4 is set (§5.4.2).
    homing_resumes_after_halt: default true, standard false;
    /// Welcon: while a set-point is queued, even one with "change set immediately" is ignored
    /// (§5.2.2).
    full_queue_blocks_immediate: default true, standard false;
    /// Welcon: statusword bit 11 shows that a software position limit has cut a profile move short
    /// (§7.2.149).
    limit_bit_at_software_limits: default false, standard true;
    /// Welcon: an active limit switch is a fault for an axis that stands or moves away from it,
    /// too (§6.2.11).
    limit_switch_faults_at_rest: default true, standard false;
    /// EZmotion MMS: controlword bit 1 has no effect (§9). Otherwise clearing it disables the
    /// voltage (table 45).
    enable_voltage_bit_ignored: default true, standard false;
    /// EZmotion MMS: in CSP, statusword bit 13 is set while there is no following error (table
    /// 61). Otherwise it is clear (§6.6.1).
    following_error_bit_inverted: default true, standard false;
    /// EZmotion MMJ: halt acts in CSP and jog mode (table 20). Otherwise it acts only in profile
    /// position and homing (table 37).
    halt_in_csp_and_jog: default false, standard true;
    /// MyActuator: bit 8 halts, although the guide does not say so.
    unstated_halt_bit_works: default false, standard true;
    /// EZmotion MMS C2: a falling statusword bit 13 acknowledges a set-point, as on the EtherCAT
    /// model. Otherwise bit 12 does, and set-points queue, as in CiA 402.
    acknowledge_in_bit_13: default true, standard false;
    /// EZmotion MMS C2: the motor makes a quick stop when a lost heartbeat takes the node out of
    /// Operational. Otherwise it carries on.
    lost_heartbeat_stops_motor: default false, standard false;
    /// Welcon: bit n of 0x60FD is input n (§7.2.215). Otherwise bits 0 to 2 are the switches, as in
    /// CiA 402, and the inputs are bits 16 to 23.
    input_bits_by_channel: default true, standard false;
    /// Welcon: 0x6080 limits the speed in the vendor's modes too. Otherwise it does so only in the
    /// current mode, and for positions that come in PDOs (§5.8.1).
    motor_speed_limits_vendor_modes: default false, standard true;
    /// Welcon: the objects of the motor and its sensors can be written under power. Otherwise that
    /// is refused (§7.2.49).
    motor_data_taken_under_power: default true, standard true;
    /// Welcon: the motion table starts only if its mode was set before enabling (§5.13.3). That is
    /// the harder reading, but programs that enable first have to run on the default drive.
    table_needs_mode_before_enabling: default false, standard false;
}
