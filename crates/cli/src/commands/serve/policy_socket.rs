//! Where Postfix asks for policies.

use std::{convert::Infallible, io};

use danelaw::mail::postfix::PolicyServer;
use tokio::net::TcpListener;

use crate::args::PolicyAddress;

const WHAT: &str = "answering Postfix";

pub(super) enum PolicySocket {
    Tcp(TcpListener),
    #[cfg(unix)]
    Unix(tokio::net::UnixListener, unix::SocketFile),
}

impl PolicySocket {
    pub(super) async fn bind(address: &PolicyAddress) -> io::Result<Self> {
        match address {
            PolicyAddress::Tcp(address) => TcpListener::bind(address).await.map(Self::Tcp),
            #[cfg(unix)]
            PolicyAddress::Unix(path) => unix::bind(path).map(|(listener, file)| Self::Unix(listener, file)),
            #[cfg(not(unix))]
            PolicyAddress::Unix(_) => {
                Err(io::Error::new(io::ErrorKind::Unsupported, "this system has no Unix sockets"))
            }
        }
    }

    pub(super) fn announce(&self) -> io::Result<()> {
        match self {
            Self::Tcp(listener) => super::announce(WHAT, listener.local_addr()?, "have policies fetched"),
            #[cfg(unix)]
            Self::Unix(_, file) => crate::output::note(format_args!("{WHAT} on unix:{}", file.0.display())),
        }
        Ok(())
    }

    pub(super) async fn serve(self, server: &PolicyServer) -> Infallible {
        match self {
            Self::Tcp(listener) => server.serve_tcp(listener).await,
            #[cfg(unix)]
            Self::Unix(listener, _file) => server.serve_unix(listener).await,
        }
    }
}

#[cfg(unix)]
mod unix {
    use std::{
        fs::{self, Permissions},
        io::{self, ErrorKind},
        os::unix::{
            fs::{FileTypeExt, PermissionsExt},
            net::UnixStream,
        },
        path::{Path, PathBuf},
    };

    use tokio::net::UnixListener;

    /// It is removed when this is dropped.
    pub(in crate::commands::serve) struct SocketFile(pub(super) PathBuf);

    /// A socket that a killed server left behind is replaced. A live one, or any other file, stays.
    pub(super) fn bind(path: &Path) -> io::Result<(UnixListener, SocketFile)> {
        let is_socket = fs::symlink_metadata(path).is_ok_and(|metadata| metadata.file_type().is_socket());
        if is_socket && UnixStream::connect(path).is_err_and(|error| error.kind() == ErrorKind::ConnectionRefused) {
            fs::remove_file(path)?;
        }
        let (listener, file) = (UnixListener::bind(path)?, SocketFile(path.into()));
        // Postfix runs as another user. The folder decides who gets this far.
        fs::set_permissions(path, Permissions::from_mode(0o666))?;
        Ok((listener, file))
    }

    impl Drop for SocketFile {
        fn drop(&mut self) {
            fs::remove_file(&self.0).ok();
        }
    }
}
