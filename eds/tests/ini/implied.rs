//! Compact objects, compact PDOs and modules.

use canopen_core::{Access, DataType};
use canopen_eds::{DeviceFile, Preset, Value};

use crate::{default, entry, lines, parse, subs};

const DEVICE_TYPE: &str = "[1000]|ParameterName=Device type|DataType=7|AccessType=ro";

#[test]
fn a_compact_array_is_spelled_out() {
    let file = parse(
        "[2000]|ParameterName=Gain|ObjectType=8|DataType=3|AccessType=rw|DefaultValue=4|CompactSubObj=12|\
         [2000Name]|NrOfEntries=1|2=Second|[2000Value]|NrOfEntries=2|10=0xFFFF|13=1",
    );
    assert_eq!(subs(&file, 0x2000), Vec::from_iter(0..=12));
    assert_eq!(default(&file, 0x2000, 0), Some(Value::Unsigned(12)));
    assert_eq!(default(&file, 0x2000, 12), Some(Value::Signed(4)));
    assert_eq!(
        [0, 2, 10].map(|sub| &*entry(&file, 0x2000, sub).name),
        ["NrOfObjects", "Second", "Gain10"]
    );
    assert_eq!(entry(&file, 0x2000, 10).value, Some(Preset::Fixed(Value::Signed(-1))));
    assert_eq!(lines(&file.warnings), [14]);
}

#[test]
fn a_compact_mapping_counts_its_entries() {
    let file =
        parse("[1600]|ParameterName=Map|ObjectType=9|DataType=7|AccessType=rw|CompactSubObj=3");
    assert_eq!(default(&file, 0x1600, 0), Some(Value::Unsigned(3)));
    assert_eq!(entry(&file, 0x1600, 0).access, Access::ReadWrite);
}

#[test]
fn compact_pdos_fill_up_to_the_stated_number() {
    let file = parse(
        "[DeviceInfo]|CompactPDO=0x13|NrOfRXPDO=2|NrOfTXPDO=5|Granularity=8|[1400]|ParameterName=Own|\
         ObjectType=9|[1400sub1]|ParameterName=ID|DataType=7|AccessType=ro",
    );
    assert_eq!((subs(&file, 0x1400), subs(&file, 0x1401)), (vec![1], vec![0, 1, 2, 5]));
    assert!(file.dictionary.object(0x1402).is_none());
    let ids = [0x1401, 0x1800, 0x1803, 0x1804].map(|index| default(&file, index, 1).unwrap());
    assert_eq!(ids, [0x305, 0x185, 0x485, 0x8000_0000].map(Value::Unsigned));
    assert_eq!(entry(&file, 0x1804, 5).data_type, DataType::U16);
    assert_eq!(subs(&file, 0x1A04), Vec::from_iter(0..=8));
    assert_eq!(entry(&file, 0x1A04, 0).access, Access::ReadWrite);
}

#[test]
fn connected_modules_bring_objects_and_extend_arrays() {
    let file = parse(&format!(
        "{DEVICE_TYPE}|[ConnectedModules]|NrOfEntries=5|1=1|2=2|3=1|4=1|5=2|[M1ModuleInfo]|[M2ModuleInfo]|\
         [M1SubExt6000]|ParameterName=Input|DataType=5|AccessType=ro|Count=0;4|\
         [M2SubExt6401]|ParameterName=Analog|DataType=3|AccessType=ro|Count=2|ObjExtend=3|\
         [M2Fixed6423]|ParameterName=Interrupts|DataType=1|AccessType=rw|\
         [M3Fixed6500]|ParameterName=Absent|DataType=1|AccessType=rw"
    ));
    let indices: Vec<_> = file.dictionary.objects().map(|object| object.index()).collect();
    assert_eq!(indices, [0x1000, 0x6000, 0x6401, 0x6402, 0x6423]);
    // Three modules of 4 bits take two bytes, and four analog inputs spill over after the third.
    let counts = [0x6000, 0x6401, 0x6402].map(|index| default(&file, index, 0).unwrap());
    assert_eq!(counts, [2, 3, 1].map(Value::Unsigned));
    assert_eq!(
        (subs(&file, 0x6401), entry(&file, 0x6402, 1).data_type),
        (vec![0, 1, 2, 3], DataType::I16)
    );
    assert_eq!(file.warnings, []);
}

#[test]
fn a_small_file_cannot_imply_a_huge_dictionary() {
    let array = |index: u32, name: &str| {
        format!(
            "[{index:04X}]\nParameterName={name}\nObjectType=8\nDataType=5\nAccessType=ro\nCompactSubObj=254\n"
        )
    };
    let many: String = (0x2000..0x3000).map(|index| array(index, "a")).collect();
    for text in [many, array(0x2000, &"a".repeat(100_000))] {
        let error = DeviceFile::parse(text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains("the limit for one device"), "{error}");
    }
}
