//! Opens the sockets that gawk names `/inet/PROTOCOL/LOCAL-PORT/HOST/REMOTE-PORT`, and likewise `/inet4` and `/inet6`.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::mem::MaybeUninit;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::time::Duration;

use socket2::{Domain, Socket, Type};

use super::Environment;
use super::descriptors::{file_of_socket, port_of};

/// The parts of a socket's name, not yet resolved to addresses.
pub struct SocketName<'a> {
    ipv6: Option<bool>,
    protocol: &'a str,
    local_port: &'a str,
    host: &'a str,
    remote_port: &'a str,
}

impl<'a> SocketName<'a> {
    /// Returns `None` for a name that is an ordinary file's.
    pub fn parse(name: &'a [u8]) -> Option<SocketName<'a>> {
        let parts: Vec<&str> = str::from_utf8(name.strip_prefix(b"/inet")?).ok()?.split('/').collect();
        let [version @ ("" | "4" | "6"), protocol @ ("tcp" | "udp"), local_port, host, remote_port] = parts[..] else {
            return None;
        };
        Some(SocketName {
            ipv6: (!version.is_empty()).then_some(version == "6"),
            protocol,
            local_port,
            host,
            remote_port,
        })
    }

    fn port(&self, name: &str) -> io::Result<u16> {
        if let Ok(number) = name.parse() {
            return Ok(number);
        }
        let unknown = || io::Error::new(ErrorKind::InvalidInput, format!("unknown port `{name}`"));
        port_of(name, self.protocol).ok_or_else(unknown)
    }

    fn bound(&self, ipv6: bool) -> io::Result<Socket> {
        let kind = if self.protocol == "tcp" { Type::STREAM } else { Type::DGRAM };
        let socket = Socket::new(if ipv6 { Domain::IPV6 } else { Domain::IPV4 }, kind, None)?;
        let port = self.port(self.local_port)?;
        if port != 0 {
            let any = if ipv6 { Ipv6Addr::UNSPECIFIED.into() } else { Ipv4Addr::UNSPECIFIED.into() };
            socket.set_reuse_address(true)?;
            socket.bind(&SocketAddr::new(any, port).into())?;
        }
        Ok(socket)
    }

    /// Acts as a server, and waits for one peer.
    fn serve(&self) -> io::Result<Socket> {
        let socket = self.bound(self.ipv6 == Some(true))?;
        if self.protocol == "tcp" {
            socket.listen(1)?;
            return Ok(socket.accept()?.0);
        }
        socket.connect(&socket.peek_from(&mut [MaybeUninit::uninit()])?.1)?;
        Ok(socket)
    }

    fn connect(&self) -> io::Result<Socket> {
        let peers = (self.host, self.port(self.remote_port)?).to_socket_addrs()?;
        let mut outcome = Err(io::Error::new(ErrorKind::NotFound, format!("no address for `{}`", self.host)));
        for peer in peers.filter(|peer| self.ipv6.is_none_or(|ipv6| ipv6 == peer.is_ipv6())) {
            outcome = outcome.or_else(|_| {
                let socket = self.bound(peer.is_ipv6())?;
                socket.connect(&peer.into()).map(|()| socket)
            });
        }
        outcome
    }

    /// Opens the socket. A refused connection is tried `GAWK_SOCK_RETRIES` times in all,
    /// `GAWK_MSEC_SLEEP` milliseconds apart.
    pub fn open(&self, environment: &Environment) -> io::Result<File> {
        let mut tries: u64 = environment.parsed("GAWK_SOCK_RETRIES").unwrap_or(20);
        loop {
            match if self.host == "0" { self.serve() } else { self.connect() } {
                Err(error)
                    if tries > 1 && matches!(error.kind(), ErrorKind::ConnectionRefused | ErrorKind::AddrInUse) =>
                {
                    tries -= 1;
                    std::thread::sleep(Duration::from_millis(environment.parsed("GAWK_MSEC_SLEEP").unwrap_or(1)));
                }
                outcome => return outcome.map(file_of_socket),
            }
        }
    }
}
