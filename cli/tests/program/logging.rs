//! `-v` and `-vv`.

use crate::support::{SIM, canvoy};

#[test]
fn steps_and_frames_go_to_stderr_only_when_asked_for() {
    let [quiet, steps, frames] =
        ["", "-v", "-vv"].map(|it| canvoy(SIM, &format!("drive 1 move 10 --json {it}")).exits(0));
    assert_eq!(quiet.stderr, "");
    assert_eq!((&steps.stdout, &frames.stdout), (&quiet.stdout, &quiet.stdout));
    assert!(!steps.stderr.contains("601#"), "{}", steps.stderr);
    for ended in [steps, frames] {
        ended.says("node 1 axis 1: enable").says("node 1 axis 1: move to a position");
    }
}

#[test]
fn each_frame_is_shown_once_and_before_the_error() {
    let stderr = canvoy(SIM, "-vv read 1 0x3333").exits(1).stderr;
    let frames: Vec<_> = stderr.lines().filter(|line| line.contains('#')).collect();
    let request = frames.iter().filter(|it| it.contains("sent     601#4033330000000000"));
    assert_eq!(request.count(), 1, "{stderr}");
    let abort = frames.last().unwrap();
    assert!(abort.contains("received 581#8033330000000206"), "{stderr}");
    assert!(abort.contains(" sdo ") && abort.contains("does not exist"), "{stderr}");
    assert!(stderr.lines().last().unwrap().starts_with("error: "), "{stderr}");
}

#[test]
fn the_tools_and_a_network_show_their_steps() {
    canvoy(SIM, "check 1 -v").says("test supply passed");
    canvoy(SIM, "record 1 statusword --for 200ms -v").says("the recorder borrows PDO");
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/network.toml");
    canvoy("", &format!("up {file} --until-ready -vv")).exits(0).says("sent     000#01");
}
