//! The job as a Cortex-M4 image, on peripherals that stand in for those of your HAL.
//!
//! The registers belong to no real chip. They are volatile, so the optimiser can assume nothing
//! of what arrives, and has to keep all the protocol code.

#![no_std]
#![no_main]

use core::{hint::black_box, panic::PanicInfo, pin::pin};

use canvoy_bare_metal::{DRIVE, run};
use canvoy_embedded::{Master, block_on, canopen::Instant};

#[derive(Clone, Copy)]
struct Register(usize);

#[allow(unsafe_code, reason = "memory-mapped registers have no safe access")]
impl Register {
    fn read(self) -> u32 {
        // SAFETY: an aligned address in the peripheral region, where no Rust object lies.
        unsafe { (self.0 as *const u32).read_volatile() }
    }

    fn write(self, value: u32) {
        // SAFETY: as for `read`.
        unsafe { (self.0 as *mut u32).write_volatile(value) }
    }
}

/// A 64-bit count of microseconds. Reading the low half latches the high one.
const TIMER: [Register; 2] = [Register(0x4000_0000), Register(0x4000_0004)];
const STATUS: Register = Register(0x4000_1000);
const DATA: Register = Register(0x4000_1004);
const RECEIVED: u32 = 1;
const HAS_ROOM: u32 = 2;
const FAILED: u32 = 4;

#[cfg(not(feature = "uart"))]
fn link() -> impl canvoy_embedded::Link {
    use canvoy_embedded::canopen::{CanId, Frame};
    use embedded_can::ErrorKind;

    fn ready(flag: u32) -> nb::Result<(), ErrorKind> {
        match STATUS.read() {
            status if status & FAILED != 0 => Err(nb::Error::Other(ErrorKind::Other)),
            status if status & flag == 0 => Err(nb::Error::WouldBlock),
            _ => Ok(()),
        }
    }

    struct Controller;

    impl embedded_can::nb::Can for Controller {
        type Frame = Frame;
        type Error = ErrorKind;

        fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ErrorKind> {
            ready(HAS_ROOM)?;
            DATA.write(frame.id().get() | (frame.dlc() as u32) << 16);
            frame.data().iter().for_each(|&byte| DATA.write(byte.into()));
            Ok(None)
        }

        fn receive(&mut self) -> nb::Result<Frame, ErrorKind> {
            ready(RECEIVED)?;
            let head = DATA.read();
            let data: [u8; 8] = core::array::from_fn(|_| DATA.read() as u8);
            let parts = CanId::standard(head as u16).zip(data.get(..head as usize >> 16));
            let frame = parts.and_then(|(id, data)| Frame::new(id, data));
            frame.ok_or(nb::Error::Other(ErrorKind::Form))
        }
    }

    canvoy_embedded::CanLink::new(Controller)
}

#[cfg(feature = "uart")]
fn link() -> impl canvoy_embedded::Link {
    use embedded_io::{ErrorKind, ErrorType, Read, ReadReady, Write, WriteReady};

    fn ready(flag: u32) -> Result<bool, ErrorKind> {
        let status = STATUS.read();
        if status & FAILED == 0 { Ok(status & flag != 0) } else { Err(ErrorKind::Other) }
    }

    struct Uart;

    impl ErrorType for Uart {
        type Error = ErrorKind;
    }

    impl ReadReady for Uart {
        fn read_ready(&mut self) -> Result<bool, ErrorKind> {
            ready(RECEIVED)
        }
    }

    impl WriteReady for Uart {
        fn write_ready(&mut self) -> Result<bool, ErrorKind> {
            ready(HAS_ROOM)
        }
    }

    impl Read for Uart {
        fn read(&mut self, buffer: &mut [u8]) -> Result<usize, ErrorKind> {
            let Some(byte) = buffer.first_mut() else { return Ok(0) };
            while !ready(RECEIVED)? {}
            *byte = DATA.read() as u8;
            Ok(1)
        }
    }

    impl Write for Uart {
        fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
            let Some(&byte) = bytes.first() else { return Ok(0) };
            while !ready(HAS_ROOM)? {}
            DATA.write(byte.into());
            Ok(1)
        }

        fn flush(&mut self) -> Result<(), ErrorKind> {
            Ok(())
        }
    }

    canvoy_embedded::TunnelLink::new(Uart)
}

fn now() -> Instant {
    Instant::from_micros(u64::from(TIMER[0].read()) | u64::from(TIMER[1].read()) << 32)
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let master = Master::new(link(), now, [DRIVE]);
    if let Some(mut node) = master.node(DRIVE) {
        // A real program would show the outcome.
        black_box(&block_on(pin!(run(&mut node)), || {}));
    }
    halt()
}

/// The heartbeat ends here, so a drive that is still armed stops.
fn halt() -> ! {
    loop {
        core::hint::spin_loop();
    }
}

#[panic_handler]
fn panic(_: &PanicInfo<'_>) -> ! {
    halt()
}
