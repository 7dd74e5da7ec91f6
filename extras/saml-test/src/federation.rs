//! A federation of test providers.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use saml_sp::metadata::Writer;
use saml_sp::xml::{Document, ToXml};
use saml_sp::{
    BoxFuture, Clock, HttpRequest, HttpResponse, Limit, Limits, Result, SignatureOptions,
    SigningKey, SystemClock, Transport,
};
use saml_tenant::Settings;
use url::form_urlencoded::byte_serialize;

use crate::{TestIdp, signing_key};

const VALIDITY: Duration = Duration::from_secs(24 * 3600);

/// A federation's signed metadata. As a tenant's transport it serves [`AGGREGATE_URL`](Self::AGGREGATE_URL)
/// and [`MDQ_URL`](Self::MDQ_URL), and answers 404 to all else. Clones share the members.
#[derive(Clone, Debug)]
pub struct TestFederation {
    key: SigningKey,
    members: Arc<Mutex<Vec<TestIdp>>>,
}

impl TestFederation {
    /// Where its aggregate is.
    pub const AGGREGATE_URL: &'static str = "https://federation.example/aggregate.xml";
    /// Where its Metadata Query service is.
    pub const MDQ_URL: &'static str = "https://federation.example/mdq/";

    /// A federation of these providers.
    pub fn new(members: impl IntoIterator<Item = TestIdp>) -> Self {
        Self { key: signing_key(), members: Arc::new(Mutex::new(members.into_iter().collect())) }
    }

    /// The settings of a tenant that trusts its aggregate.
    pub fn settings(&self, acs_url: &str) -> Settings {
        let mut settings = Settings::new(acs_url).with_version_2();
        settings.idp.aggregate_url = Some(Self::AGGREGATE_URL.to_owned());
        settings.idp.metadata_certificates.push(self.key.certificate().clone());
        settings
    }

    /// Leaves a provider out of the metadata from now on.
    pub fn expel(&self, idp: &TestIdp) {
        self.members
            .lock()
            .expect("no holder panics")
            .retain(|it| it.entity_id() != idp.entity_id());
    }

    async fn document(&self, url: &str) -> Result<Option<String>> {
        let members = self.members.lock().expect("no holder panics").clone();
        let valid_until = SystemClock.now() + VALIDITY;
        if url == Self::AGGREGATE_URL {
            let entities = members.iter().map(|idp| Ok(idp.entity.to_document()?.to_string()));
            let xml = format!(
                r#"<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" ID="_all" validUntil="{valid_until}">{}</EntitiesDescriptor>"#,
                entities.collect::<Result<String>>()?
            );
            let limits = Limits::default()
                .with(Limit::MessageBytes, xml.len())
                .with(Limit::Elements, xml.len());
            let document = Document::parse(xml.as_bytes(), &limits)?;
            let (root, options) = (document.root().id(), SignatureOptions::new());
            return Ok(Some(self.key.sign_element(document, root, &options).await?.to_string()));
        }
        let has_url = |idp: &TestIdp| {
            let id: String = byte_serialize(idp.entity_id().as_str().as_bytes()).collect();
            url == format!("{}entities/{id}", Self::MDQ_URL)
        };
        let Some(TestIdp { mut entity, .. }) = members.into_iter().find(has_url) else {
            return Ok(None);
        };
        entity.valid_until = Some(valid_until);
        Writer::new()
            .with_signature(self.key.clone(), SignatureOptions::new())
            .write(&entity)
            .await
            .map(Some)
    }
}

impl Transport for TestFederation {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        Box::pin(async move {
            let document = self.document(request.url()).await?;
            let status = if document.is_some() { 200 } else { 404 };
            Ok(HttpResponse::new(status, [], document.unwrap_or_default().into()))
        })
    }
}
