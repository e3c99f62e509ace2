//! Scripts of frames with the bytes of CiA 301. The CRC of "123456789" is 0x31C3.

use canvoy::{
    Address, NmtCommand, Node,
    sdo::{AbortCode, Cause},
};
use canvoy_tests::{Wire, ms};
use tokio::{join, select};

const BLOB: Address = Address::new(0x2000, 1);
const DIGITS: &[u8] = b"123456789";
const WRITE: &str = "> C6 00 20 01 09";
const READ: &str = "> A4 00 20 01 7F";
const FIRST: &str = "01 31 32 33 34 35 36 37";

/// `>` is a frame to node 1 and `<` one from it, filled up with zeros. `|` parts them.
async fn play(wire: &Wire, script: &str) {
    for line in script.split('|').map(str::trim) {
        let data = format!("{:0<16}", line[1..].replace(' ', ""));
        match &line[..1] {
            ">" => wire.expect(&format!("601#{data}")).await,
            _ => wire.send(&format!("581#{data}")),
        }
    }
}

async fn scripted<T>(script: &str, call: impl AsyncFnOnce(Node) -> T) -> T {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap().with_block_transfer();
    let (outcome, ()) = join!(call(node), play(&wire, script));
    wire.expect_silence().await;
    outcome
}

async fn write(data: &[u8], script: &str) -> Result<(), Cause> {
    let outcome = scripted(script, async |node| node.write_bytes(BLOB, data).await).await;
    outcome.map_err(|error| error.sdo().unwrap().cause)
}

async fn read(script: &str) -> Result<Vec<u8>, Cause> {
    let outcome = scripted(script, async |node| node.read_bytes(BLOB).await).await;
    outcome.map_err(|error| error.sdo().unwrap().cause)
}

#[tokio::test(start_paused = true)]
async fn s12_the_crc_covers_data_and_not_padding() {
    for (answer, crc) in [("A4", "C3 31"), ("A0", "00 00")] {
        let script = format!(
            "{WRITE} | < {answer} 00 20 01 7F | > {FIRST} | > 82 38 39 | < A2 02 7F | > D5 {crc} | < A1"
        );
        assert_eq!(write(DIGITS, &script).await, Ok(()));
    }
    let body = format!("00 20 01 09 | > A3 | < {FIRST} | < 82 38 39 AA AA AA AA AA | > A2 02 7F");
    assert_eq!(read(&format!("{READ} | < C6 {body} | < D5 C3 31 | > A1")).await.unwrap(), DIGITS);
    assert_eq!(read(&format!("{READ} | < C2 {body} | < D5 | > A1")).await.unwrap(), DIGITS);
    let wrong =
        read(&format!("{READ} | < C6 {body} | < D5 C4 31 | > 80 00 20 01 04 00 04 05")).await;
    assert!(matches!(wrong, Err(Cause::Protocol { code: AbortCode::CRC, .. })));
}

#[tokio::test(start_paused = true)]
async fn s10_a_partly_acknowledged_block_resumes_from_1_at_the_new_size() {
    let data: Vec<u8> = (1..=6).flat_map(|n| [n, 0, 0, 0, 0, 0, 0]).collect();
    // The CRC is that of Python's binascii.crc_hqx.
    let script = "> C6 00 20 01 2A | < A4 00 20 01 05 | > 01 01 | > 02 02 | > 03 03 | > 04 04
        | > 05 05 | < A2 03 02 | > 01 04 | > 02 05 | < A2 02 7F | > 81 06 | < A2 00 7F | > 81 06
        | < A2 01 7F | > C1 5F 25 | < A1";
    assert_eq!(write(&data, script).await, Ok(()));
}

#[tokio::test(start_paused = true)]
async fn a_gap_in_a_read_is_asked_for_again() {
    let script = format!(
        "{READ} | < C4 00 20 01 | > A3 | < 82 38 39 | > A2 00 7F | < {FIRST} | < {FIRST}
         | < 82 38 39 | > A2 02 7F | < D5 C3 31 | > A1"
    );
    assert_eq!(read(&script).await.unwrap(), DIGITS);
}

