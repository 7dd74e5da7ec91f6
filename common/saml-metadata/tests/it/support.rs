use std::future::poll_fn;
use std::sync::{Arc, LazyLock, Mutex};
use std::task::Poll;
use std::time::Duration;

use saml_bindings::{BoxFuture, FixedClock, HttpRequest, HttpResponse, Result, Transport, Wait};
use saml_crypto::{KeyAlgorithm, Random, SignatureOptions, SigningKey, Verifier};
use saml_metadata::{EntityDescriptor, Refresher, Role, Source};
use saml_model::{EntityId, Instant};
use saml_xml::{Document, Limits, encode_base64};

pub(crate) const MD: &str = "urn:oasis:names:tc:SAML:2.0:metadata";
pub(crate) const URL: &str = "https://md.example/md";
pub(crate) const MINUTE: Duration = Duration::from_secs(60);

pub(crate) static KEYS: LazyLock<[SigningKey; 2]> = LazyLock::new(|| {
    ["a", "b"].map(|name| SigningKey::generate(KeyAlgorithm::P256, name, now()).unwrap())
});

pub(crate) fn now() -> Instant {
    "2030-01-01T00:00:00Z".parse().unwrap()
}

pub(crate) fn id(text: &str) -> EntityId {
    text.parse().unwrap()
}

pub(crate) fn idp(id: &str) -> String {
    format!(
        r#"<EntityDescriptor xmlns="{MD}" entityID="{id}"><IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"><SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://idp.example/sso"/></IDPSSODescriptor></EntityDescriptor>"#
    )
}

pub(crate) fn idp_with_key(id: &str, key: &SigningKey) -> String {
    let der = encode_base64(key.certificate().der());
    let key = format!(
        r#"<KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>{der}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>"#
    );
    idp(id).replace("<SingleSignOn", &format!("{key}<SingleSignOn"))
}

/// Adds attributes to an entity.
pub(crate) fn with(attributes: &str, entity: &str) -> String {
    entity.replace("entityID", &format!("{attributes} entityID"))
}

pub(crate) fn sp(id: &str) -> String {
    idp(id).replace("IDPSSO", "SPSSO").replace("SingleSignOn", "AssertionConsumer")
}

pub(crate) fn group(attributes: &str, members: &[String]) -> String {
    let members = members.join("\n");
    format!(r#"<EntitiesDescriptor xmlns="{MD}" {attributes}>{members}</EntitiesDescriptor>"#)
}

/// What a federation's metadata must have.
pub(crate) const DATED: &str = r#"validUntil="2031-01-01T00:00:00Z""#;

/// Signs as the federation, whose key `verifier` trusts.
pub(crate) fn sign(xml: &str) -> String {
    sign_with(xml, &KEYS[0])
}

pub(crate) fn sign_with(xml: &str, key: &SigningKey) -> String {
    let document = Document::parse(xml.as_bytes(), &Limits::default()).unwrap();
    let root = document.root().id();
    key.sign_element(document, root, &SignatureOptions::new()).wait().unwrap().to_string()
}

pub(crate) fn verifier() -> Verifier {
    Verifier::new([KEYS[0].certificate().clone()])
}

/// A random source that always gives this byte.
pub(crate) struct Always(pub(crate) u8);

impl Random for Always {
    fn fill(&self, bytes: &mut [u8]) -> Result<()> {
        bytes.fill(self.0);
        Ok(())
    }
}

/// A server in memory, with its clock.
#[derive(Clone)]
pub(crate) struct Server {
    pub(crate) clock: FixedClock,
    /// `None` leaves a request hanging.
    answer: Arc<Mutex<Option<Result<HttpResponse>>>>,
    requests: Arc<Mutex<Vec<HttpRequest>>>,
}

impl Server {
    pub(crate) fn serving(body: &str) -> Self {
        let server = Self {
            clock: FixedClock::new(now()),
            answer: Arc::default(),
            requests: Arc::default(),
        };
        server.serve(200, body);
        server
    }

    pub(crate) fn serve(&self, status: u16, body: &str) {
        self.answer(Some(Ok(HttpResponse::new(status, [], body.into()))));
    }

    pub(crate) fn serve_with(&self, header: &str, value: &str, body: &str) {
        self.answer(Some(Ok(HttpResponse::new(200, [(header.into(), value.into())], body.into()))));
    }

    pub(crate) fn answer(&self, answer: Option<Result<HttpResponse>>) {
        *self.answer.lock().unwrap() = answer;
    }

    pub(crate) fn count(&self) -> usize {
        self.requests.lock().unwrap().len()
    }

    pub(crate) fn last(&self) -> HttpRequest {
        self.requests.lock().unwrap().last().unwrap().clone()
    }

    /// Its URL, without jitter.
    pub(crate) fn source(&self) -> Source {
        Source::new(URL, self.clone()).with_clock(self.clock.clone()).with_random(Always(0))
    }
}

impl Transport for Server {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        self.requests.lock().unwrap().push(request);
        Box::pin(poll_fn(|_| {
            self.answer.lock().unwrap().clone().map_or(Poll::Pending, Poll::Ready)
        }))
    }
}

pub(crate) fn follow(source: Source) -> Refresher<EntityDescriptor> {
    Refresher::entity(source, Role::Idp, Ok).unwrap()
}
