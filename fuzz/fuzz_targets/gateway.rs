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
        let replies = str::from_utf8(&replies).unwrap();
        assert!(replies.is_empty() || replies.ends_with("\r\n"), "{replies:?}");
        for reply in replies.split_terminator("\r\n") {
            // `help`, `log` and `lss_allnodes` have several lines, of which one has a head.
            let heads = reply.split('\n').filter(|line| line.starts_with('[')).count();
            assert_eq!(heads, usize::from(!reply.is_empty()), "{reply:?}");
            assert!(
                !reply.contains(|it: char| it.is_control() && !"\t\n".contains(it)),
                "{reply:?}"
            );
        }
    });
});
