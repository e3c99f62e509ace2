//! Listen-only mode on firmware that has it, has it under another name, or lacks it.

use canvoy::{
    Master,
    link::{LinkError, Notice},
    objects::DEVICE_TYPE,
    sim::{AdapterModel, Answers, Listening},
};
use canvoy_tests::frame;

use crate::{Bench, id, notices};

/// Listens at the right rate, and gives the frames heard and the notices.
async fn listen(bench: &Bench) -> Result<(u64, Vec<Notice>), LinkError> {
    let master = Master::new(bench.adapter.open_with("listen_only=true").await?);
    let mut events = master.events();
    bench.simulation.inject(frame("701#05"));
    bench.wait(10).await;
    master.shutdown().await;
    Ok((master.statistics().received, notices(&mut events)))
}

#[tokio::test(start_paused = true)]
async fn an_adapter_that_can_listen_does_so_and_can_send_afterwards() {
    for model in [AdapterModel::USBTIN, AdapterModel::WEACT] {
        let bench = Bench::new(model, 250_000);
        assert_eq!(listen(&bench).await.unwrap(), (1, vec![]), "{model:?}");
        drop(bench.adapter.open_with("bitrate=1M&listen_only=true").await.unwrap());
        bench.wait(10).await;
        assert_eq!(bench.adapter.report().disturbances, 0);
        bench.simulation.add_boot_loader(id(1));
        bench.master().await.node(1).unwrap().read(DEVICE_TYPE).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_weact_that_a_killed_program_left_silent_sends_again() {
    let bench = Bench::new(AdapterModel::WEACT, 250_000);
    bench.simulation.add_boot_loader(id(1));
    std::mem::forget(bench.adapter.open_with("listen_only=true").await.unwrap());
    bench.master().await.node(1).unwrap().read(DEVICE_TYPE).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_adapter_that_cannot_listen_is_refused_and_stays_off_the_bus() {
    let mut answering = AdapterModel::USBTIN;
    answering.listening = Listening::Never;
    for model in [AdapterModel::CANABLE, AdapterModel::CANABLE2, answering] {
        let bench = Bench::new(model, 500_000);
        let error = listen(&bench).await.unwrap_err();
        assert!(error.to_string().contains("has no listen-only mode"), "{error}");
        bench.wait(10).await;
        assert_eq!(bench.adapter.report().disturbances, 0);
    }
}

#[tokio::test(start_paused = true)]
async fn an_adapter_that_answers_nothing_draws_a_warning() {
    for (listening, heard) in [(Listening::ByL, 1), (Listening::Never, 0)] {
        let mut model = AdapterModel::USBTIN;
        (model.answers, model.version, model.listening) = (Answers::Never, None, listening);
        let outcome = listen(&Bench::new(model, 250_000)).await.unwrap();
        assert_eq!(outcome, (heard, vec![Notice::ListeningUnconfirmed]));
    }
}
