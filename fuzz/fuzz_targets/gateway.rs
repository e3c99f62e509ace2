//! Gateway lines, against a simulated drive in virtual time. No socket is opened.

#![no_main]

use std::{sync::LazyLock, time::Duration};

use canvoy::{Clock, Description, Master, NodeId, Welcon, gateway::Gateway, sim::Simulation};

static WELCON: LazyLock<Description> = LazyLock::new(|| Welcon.into());

libfuzzer_sys::fuzz_target!(|script: &[u8]| {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_time().start_paused(true).build().unwrap().block_on(async {
        let simulation = Simulation::new(Clock::simulated());
        simulation.add_welcon(NodeId::MIN);
        let master = Master::new(simulation.link());
        master.node(1).unwrap().set_description(WELCON.clone());
        let (gateway, mut replies) = (Gateway::new(&master), Vec::new());
        let run = gateway.run_script(script, &mut replies);
        // A script may ask for a move of any length.
        master.clock().timeout(Duration::from_secs(2), run).await;
        // Neither a script nor a device may forge a line.
        for line in replies.split_inclusive(|&byte| byte == b'\n') {
            let text = line.strip_suffix(b"\r\n").expect("a whole line");
            assert!(!text.iter().any(u8::is_ascii_control), "{}", text.escape_ascii());
        }
    });
});
