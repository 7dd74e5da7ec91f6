//! Keys, times and outside programs that the tests share.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;

use saml_crypto::{
    Certificate, ErrorCode, Instant, KeyAlgorithm, KeyRole, PrivateKey, Result, SigningKey,
};

pub(crate) const DAY: Duration = Duration::from_secs(86_400);

pub(crate) static RSA: LazyLock<PrivateKey> = LazyLock::new(|| generate(KeyAlgorithm::Rsa2048));
pub(crate) static P256: LazyLock<PrivateKey> = LazyLock::new(|| generate(KeyAlgorithm::P256));
pub(crate) static P384: LazyLock<PrivateKey> = LazyLock::new(|| generate(KeyAlgorithm::P384));
pub(crate) static P521: LazyLock<PrivateKey> = LazyLock::new(|| generate(KeyAlgorithm::P521));

pub(crate) fn generate(algorithm: KeyAlgorithm) -> PrivateKey {
    PrivateKey::generate(algorithm).unwrap()
}

pub(crate) fn start() -> Instant {
    "2030-01-01T00:00:00Z".parse().unwrap()
}

/// With a certificate for 365 days from `start`.
pub(crate) fn signing_key(key: &PrivateKey) -> SigningKey {
    let certificate = key.self_signed_certificate(KeyRole::Signing, "idp", start(), DAY * 365);
    SigningKey::new(key.clone(), certificate.unwrap()).unwrap()
}

pub(crate) fn code<T>(result: Result<T>) -> Option<ErrorCode> {
    result.err().map(|error| error.code())
}

/// A temporary folder in which outside programs run.
pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The standard output of a program that must succeed.
    pub(crate) fn run<'a>(
        &self,
        program: &str,
        arguments: impl IntoIterator<Item = &'a str>,
    ) -> Vec<u8> {
        let mut command = Command::new(program);
        let output = command.args(arguments).current_dir(&self.0).output().expect(program);
        assert!(
            output.status.success(),
            "{command:?}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        output.stdout
    }

    pub(crate) fn openssl(&self, arguments: &str) -> Vec<u8> {
        self.run("openssl", arguments.split_whitespace())
    }

    pub(crate) fn openssl_text(&self, arguments: &str) -> String {
        String::from_utf8(self.openssl(arguments)).unwrap()
    }

    /// Has OpenSSL certify `key.pem` as `cert.pem`, with no extension that `options` does not add.
    pub(crate) fn certify(&self, options: &str) -> Certificate {
        self.write("empty.cnf", "[req]\ndistinguished_name = name\n[name]\n");
        let request = "req -x509 -config empty.cnf -key key.pem -subj /CN=idp -days 365";
        self.openssl(&format!("{request} -out cert.pem {options}"));
        Certificate::from_file(self.path("cert.pem")).unwrap()
    }
}
