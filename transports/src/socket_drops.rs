//! Noticing that the kernel dropped frames because a socket was full.

use std::{mem, os::fd::AsRawFd};

/// A full socket holds hundreds of frames, so the count is seen well before the last is read.
const READS_PER_LOOK: u32 = 64;

/// Watches the count that `SO_RXQ_OVFL` also gives. That option tells of a loss only with a frame
/// that comes after it, which on a bus that has fallen silent is never.
#[derive(Debug, Default)]
pub(crate) struct SocketDrops {
    reads: u32,
    known: u32,
}

impl SocketDrops {
    pub(crate) fn handle_read(&mut self) {
        self.reads += 1;
    }

    /// Whether frames were dropped since it last said so. It asks the kernel only now and then.
    pub(crate) fn have_grown(&mut self, socket: &impl AsRawFd) -> bool {
        if self.reads < READS_PER_LOOK {
            return false;
        }
        self.reads = 0;
        dropped(socket).is_some_and(|count| mem::replace(&mut self.known, count) != count)
    }
}

#[allow(unsafe_code, reason = "no crate in use wraps SO_MEMINFO")]
fn dropped(socket: &impl AsRawFd) -> Option<u32> {
    let mut counts = [0_u32; libc::SK_MEMINFO_DROPS as usize + 1];
    let (socket, mut size) = (socket.as_raw_fd(), size_of_val(&counts) as libc::socklen_t);
    let buffer = counts.as_mut_ptr().cast();
    // SAFETY: the kernel writes at most `size` bytes, which is the size of `counts`.
    let status =
        unsafe { libc::getsockopt(socket, libc::SOL_SOCKET, libc::SO_MEMINFO, buffer, &mut size) };
    counts.last().copied().filter(|_| status == 0)
}

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;

    use super::*;

    /// The kernel counts for a UDP socket as it does for a CAN socket, and every machine has those.
    #[test]
    fn a_socket_that_overflowed_is_noticed_once_while_it_is_read() {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.connect(socket.local_addr().unwrap()).unwrap();
        socket.set_nonblocking(true).unwrap();
        let mut drops = SocketDrops::default();
        let mut notices_after = |burst| {
            (0..burst).for_each(|_| _ = socket.send(&[0; 16]).unwrap());
            let reads = std::iter::from_fn(|| socket.recv(&mut [0; 16]).ok());
            reads.filter(|_| (drops.handle_read(), drops.have_grown(&socket)).1).count()
        };
        assert_eq!([100, 100_000, 100].map(&mut notices_after), [0, 1, 0]);
    }
}
