//! A temporary folder, a port, and the processes of one peer.

use std::fs::{self, File, Permissions};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::PATIENCE;

/// A key and its certificate, as a deployer would make them.
static CREDENTIALS: LazyLock<[String; 2]> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    let arguments = "req -x509 -newkey rsa:2048 -nodes -subj /CN=peer -keyout key -out certificate";
    let output = Command::new("openssl").args(arguments.split(' ')).current_dir(&folder).output();
    assert!(output.expect("openssl").status.success());
    ["key", "certificate"].map(|name| fs::read_to_string(folder.path().join(name)).unwrap())
});

/// Dropping it stops its processes, and prints their output if the test is failing.
pub(crate) struct Site {
    folder: TempDir,
    port: u16,
    processes: Vec<Child>,
}

impl Site {
    /// The folder starts with the peer's `private.key` and `public.cert`.
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        // Apache leaves root for another user.
        fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
        let site = Self { folder, port: free_port(), processes: Vec::new() };
        site.write("private.key", &CREDENTIALS[0]);
        site.write("public.cert", &CREDENTIALS[1]);
        site
    }

    pub(crate) fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a file, with the folder for `@DIR@` and the host and port for `@ADDRESS@`.
    pub(crate) fn write(&self, name: &str, template: &str) {
        let text = template.replace("@DIR@", self.folder.path().to_str().unwrap());
        fs::write(self.path(name), text.replace("@ADDRESS@", &self.address())).unwrap();
        fs::set_permissions(self.path(name), Permissions::from_mode(0o644)).unwrap();
    }

    /// Makes `command` run in the folder, and call loopback without any proxy.
    pub(crate) fn prepare<'c>(&self, command: &'c mut Command) -> &'c mut Command {
        command.current_dir(&self.folder).env("no_proxy", "*").stdin(Stdio::null())
    }

    /// Starts a server, and waits until it listens on the port.
    pub(crate) fn serve(&mut self, command: &mut Command) {
        let address = self.address();
        self.start(command, || TcpStream::connect(&address).is_ok());
    }

    pub(crate) fn start(&mut self, command: &mut Command, is_ready: impl Fn() -> bool) {
        let log = File::options().create(true).append(true).open(self.path("output")).unwrap();
        // Apache signals its whole process group when it stops.
        self.prepare(command).stdout(log.try_clone().unwrap()).stderr(log).process_group(0);
        self.processes.push(command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}")));
        let process = self.processes.last_mut().unwrap();
        let ready = wait_until(|| {
            assert_eq!(process.try_wait().unwrap(), None, "{command:?} has ended");
            is_ready()
        });
        assert!(ready, "{command:?} does not listen");
    }

    /// All that its processes have printed.
    pub(crate) fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.path("output")).unwrap_or_default()).into_owned()
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!("--- the peer at {}\n{}", self.address(), self.output());
        }
        for process in self.processes.iter_mut().rev() {
            if let Ok(None) = process.try_wait() {
                // `Child::kill` would orphan Apache's workers.
                let _ = Command::new("sh").arg("-c").arg(format!("kill {}", process.id())).status();
                wait_until(|| !matches!(process.try_wait(), Ok(None)));
                let _ = process.kill().and_then(|()| process.wait());
            }
        }
    }
}

/// Runs a program of the `peers` folder.
pub(crate) fn python(program: &str) -> Command {
    let mut command =
        Command::new(std::env::var_os("SAML_TEST_PYTHON").unwrap_or("python3".into()));
    command.arg(format!("{}/peers/{program}", env!("CARGO_MANIFEST_DIR")));
    command
}

fn wait_until(mut is_done: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !is_done() {
        if start.elapsed() > PATIENCE {
            return false;
        }
        thread::sleep(Duration::from_millis(20));
    }
    true
}

/// It is below the range that the system hands out, so no connection takes it before the peer does.
fn free_port() -> u16 {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next = || (std::process::id() % 120 * 100 + TAKEN.fetch_add(1, Ordering::SeqCst)) % 12_000;
    let mut ports = std::iter::repeat_with(|| 20_000 + next() as u16);
    ports.find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}
