//! Devices made from a dictionary.

use canopen_core::{Access, Address, CanId, DataType, Frame, Object};
use canopen_eds::{Dictionary, Entry, Preset, Value};

use crate::rig::Rig;

const INPUT: Object<u8> = Object::new(0x6000, 0);
const OUTPUT: Object<u8> = Object::new(0x6200, 0);
const SAVE: u32 = 0x6576_6173;
const LOAD: u32 = 0x6461_6F6C;

fn entry(index: u16, sub: u8, data_type: DataType, default: Option<u64>) -> Entry {
    let mut entry = Entry::new(Address::new(index, sub), "entry", data_type, Access::ReadWrite);
    entry.default = default.map(|number| Preset::Fixed(Value::Unsigned(number)));
    (entry.rx_mappable, entry.tx_mappable) = (index == 0x6200, index == 0x6000);
    entry
}

/// One input in TPDO1; one output in RPDO1, behind a dummy word.
fn module() -> Dictionary {
    use DataType::{Domain, I16, U8, U16, U32};
    let rows = [
        (0x1010, 1, U32, None),
        (0x1010, 2, U32, None),
        (0x1011, 1, U32, None),
        (0x1014, 0, U32, None),
        (0x1016, 0, U8, None),
        (0x1016, 1, U32, None),
        (0x1016, 2, U32, None),
        (0x1017, 0, U16, None),
        (0x1019, 0, U8, None),
        (0x1400, 1, U32, None),
        (0x1400, 2, U8, Some(255)),
        (0x1600, 0, U8, Some(2)),
        (0x1600, 1, U32, Some(0x0006_0010)),
        (0x1600, 2, U32, Some(0x6200_0008)),
        (0x1800, 1, U32, None),
        (0x1800, 2, U8, Some(255)),
        (0x1800, 3, U16, None),
        (0x1800, 5, U16, None),
        (0x1800, 6, U8, None),
        (0x1A00, 0, U8, Some(1)),
        (0x1A00, 1, U32, Some(0x6000_0008)),
        (0x2001, 0, Domain, None),
        (0x6000, 0, U8, Some(7)),
        (0x6200, 0, U8, None),
    ];
    let mut limited = entry(0x2000, 0, I16, None);
    limited.low_limit = Some(Preset::Fixed(Value::Signed(-5)));
    let entries =
        rows.map(|(index, sub, data_type, default)| entry(index, sub, data_type, default));
    entries.into_iter().chain([limited]).collect()
}

/// The module in Operational, with these sub-indexes of 0x1800 set.
fn started(settings: &[(u8, u16)]) -> Rig {
    let rig = Rig::with_device(&module());
    rig.write(0x1800, 1, 0x8000_0181u32);
    settings.iter().for_each(|&(sub, value)| rig.write(0x1800, sub, value));
    rig.write(0x1800, 1, 0x181);
    rig.send("000#0101");
    rig
}

#[tokio::test(start_paused = true)]
async fn default_pdos_work_and_a_dummy_skips_its_bits() {
    let rig = started(&[]);
    rig.expect(&["181#07"]);
    rig.send("201#AABB05");
    assert_eq!(rig.drive.read(OUTPUT), Ok(5));
    rig.write(0x1400, 1, 0x8000_0201u32);
    rig.map(0x1600, &[0x0005_0008, 0x6200_0008]);
    rig.write(0x1400, 1, 0x222);
    rig.send("222#AA09");
    assert_eq!(rig.drive.read(OUTPUT), Ok(9));
}

#[tokio::test(start_paused = true)]
async fn writes_follow_limits_and_the_rules_of_the_standard() {
    let rig = Rig::with_device(&module());
    assert_eq!(rig.try_write(0x2000, 0, -6), Err(0x0609_0032));
    rig.write(0x2000, 0, i16::MAX);
    assert_eq!([rig.read(0x1014, 0), rig.read(0x1016, 0)], [0x81, 2]);
    for (index, sub, value) in
        [(0x1014, 0, 0x90), (0x1800, 1, 0x190), (0x1800, 6, 1), (0x1019, 0, 1)]
    {
        assert_eq!(rig.try_write(index, sub, value), Err(0x0609_0030), "{index:X}:{sub}");
    }
    rig.write(0x1014, 0, 0x8000_0081u32);
    assert_eq!(rig.try_write(0x1014, 0, 0x601), Err(0x0609_0030));
    rig.write(0x1014, 0, 0x90);
    rig.write(0x1016, 1, 0x0005_0064);
    assert_eq!(rig.try_write(0x1016, 2, 0x0005_0032), Err(0x0604_0043));
}

