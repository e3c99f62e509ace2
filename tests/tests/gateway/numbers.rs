//! Numbers as C writes them.

use canvoy::{Access, Address, DataType, NodeId, eds::Entry, objects::PRODUCER_HEARTBEAT_TIME};
use proptest::{
    prelude::*,
    strategy::ValueTree,
    test_runner::{Config, RngSeed, TestRunner},
};

use crate::Bench;

#[tokio::test(start_paused = true)]
async fn an_octal_position_is_where_the_shaft_goes() {
    let bench = Bench::new().await;
    let mut client = bench.connect();
    client.play("1 _axis 1 enable => OK\n 1 _axis 1 move 0100 => OK").await;
    assert_eq!(bench.motor.position(), 64);
    client.play("1 _axis 1 move 08 => ERROR:101\n 1 _axis 1 move 0178 => ERROR:101").await;
    assert_eq!(bench.motor.position(), 64);
}

#[tokio::test(start_paused = true)]
async fn an_octal_node_is_not_all_nodes() {
    let bench = Bench::new().await;
    let devices = [4, 5].map(|id| bench.simulation.add_welcon(NodeId::new(id).unwrap()));
    bench.wait(1000).await;
    devices.iter().for_each(|it| it.set(PRODUCER_HEARTBEAT_TIME, 777).unwrap());
    bench.connect().play("04 reset comm => OK").await;
    bench.wait(1000).await;
    assert_eq!(devices.map(|it| it.read(PRODUCER_HEARTBEAT_TIME)), [Ok(0), Ok(777)]);
}

/// Each case is written to a device that has an object of its size, and read back.
#[tokio::test(start_paused = true)]
async fn every_number_reaches_the_device_and_reads_back() {
    let bench = Bench::new().await;
    let types = [DataType::U8, DataType::U16, DataType::U24, DataType::U32];
    let types =
        types.into_iter().chain([DataType::U40, DataType::U48, DataType::U56, DataType::U64]);
    let address = |size: usize| Address::new(0x2000 + size as u16, 0);
    let entries =
        types.zip(1..).map(|(it, size)| Entry::new(address(size), "n", it, Access::ReadWrite));
    let device = bench.simulation.add_device(NodeId::new(2).unwrap(), &entries.collect());
    bench.wait(1000).await;
    let mut client = bench.connect();
    let mut runner = TestRunner::new(Config { rng_seed: RngSeed::Fixed(309), ..Config::default() });
    let cases = (any::<u64>(), 0..64, 1..=8_usize, 0..4_usize);
    for _ in 0..200 {
        let (bits, shift, size, spelling) = cases.new_tree(&mut runner).unwrap().current();
        let spell = |number: i128| {
            let (sign, n) = (if number < 0 { "-" } else { "" }, number.unsigned_abs());
            let forms = [format!("{n}"), format!("0{n:o}"), format!("0x{n:x}"), format!("0X{n:X}")];
            format!("{sign}{}", forms[spelling])
        };
        let (width, spare) = (8 * size, 64 - 8 * size);
        let top = ((bits as i64) >> shift << spare) as u64;
        let (signed, unsigned) = (i128::from(top as i64 >> spare), i128::from(top >> spare));
        let mut forms = vec![
            (format!("i{width}"), spell(signed), signed.to_string()),
            (format!("u{width}"), spell(unsigned), unsigned.to_string()),
        ];
        let real = match size {
            4 => Some(f32::from_bits(unsigned as u32))
                .filter(|it| it.is_finite())
                .map(|it| it.to_string()),
            8 => Some(f64::from_bits(unsigned as u64))
                .filter(|it| it.is_finite())
                .map(|it| it.to_string()),
            _ => None,
        };
        forms.extend(real.map(|text| (format!("r{width}"), text.clone(), text)));
        let object = format!("{} {}", spell(address(size).index.into()), spell(0));
        for (form, text, shown) in forms {
            device.set_bytes(address(size), &vec![0xA5; size]).unwrap();
            client.play(&format!("{} w {object} {form} {text} => OK", spell(2))).await;
            assert_eq!(
                device.read_bytes(address(size)).unwrap(),
                unsigned.to_le_bytes()[..size],
                "{text}"
            );
            client.play(&format!("2 r {object} {form} => {shown}")).await;
        }
    }
}
