//! A drive that Canvoy does not know, added with no change to it. The simulated MMS plays it.

use canvoy::{
    Description, Error, Generic, Object, ParameterGroup,
    cia402::Service,
    cia402::{Family, FaultBit, FaultInfo, Profile, Quirks, ServiceWrite},
};

use crate::Bench;

canopen_core::objects! {
    const OBJECTS;
    TROUBLE: u16 = 0x200B:0x0B, ReadOnly, "Trouble";
    COMMAND: u32 = 0x200D:0, ReadWrite, "Command";
}
static PROFILE: Profile = Profile::new("acme")
    .with_modes(&[1, 3])
    .with_quirks(Quirks::ACKNOWLEDGE_IS_BIT_13_LOW)
    .with_services(&[(Service::Store, &[ServiceWrite::u32(COMMAND, 0x6576_6173)])]);
static ACME: Family = Family::new(&PROFILE)
    .with_objects(&[OBJECTS])
    .with_standard_objects(&[0x1000..=0x1FFF, 0x6000..=0x67FF])
    .with_fault_bits(TROUBLE.address(), &[FaultBit::new(6, FaultInfo::new(0, "fan stalled"))]);

#[tokio::test(start_paused = true)]
async fn a_module_outside_the_crate_moves_stores_and_names_faults() {
    let bench = Bench::new("ezmotion-mms");
    bench.node.set_description(&ACME);
    bench.node.store_parameters(ParameterGroup::ALL).await.unwrap();
    assert_eq!(bench.writes(), [(0x200D, 0, 0x6576_6173)]);
    let axis = bench.node.axis(&ACME, 1).await.unwrap();
    axis.enable().await.unwrap();
    axis.move_to(12_345).await.unwrap();
    assert_eq!(bench.position(), 12_345);
    bench.device.set(Object::<u16>::new(0x200B, 0x0B), 1 << 6).unwrap();
    bench.pass(2).await;
    assert!(axis.move_to(0).await.unwrap_err().to_string().contains("fan stalled"));
}

#[tokio::test(start_paused = true)]
async fn a_device_file_needs_its_quirk_and_nothing_else() {
    for quirks in [Quirks::empty(), Quirks::by_name("acknowledge_is_bit_13_low").unwrap()] {
        let bench = Bench::new("ezmotion-mms");
        let dictionary = Description::from(bench.family).dictionary().clone();
        bench.node.set_description(Description::from(dictionary).with_drive_quirks(quirks));
        let axis = bench.node.axis(Generic, 1).await.unwrap();
        axis.enable().await.unwrap();
        match axis.move_to(50_000).await {
            Ok(()) => assert!(!quirks.is_empty() && bench.position() == 50_000),
            Err(error) => assert!(quirks.is_empty() && matches!(error, Error::Drive(_)), "{error}"),
        }
    }
}
