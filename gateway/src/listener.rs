//! The sockets at which a gateway takes clients.

use std::{fmt, io, net::SocketAddr};
#[cfg(unix)]
use std::{
    fs,
    os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt},
    path::{Path, PathBuf},
};

use tokio::net::{TcpListener, TcpStream, tcp::OwnedWriteHalf};
#[cfg(unix)]
use tokio::net::{UnixListener, UnixSocket, UnixStream};

pub(crate) enum Stream {
    Tcp(TcpStream),
    #[cfg(unix)]
    Unix(UnixStream),
}

/// Sends a byte of urgent data. A closed socket answers with a reset, and a live one keeps it out
/// of what the client reads. A client that is behind with its reading can get it, so it is a space.
pub(crate) fn knock(output: &OwnedWriteHalf) {
    // If it fails after a reset, the next write fails too.
    let _ = socket2::SockRef::from(output.as_ref()).send_out_of_band(b" ");
}

/// A socket for [`Gateway::serve`](crate::Gateway::serve). It displays as its address or path.
#[derive(Debug)]
pub struct Listener(Kind);

#[derive(Debug)]
enum Kind {
    Tcp(TcpListener, SocketAddr),
    #[cfg(unix)]
    Unix(UnixListener, SocketFile),
}

/// Removes the file when dropped, unless another has taken its place.
#[cfg(unix)]
#[derive(Debug)]
struct SocketFile {
    path: PathBuf,
    inode: u64,
}

#[cfg(unix)]
impl Drop for SocketFile {
    fn drop(&mut self) {
        if fs::symlink_metadata(&self.path).is_ok_and(|it| it.ino() == self.inode) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

impl Listener {
    /// Listens on TCP. Everyone who can reach `address` can move the machine. Cancel-safe.
    pub async fn tcp(address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address).await?;
        let address = listener.local_addr()?;
        Ok(Self(Kind::Tcp(listener, address)))
    }

    /// Listens on a Unix socket with the permissions `mode`, such as `0o600`, and removes it when
    /// dropped. It replaces a socket on which nothing listens, and no other file. Cancel-safe.
    #[cfg(unix)]
    pub async fn unix(path: &Path, mode: u32) -> io::Result<Self> {
        if let Ok(existing) = fs::symlink_metadata(path) {
            let taken = |why| Err(io::Error::new(io::ErrorKind::AddrInUse, why));
            if !existing.file_type().is_socket() {
                return taken("it exists, and is no socket");
            }
            match UnixStream::connect(path).await {
                Ok(_) => return taken("another program listens there"),
                Err(dead) if dead.kind() == io::ErrorKind::ConnectionRefused => {
                    fs::remove_file(path)?
                }
                Err(error) => return Err(error),
            }
        }
        let socket = UnixSocket::new_stream()?;
        socket.bind(path)?;
        let file = SocketFile { path: path.into(), inode: fs::symlink_metadata(path)?.ino() };
        // Before listening, so that nobody gets in under the permissions of the umask.
        fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
        Ok(Self(Kind::Unix(socket.listen(128)?, file)))
    }

    pub(crate) async fn accept(&self) -> io::Result<Stream> {
        match &self.0 {
            Kind::Tcp(listener, _) => {
                let (stream, _) = listener.accept().await?;
                stream.set_nodelay(true)?;
                Ok(Stream::Tcp(stream))
            }
            #[cfg(unix)]
            Kind::Unix(listener, _) => Ok(Stream::Unix(listener.accept().await?.0)),
        }
    }
}

impl fmt::Display for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Tcp(_, address) => address.fmt(f),
            #[cfg(unix)]
            Kind::Unix(_, file) => file.path.display().fmt(f),
        }
    }
}
