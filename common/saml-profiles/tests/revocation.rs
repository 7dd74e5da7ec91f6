//! Revocation against a CA made with `openssl`, behind a server on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, SystemTime};
use std::{fs, io};

use saml_bindings::{HttpRequest, HttpResponse, Transport};
use saml_crypto::{BoxFuture, Certificate, CertificateAuthority, Crl, UnknownRevocation, Wait};
use saml_model::ErrorCode::{self, CertificateRevoked, RevocationUnknown};
use saml_model::{Error, Instant, Result};
use saml_profiles::refresh_revocation;

const DAY: Duration = Duration::from_secs(86_400);
const SUBJECT: &str = "CN=idp.example.com,O=Example";

#[test]
#[ignore = "needs openssl"]
fn good_is_accepted_and_cached() {
    for service in [Service::Ocsp, Service::DelegatedOcsp, Service::Crl] {
        let pki = Pki::start(service);
        let authority = pki.authority(UnknownRevocation::Refuse);
        assert_eq!(pki.refresh(&authority, now()), None);
        assert_eq!(pki.take_requests(), [""; 0], "nothing is trusted yet");
        assert_eq!(pki.check(&authority, now()), Some(RevocationUnknown));
        assert_eq!(pki.take_requests(), [""; 0], "a login fetches nothing");

        assert_eq!(pki.refresh(&authority, now()), None);
        let expected = match service {
            Service::Crl => &["/root/ocsp", "/root/crl", "/issuing/ocsp", "/issuing/crl"][..],
            _ => &["/root/ocsp", "/issuing/ocsp"],
        };
        assert_eq!(pki.take_requests(), expected);
        assert_eq!(pki.check(&authority, now()), None);
        assert_eq!(pki.refresh(&authority, now() + DAY / 2), None);
        assert_eq!(pki.take_requests(), [""; 0], "the answers are cached");
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_revoked_leaf_or_intermediate_is_refused_after_the_next_refresh() {
    for service in [Service::Ocsp, Service::Crl] {
        for (ca, revoked) in [("issuing", "idp"), ("root", "issuing")] {
            let pki = Pki::start(service);
            let authority = pki.registered(UnknownRevocation::Accept);
            assert_eq!(pki.refresh(&authority, now()), None);
            assert_eq!(pki.check(&authority, now()), None);

            pki.site.openssl(&format!(
                "{} -revoke {revoked}.pem -crl_reason keyCompromise",
                ca_command(ca)
            ));
            let later = now() + DAY * 3 / 2;
            assert_eq!(pki.refresh(&authority, later), None);
            assert_eq!(pki.check(&authority, later), Some(CertificateRevoked));
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn stale_and_unreachable_are_unknown_and_the_setting_decides() {
    for service in [Service::Ocsp, Service::Crl] {
        let pki = Pki::start(service);
        let settings = [UnknownRevocation::Refuse, UnknownRevocation::Accept];
        let authorities = settings.map(|unknown| pki.registered(unknown));
        let refresh = |now| authorities.each_ref().map(|authority| pki.refresh(authority, now));
        let check = |now| authorities.each_ref().map(|authority| pki.check(authority, now));

        // To a clock three days ahead, every answer is past its next update.
        let stale = now() + DAY * 3;
        assert!(refresh(stale).iter().all(Option::is_some));
        assert_eq!(check(stale), [Some(RevocationUnknown), None]);

        assert_eq!(refresh(now()), [None; 2]);
        *pki.site.service.lock().unwrap() = Service::Down;
        let outage = now() + DAY * 3 / 2;
        assert_eq!(refresh(outage), [Some(ErrorCode::Transport); 2]);
        assert_eq!(check(outage), [None; 2], "the cache bridges an outage");
        assert_eq!(check(stale), [Some(RevocationUnknown), None]);
    }
}

#[test]
#[ignore = "needs openssl"]
fn the_peer_cannot_vouch_for_itself() {
    let pki = Pki::start(Service::OcspByLeaf);
    let authority = pki.registered(UnknownRevocation::Refuse);
    assert_eq!(pki.refresh(&authority, now()), Some(RevocationUnknown));
    assert_eq!(pki.check(&authority, now()), Some(RevocationUnknown));
}

#[test]
#[ignore = "needs openssl"]
fn given_crls_need_no_server() {
    let pki = Pki::start(Service::Down);
    let check = || {
        let bundle =
            ["root", "issuing"].map(|ca| pki.site.openssl(&format!("{} -gencrl", ca_command(ca))));
        let builder = CertificateAuthority::builder([pki.certificate("root")]);
        let authority = builder.crls(Crl::parse_all(&bundle.concat()).unwrap()).build(SUBJECT);
        pki.check(&authority.unwrap(), now())
    };
    assert_eq!(check(), None);
    pki.site.openssl(&format!("{} -revoke idp.pem", ca_command("issuing")));
    assert_eq!(check(), Some(CertificateRevoked));
}

fn now() -> Instant {
    SystemTime::now().into()
}

fn ca_command(ca: &str) -> String {
    format!("ca -batch -notext -config {ca}.cnf -cert {ca}.pem -keyfile {ca}.key")
}

/// What the server answers. To anything else it says 404.
#[derive(Clone, Copy, PartialEq)]
enum Service {
    Ocsp,
    DelegatedOcsp,
    OcspByLeaf,
    Crl,
    /// It hangs up without a word.
    Down,
}

/// An RSA root, an issuing CA and the peer, whose answers last two days.
struct Pki {
    site: Arc<Site>,
    address: SocketAddr,
    server: Option<JoinHandle<()>>,
}

struct Site {
    folder: PathBuf,
    service: Mutex<Service>,
    requests: Mutex<Vec<String>>,
}

impl Pki {
    fn start(service: Service) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let name = format!("revocation-{}-{}", std::process::id(), address.port());
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        fs::create_dir_all(&folder).unwrap();
        let site = Arc::new(Site { folder, service: service.into(), requests: Mutex::default() });
        site.create_authorities(address);
        let serving = site.clone();
        let server = thread::spawn(move || while serving.serve(listener.accept().unwrap().0) {});
        Self { site, address, server: Some(server) }
    }

    fn certificate(&self, name: &str) -> Certificate {
        Certificate::from_file(self.site.folder.join(format!("{name}.pem"))).unwrap()
    }

    fn authority(&self, unknown: UnknownRevocation) -> CertificateAuthority {
        let builder = CertificateAuthority::builder([self.certificate("root")]);
        builder.unknown_revocation(unknown).build(SUBJECT).unwrap()
    }

    fn registered(&self, unknown: UnknownRevocation) -> CertificateAuthority {
        let authority = self.authority(unknown);
        authority
            .register(&self.certificate("idp"), &[self.certificate("issuing")], now())
            .unwrap();
        authority
    }

    fn check(&self, authority: &CertificateAuthority, now: Instant) -> Option<ErrorCode> {
        let checked =
            authority.check(&self.certificate("idp"), &[self.certificate("issuing")], now);
        checked.err().map(|error| error.code())
    }

    fn refresh(&self, authority: &CertificateAuthority, now: Instant) -> Option<ErrorCode> {
        refresh_revocation(authority, self, now).wait().err().map(|error| error.code())
    }

    fn take_requests(&self) -> Vec<String> {
        std::mem::take(&mut self.site.requests.lock().unwrap())
    }

    /// Speaks HTTP/1.0 to this server and no other.
    fn exchange(&self, request: &HttpRequest) -> io::Result<HttpResponse> {
        let path = request.url().strip_prefix(&format!("http://{}", self.address)).unwrap();
        let mut stream = TcpStream::connect(self.address)?;
        write!(stream, "{} {path} HTTP/1.0\r\n", request.method())?;
        request.headers().try_for_each(|(name, value)| write!(stream, "{name}: {value}\r\n"))?;
        write!(stream, "Content-Length: {}\r\n\r\n", request.body().len())?;
        stream.write_all(request.body())?;
        let (head, body) = read_message(&stream).ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(HttpResponse::new(head.split(' ').nth(1).unwrap().parse().unwrap(), [], body))
    }
}

impl Transport for Pki {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        Box::pin(async move {
            self.exchange(&request).map_err(|cause| Error::new(ErrorCode::Transport, cause))
        })
    }
}

impl Drop for Pki {
    fn drop(&mut self) {
        drop(TcpStream::connect(self.address));
        self.server.take().map(JoinHandle::join);
        fs::remove_dir_all(&self.site.folder).unwrap();
    }
}

impl Site {
    fn openssl(&self, arguments: &str) -> Vec<u8> {
        let output =
            Command::new("openssl").args(arguments.split(' ')).current_dir(&self.folder).output();
        let output = output.expect("openssl");
        assert!(
            output.status.success(),
            "{arguments}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        output.stdout
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.folder.join(name), content).unwrap();
    }

    fn create_authorities(&self, address: SocketAddr) {
        self.openssl(
            "req -x509 -newkey rsa:2048 -nodes -keyout root.key -out root.pem -subj /CN=root",
        );
        for ca in ["root", "issuing"] {
            let urls = format!(
                "authorityInfoAccess = OCSP;URI:http://{address}/{ca}/ocsp
                 crlDistributionPoints = URI:http://{address}/{ca}/crl"
            );
            let configuration = format!(
                "[ca]
                 default_ca = own
                 [own]
                 database = {ca}.txt
                 new_certs_dir = .
                 rand_serial = yes
                 default_md = sha256
                 default_days = 20
                 default_crl_days = 2
                 policy = names
                 [names]
                 organizationName = optional
                 commonName = supplied
                 [authority]
                 basicConstraints = critical, CA:TRUE, pathlen:0
                 keyUsage = critical, keyCertSign, cRLSign
                 {urls}
                 [peer]
                 keyUsage = critical, digitalSignature
                 extendedKeyUsage = 1.3.6.1.5.5.7.3.36
                 {urls}
                 [responder]
                 extendedKeyUsage = OCSPSigning
                 noCheck = ignored"
            );
            self.write(&format!("{ca}.cnf"), configuration);
            self.write(&format!("{ca}.txt"), "");
        }
        for (name, subject, ca, extensions) in [
            ("issuing", "/CN=issuing", "root", "authority"),
            ("idp", "/O=Example/CN=idp.example.com", "issuing", "peer"),
            ("root-responder", "/CN=responder", "root", "responder"),
            ("issuing-responder", "/CN=responder", "issuing", "responder"),
        ] {
            let key =
                format!("-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key");
            self.openssl(&format!("req -new {key} -subj {subject} -out request.pem"));
            self.openssl(&format!(
                "{} -extensions {extensions} -in request.pem -out {name}.pem",
                ca_command(ca)
            ));
        }
    }

    /// Answers one request. A connection without one stops the server.
    fn serve(&self, mut stream: TcpStream) -> bool {
        let Some((head, body)) = read_message(&stream) else {
            return false;
        };
        let path = head.split(' ').nth(1).unwrap();
        self.requests.lock().unwrap().push(path.to_owned());
        let (ca, resource) = path[1..].split_once('/').unwrap();
        let ocsp = |signer: &str| {
            assert!(
                head.starts_with("POST") && head.contains("Content-Type: application/ocsp-request")
            );
            self.write("request.der", &body);
            let signer = format!("-rsigner {signer}.pem -rkey {signer}.key");
            self.openssl(&format!(
                "ocsp -index {ca}.txt -CA {ca}.pem {signer} -ndays 2 -reqin request.der -respout answer.der"
            ));
        };
        match (*self.service.lock().unwrap(), resource) {
            (Service::Down, _) => return true,
            (Service::Ocsp, "ocsp") => ocsp(ca),
            (Service::DelegatedOcsp, "ocsp") => ocsp(&format!("{ca}-responder")),
            (Service::OcspByLeaf, "ocsp") => ocsp(if ca == "root" { ca } else { "idp" }),
            (Service::Crl, "crl") => {
                self.openssl(&format!("{} -gencrl -out answer.pem", ca_command(ca)));
                self.openssl("crl -in answer.pem -outform DER -out answer.der");
            }
            _ => {
                return write!(stream, "HTTP/1.0 404 Not Found\r\nContent-Length: 0\r\n\r\n")
                    .is_ok();
            }
        }
        let answer = fs::read(self.folder.join("answer.der")).unwrap();
        write!(stream, "HTTP/1.0 200 OK\r\nContent-Length: {}\r\n\r\n", answer.len()).unwrap();
        stream.write_all(&answer).is_ok()
    }
}

/// The head and the body of a request or response.
fn read_message(stream: &TcpStream) -> Option<(String, Vec<u8>)> {
    let (mut reader, mut head) = (BufReader::new(stream), String::new());
    while !head.ends_with("\r\n\r\n") {
        reader.read_line(&mut head).ok().filter(|length| *length > 0)?;
    }
    let length = head.lines().find_map(|line| line.strip_prefix("Content-Length: "))?;
    let mut body = vec![0; length.parse().ok()?];
    reader.read_exact(&mut body).ok()?;
    Some((head, body))
}
