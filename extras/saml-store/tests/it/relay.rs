//! A TCP relay in front of a test's server, which plays a faulty network or a hosted server's proxy.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

#[derive(Clone, Copy)]
pub(crate) enum Fault {
    /// The connection closes in place of the answer.
    Cut,
    /// The connection stays open, and never answers again.
    Silence,
}

pub(crate) struct Relay {
    pub(crate) port: u16,
    plan: Arc<Mutex<Plan>>,
}

#[derive(Default)]
struct Plan {
    trigger: Option<(&'static str, Fault)>,
    hidden: Option<&'static str>,
    connections: Vec<Faults>,
    sent: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
struct Faults {
    request: Option<Fault>,
    answer: Option<Fault>,
}

impl Relay {
    pub(crate) fn new(server_port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { port: listener.local_addr().unwrap().port(), plan: Arc::default() };
        let plan = relay.plan.clone();
        thread::spawn(move || {
            for (index, client) in listener.incoming().flatten().enumerate() {
                plan.lock().unwrap().connections.push(Faults::default());
                let server = TcpStream::connect(("127.0.0.1", server_port)).unwrap();
                for (from, to, is_request) in [(&client, &server, true), (&server, &client, false)]
                {
                    let (from, to, plan) =
                        (from.try_clone().unwrap(), to.try_clone().unwrap(), plan.clone());
                    to.set_nodelay(true).unwrap();
                    thread::spawn(move || {
                        pass(from, to, |bytes| plan.lock().unwrap().apply(index, is_request, bytes))
                    });
                }
            }
        });
        relay
    }

    /// The next request that holds `text` reaches the server, and its answer is lost.
    pub(crate) fn lose_answer_to(&self, text: &'static str, fault: Fault) {
        self.plan.lock().unwrap().trigger = Some((text, fault));
    }

    /// As a NAT does: the open connections find out only when they send.
    pub(crate) fn forget_connections(&self, fault: Fault) {
        self.plan.lock().unwrap().connections.iter_mut().for_each(|it| it.request = Some(fault));
    }

    /// All requests so far.
    #[cfg(feature = "redis")]
    pub(crate) fn sent(&self) -> String {
        String::from_utf8_lossy(&self.plan.lock().unwrap().sent).into()
    }

    /// Overwrites `text` in every answer.
    #[cfg(feature = "redis")]
    pub(crate) fn hide(&self, text: &'static str) {
        self.plan.lock().unwrap().hidden = Some(text);
    }
}

impl Plan {
    fn apply(&mut self, connection: usize, is_request: bool, bytes: &mut [u8]) -> Option<Fault> {
        let find = |text: &str| bytes.windows(text.len()).position(|it| it == text.as_bytes());
        let faults = &mut self.connections[connection];
        if is_request {
            if let Some((_, fault)) = self.trigger.take_if(|(text, _)| find(text).is_some()) {
                faults.answer = Some(fault);
            }
            self.sent.extend(&*bytes);
            return faults.request;
        }
        if let Some(start) = self.hidden.and_then(find) {
            bytes[start] = b'x';
        }
        faults.answer
    }
}

fn pass(
    mut from: TcpStream,
    mut to: TcpStream,
    mut apply: impl FnMut(&mut [u8]) -> Option<Fault>,
) -> io::Result<()> {
    let mut buffer = vec![0; 1 << 16];
    loop {
        let read = from.read(&mut buffer)?;
        if read == 0 {
            return to.shutdown(Shutdown::Write);
        }
        match apply(&mut buffer[..read]) {
            None => to.write_all(&buffer[..read])?,
            Some(Fault::Cut) => {
                return from.shutdown(Shutdown::Both).and(to.shutdown(Shutdown::Both));
            }
            Some(Fault::Silence) => {}
        }
    }
}
