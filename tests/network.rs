//! `/inet`, against peers that the test starts on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::path::Path;
use std::thread;
use std::time::Duration;

use crate::support::{MODES, shell};

fn awk(options: &str, port: u16, program: &str) -> String {
    shell(&format!("awk -v port={port} '{program}' 2>&1"), options, Path::new("."))
}

#[test]
fn tcp_client() {
    for (_, options) in &MODES[..2] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let server = thread::spawn(move || {
            let (mut peer, mut request) = (listener.accept().unwrap().0, String::new());
            peer.read_to_string(&mut request).unwrap();
            peer.write_all(request.to_uppercase().as_bytes()).unwrap();
        });
        let program = r#"BEGIN { s = "/inet4/tcp/0/127.0.0.1/" port; print "a\nb" |& s; close(s, "to"); while ((s |& getline) > 0) print; print close(s) }"#;
        assert_eq!(awk(options, port, program), "A\nB\n0\n");
        server.join().unwrap();
    }
}

#[test]
fn tcp_server() {
    for (_, options) in &MODES[..2] {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let client = thread::spawn(move || {
            let connect = |_| {
                TcpStream::connect(("127.0.0.1", port)).inspect_err(|_| thread::sleep(Duration::from_millis(20))).ok()
            };
            let (mut peer, mut answer) = ((0..1000).find_map(connect).unwrap(), String::new());
            peer.write_all(b"20 22\n").unwrap();
            BufReader::new(peer).read_line(&mut answer).unwrap();
            answer
        });
        assert_eq!(
            awk(options, port, r#"BEGIN { s = "/inet/tcp/" port "/0/0"; s |& getline; print $1 + $2 |& s; print NF }"#),
            "2\n"
        );
        assert_eq!(client.join().unwrap(), "42\n");
    }
}

#[test]
fn udp_client() {
    for (_, options) in &MODES[..2] {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let port = socket.local_addr().unwrap().port();
        let server = thread::spawn(move || {
            let mut request = [0; 16];
            let (len, peer) = socket.recv_from(&mut request).unwrap();
            socket.send_to(&[b"got ", &request[..len]].concat(), peer).unwrap();
        });
        assert_eq!(
            awk(options, port, r#"BEGIN { s = "/inet/udp/0/127.0.0.1/" port; print "x" |& s; s |& getline; print }"#),
            "got x\n"
        );
        server.join().unwrap();
    }
}

#[test]
fn silent_peer() {
    for (_, options) in &MODES[..2] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let program = r#"BEGIN { s = "/inet/tcp/0/127.0.0.1/" port; PROCINFO[s, "READ_TIMEOUT"] = 20; PROCINFO[s, "RETRY"]; print (s |& getline); delete PROCINFO[s, "RETRY"]; print (s |& getline), ERRNO; print (s |& getline) }"#;
        assert_eq!(awk(options, listener.local_addr().unwrap().port(), program), "-2\n-1 Connection timed out\n0\n");
    }
}

#[test]
fn sandbox() {
    for (_, options) in &MODES[..2] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let name = format!("/inet/tcp/0/127.0.0.1/{}", listener.local_addr().unwrap().port());
        for arguments in [
            format!("'BEGIN {{ print |& \"{name}\" }}'"),
            format!("'BEGIN {{ getline < \"{name}\" }}'"),
            format!("1 {name}"),
        ] {
            assert_eq!(shell(&format!("awk --sandbox {arguments}; echo $?"), options, Path::new(".")), "2\n");
        }
        listener.set_nonblocking(true).unwrap();
        assert!(listener.accept().is_err(), "something connected");
    }
}
