//! Nodes that name one device file share its memory.

use std::{fs, ptr};

use canvoy::{Address, Clock, Master, NmtCommand, Object, network::NetworkConfig, sdo::AbortCode};

const FOLDER: &str = env!("CARGO_TARGET_TMPDIR");
const ENTRIES: usize = 2500;

/// Numbers from 0x3000 on, with a string at every tenth index, and a limit that follows the node ID.
fn write_large_eds(name: &str) {
    let entries = (0..ENTRIES).map(|n| {
        let (index, code) = (0x3000 + n, if n % 10 == 9 { 9 } else { 7 });
        format!(
            "[{index:X}]\nParameterName=P{n}\nDataType={code}\nAccessType=rw\nDefaultValue={}\n\
             HighLimit=$NODEID+5000\n",
            n + 1
        )
    });
    let text = include_str!("../../interop/device.eds").to_owned() + &entries.collect::<String>();
    fs::write(format!("{FOLDER}/{name}"), text).unwrap();
}

/// Each node has its own entry, and the path is spelled in two ways.
fn network(name: &str, count: u8, more: &str) -> NetworkConfig {
    let nodes = (1..=count).map(|id| {
        let folder = if id % 2 == 0 { "./" } else { "" };
        format!("[[node]]\nid = {id}\neds = '{folder}{name}'\nidentity.vendor = {id}\n{more}\n")
    });
    NetworkConfig::parse(&format!("version = 1\n{}", nodes.collect::<String>()), FOLDER).unwrap()
}

#[test]
fn a_further_node_takes_little_memory_also_when_it_is_simulated() {
    write_large_eds("shared.eds");
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    let _inside = runtime.enter();
    for more in ["", "profile = 'welcon'"] {
        let held = |count| {
            let mut kept = None;
            let used = allocation_counter::measure(|| {
                let config = network("shared.eds", count, more);
                kept = Some((config.simulate(Clock::simulated()), config));
            });
            let nodes = kept.unwrap().1.nodes;
            let first = nodes[0].description.dictionary();
            assert!(nodes.iter().all(|node| ptr::eq(node.description.dictionary(), first)));
            used.bytes_current
        };
        let (one, all) = (held(1), held(126));
        assert!(one > 500_000 && (all - one) / 125 < 40_000, "{more}: {one} and {all} bytes");
    }
}

#[tokio::test(start_paused = true)]
async fn simulated_nodes_of_one_file_keep_their_own_values() {
    write_large_eds("apart.eds");
    let master = Master::new(network("apart.eds", 2, "").simulate(Clock::simulated()).link());
    let [first, second] = [1, 2].map(|id| master.node(id).unwrap());
    let (number, text) = (Object::<u32>::new(0x3004, 0), Address::new(0x3009, 0));
    let refusal = first.write(number, 5002).await.unwrap_err().abort_code();
    assert_eq!(refusal, Some(AbortCode::VALUE_TOO_HIGH));
    second.write(number, 5002).await.unwrap();
    second.write_bytes(text, b"own").await.unwrap();
    let held = async |node: &canvoy::Node| {
        let vendor = node.read(Object::<u32>::new(0x1018, 1)).await.unwrap();
        (vendor, node.read(number).await.unwrap(), node.read_bytes(text).await.unwrap())
    };
    assert_eq!(held(&first).await, (1, 5, b"10".to_vec()));
    assert_eq!(held(&second).await, (2, 5002, b"own".to_vec()));
    second.nmt(NmtCommand::ResetNode).await.unwrap();
    master.clock().sleep(canvoy_tests::ms(1000)).await;
    assert_eq!(held(&second).await, (2, 5, b"10".to_vec()));
}
