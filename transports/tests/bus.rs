//! Bus strings.
#![cfg(feature = "std")]

use canopen_transports::{Bus, LinkError, open};

#[test]
fn each_form_is_parsed() {
    for (text, scheme, target) in [
        ("can0", "socketcan", "can0"),
        ("socketcan:vcan1", "socketcan", "vcan1"),
        ("slcan:COM3?bitrate=1M&baud=2000000", "slcan", "COM3"),
        ("slcan:/dev/ttyACM0?bitrate=125k", "slcan", "/dev/ttyACM0"),
        ("serial:/dev/by-path/pci-0:1.0?baud=9600", "serial", "/dev/by-path/pci-0:1.0"),
        ("sim:welcon?nodes=1,2", "sim", "welcon"),
    ] {
        let bus: Bus = text.parse().unwrap();
        assert_eq!((bus.scheme(), bus.target(), &*bus.to_string()), (scheme, target, text));
    }
}

#[test]
fn a_mistake_is_named() {
    for (text, reason) in [
        ("", "names no interface or port"),
        ("slcan:", "names no interface or port"),
        ("pcan:0", "no link called `pcan`"),
        ("/dev/ttyUSB0", "serial:/dev/ttyUSB0 for the SDO tunnel"),
        ("can0?bitrate=500000", "ip link set can0 up type can bitrate 500000"),
        ("can0?fd=1", "socketcan takes listen_only"),
        ("a-name-of-16-chr", "at most 15 characters"),
        ("serial:p?bitrate=9600", "unknown option `bitrate`; serial takes baud"),
        ("serial:p?baud=1234", "use one of 9600, 19200"),
        ("slcan:p?bitrate=300000", "bitrate=300000 is not supported"),
        ("slcan:p?bitrate=5000M", "`5000M` is not a rate"),
        ("slcan:p?baud=0", "`0` is not a rate"),
        ("slcan:p?slots=0", "slots is how many frames the adapter holds"),
        ("serial:p?rs485=2", "rs485 is true, inverted or false"),
        ("slcan:p?bitrate", "needs a value"),
        ("sim:welcon?nodes=1&nodes=2", "`nodes` is given twice"),
        (&"é".repeat(3000), "longer than 4096 bytes"),
    ] {
        let message = text.parse::<Bus>().unwrap_err().to_string();
        assert!(message.contains(reason), "{message}");
    }
}

#[tokio::test]
async fn the_simulator_is_not_opened_here() {
    let error = open(&"sim:welcon".parse().unwrap()).await.unwrap_err();
    assert!(matches!(error, LinkError::Unavailable { .. }), "{error}");
}

#[cfg(all(feature = "socketcan", target_os = "linux"))]
#[tokio::test]
async fn a_wrong_interface_is_explained() {
    for (name, start) in [("nocan9", "no such interface: nocan9"), ("lo", "lo is not a CAN")] {
        let message = open(&name.parse().unwrap()).await.unwrap_err().to_string();
        assert!(message.starts_with(start), "{message}");
    }
}

#[cfg(not(feature = "slcan"))]
#[tokio::test]
async fn a_link_that_is_left_out_names_its_feature() {
    let message = open(&"slcan:p".parse().unwrap()).await.unwrap_err().to_string();
    assert!(message.contains("feature `slcan`"), "{message}");
}

#[test]
fn options_take_the_forms_of_the_shared_readers() {
    let bus: Bus =
        " SLCAN:p?Bitrate=0.5Mbit/s&listen-only=YES&status=0&slots=0x1E ".parse().unwrap();
    assert_eq!((bus.scheme(), bus.rate("bitrate", 1).unwrap()), ("slcan", 500_000));
    assert_eq!((bus.listen_only(), bus.option("status")), (true, Some("false")));
    let error = "slcan:p?bitrate=0,5M".parse::<Bus>().unwrap_err();
    assert!(error.to_string().contains("use a point"), "{error}");
}