#[tokio::test(start_paused = true)]
async fn events_keep_the_inhibit_time_and_the_event_timer() {
    let rig = started(&[(3, 100), (5, 50)]);
    rig.drive.set(INPUT, 8).unwrap();
    rig.wait(9).await;
    rig.expect(&["181#07"]);
    rig.wait(2).await;
    rig.expect(&["181#08"]);
    rig.wait(50).await;
    rig.expect(&["181#08"]);
}

#[tokio::test(start_paused = true)]
async fn counting_begins_at_the_sync_start_value() {
    let rig = started(&[(2, 2), (6, 2)]);
    rig.write(0x1019, 0, 4);
    rig.send("080#01");
    rig.send("080#02");
    rig.expect(&[]);
    rig.send("080#03");
    rig.expect(&["181#07"]);
}

#[tokio::test(start_paused = true)]
async fn a_remote_request_gets_the_sampled_or_the_present_value() {
    for (transmission, answer) in [(252, "181#07"), (253, "181#08")] {
        let rig = started(&[(2, transmission)]);
        rig.send("080#");
        rig.drive.set(INPUT, 8).unwrap();
        rig.expect(&[]);
        let request = Frame::remote(CanId::standard(0x181).unwrap(), 1).unwrap();
        let _ = rig.link.try_send(&request).unwrap();
        rig.expect(&[answer]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_save_keeps_its_own_area_until_a_restore() {
    let rig = Rig::with_device(&module());
    let after_reboot = || {
        rig.drive.power_cycle();
        [rig.read(0x1017, 0), rig.read(0x2000, 0)]
    };
    for (sub, kept) in [(2, [900, 0]), (1, [900, 3])] {
        rig.write(0x1017, 0, 900);
        rig.write(0x2000, 0, 3);
        rig.write(0x1010, sub, SAVE);
        assert_eq!(after_reboot(), kept);
    }
    rig.write(0x1011, 1, LOAD);
    assert_eq!(rig.read(0x2000, 0), 3);
    assert_eq!(after_reboot(), [0, 0]);
}

#[tokio::test(start_paused = true)]
async fn a_handle_gets_and_sets_bytes() {
    let (rig, domain) = (Rig::with_device(&module()), Address::new(0x2001, 0));
    rig.drive.set_bytes(domain, &[1, 2, 3]).unwrap();
    assert_eq!(rig.read(0x2001, 0), 0x03_0201);
    assert_eq!(rig.drive.read_bytes(domain).unwrap(), [1, 2, 3]);
    assert!(rig.drive.set_bytes(INPUT.address(), &[1, 2]).is_err());
}

#[tokio::test(start_paused = true)]
#[ignore = "needs the corpus"]
async fn every_corpus_device_serves_its_entries_and_runs() {
    let corpus = std::path::PathBuf::from(std::env::var_os("CANVOY_CORPUS").unwrap());
    let files = ["eds", "xdd"].into_iter().flat_map(|it| corpus.join(it).read_dir().unwrap());
    let mut devices = 0;
    for path in files.map(|file| file.unwrap().path()) {
        if path.extension().is_none_or(|ending| ending == "tsv" || ending == "md") {
            continue;
        }
        let dictionary = canopen_eds::DeviceFile::load(&path).unwrap().dictionary;
        let rig = Rig::with_device(&dictionary);
        rig.send("000#0101");
        for entry in dictionary.entries() {
            let Address { index, sub } = entry.address;
            let read = rig.try_read(index, sub);
            assert_eq!(read.is_ok(), entry.access.is_readable(), "{path:?} {}", entry.address);
            let _ = rig.try_write(index, sub, -1);
        }
        ["080#", "080#01", "201#FFFFFFFFFFFFFFFF"].into_iter().for_each(|it| rig.send(it));
        rig.wait(300).await;
        rig.send("000#8101");
        assert_eq!(rig.drive.nmt_state(), 127, "{path:?}");
        devices += 1;
    }
    assert_eq!(devices, 41);
}