#[tokio::test(start_paused = true)]
async fn s12_a_server_without_block_transfer_gets_a_plain_one() {
    let plain = "> 21 00 20 01 09 | < 60 00 20 01 | > 00 31 32 33 34 35 36 37 | < 20
        | > 1B 38 39 | < 30";
    for refusal in ["00 20 01 01 00 04 05", "18 10 01 01 00 04 05", "00 00 00 00 00 01 06"] {
        assert_eq!(write(DIGITS, &format!("{WRITE} | < 80 {refusal} | {plain}")).await, Ok(()));
    }
    assert_eq!(read(&format!("{READ} | < 4F 00 20 01 2A")).await.unwrap(), [42]);
    let missing = "< 80 00 20 01 00 00 02 06";
    let refused = read(&format!("{READ} | {missing} | > 40 00 20 01 | {missing}")).await;
    assert_eq!(refused, Err(Cause::Refused(AbortCode::NO_OBJECT)));

    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap().with_block_transfer().with_timeout(ms(10));
    let silent = async {
        play(&wire, WRITE).await;
        wire.wait(ms(11)).await;
        let fence = "> 80 00 20 01 00 00 04 05 | > 40 00 10 | < 43 00 10";
        play(&wire, &format!("{fence} | {plain}")).await;
    };
    join!(node.write_bytes(BLOB, DIGITS), silent).0.unwrap();
}

#[tokio::test(start_paused = true)]
async fn impossible_answers_are_aborted() {
    let begun = format!("{WRITE} | < A4 00 20 01 01 | > {FIRST}");
    for script in [
        format!("{WRITE} | < A4 00 20 01 00 | > 80 00 20 01 02 00 04 05"),
        format!("{begun} | < A2 01 80 | > 80 00 20 01 02 00 04 05"),
        format!("{begun} | < A2 02 7F | > 80 00 20 01 03 00 04 05"),
        format!(
            "{begun} {} | < A2 00 01 | > 80 00 20 01 03 00 04 05",
            format!("| < A2 00 01 | > {FIRST}").repeat(15)
        ),
    ] {
        assert!(matches!(write(DIGITS, &script).await, Err(Cause::Protocol { .. })));
    }
    let short = "< C2 00 20 01 09 | > A3 | < 81 31 | > A2 01 7F | < D9 | > 80 00 20 01 10 00 07 06";
    let expected = Cause::SizeMismatch { announced: 9, received: 1 };
    assert_eq!(read(&format!("{READ} | {short}")).await, Err(expected));
}

#[tokio::test(start_paused = true)]
async fn nmt_overtakes_a_block_on_a_busy_link_and_a_dropped_stream_aborts() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap().with_block_transfer();
    let script = async {
        play(&wire, WRITE).await;
        wire.set_busy(true);
        play(&wire, "< A4 00 20 01 7F").await;
        let free = async {
            wire.wait(ms(5)).await;
            wire.set_busy(false);
        };
        join!(node.nmt(NmtCommand::Start), free).0.unwrap();
        wire.expect("000#01 01").await;
        play(&wire, &format!("> {FIRST} | > 82 38 39")).await;
    };
    select! {
        outcome = node.write_from(BLOB, DIGITS, 9, |_| {}) => panic!("{outcome:?}"),
        () = script => {}
    }
    play(&wire, "> 80 00 20 01 00 00 00 08").await;
}

#[tokio::test(start_paused = true)]
async fn the_tunnel_carries_no_blocks() {
    let (master, wire) = Wire::tunnel();
    let node = master.node(1).unwrap().with_block_transfer();
    let script = play(&wire, "> 40 00 20 01 | < 4F 00 20 01 2A");
    assert_eq!(join!(node.read_bytes(BLOB), script).0.unwrap(), [42]);
}
