//! Health, and changing our own keys while users log in.

use std::sync::Arc;

use saml_axum::idp::{self, IdentityProvider, RegisteredSp};
use saml_axum::sp::{
    Clock, KeyAlgorithm, KeyRole, NameId, Payload, SignatureAlgorithm, SystemClock,
};
use saml_axum::tenant::{CertificateOwner, FolderArchive, LoginOutcome, LoginStep};
use saml_axum::{DecryptionKey, ErrorCode, Result, SigningKey};
use saml_test::{TestFederation, TestIdp};

use crate::*;

#[tokio::test]
async fn health_names_each_certificate_and_each_part_that_is_down() {
    let idp = TestIdp::okta();
    let health = tenant(idp.settings(ACS)).build().unwrap().health().await;
    let certificates: Vec<_> =
        health.certificates.iter().map(|it| (it.owner, it.days_left / 10)).collect();
    assert_eq!(
        certificates,
        [(CertificateOwner::Us(KeyRole::Signing), 36), (CertificateOwner::IdentityProvider, 36)]
    );
    assert!(health.is_up() && health.problems(30).is_empty());
    assert!(
        health.problems(400)[1]
            .starts_with("the identity provider's certificate, CN=test, ends on")
    );

    let health = tenant(idp.settings(ACS))
        .archive(FolderArchive::new("/no/such/folder"))
        .build()
        .unwrap()
        .health()
        .await;
    assert!(!health.is_up() && health.settings_error.unwrap().code() == ErrorCode::File);

    let federation = TestFederation::new([idp]);
    let mut settings = federation.settings(ACS);
    let health =
        tenant(settings.clone()).transport(federation.clone()).build().unwrap().health().await;
    assert!(health.is_up() && health.metadata.unwrap().valid_until.is_some());
    settings.idp.entity_categories.push("https://refeds.org/category/misspelt".into());
    let health =
        tenant(settings.clone()).transport(federation.clone()).build().unwrap().health().await;
    assert!(health.problems(0)[0].contains("no member"));
    settings.idp.aggregate_url = Some("https://federation.example/moved.xml".into());
    let health = tenant(settings).transport(federation).build().unwrap().health().await;
    assert!(health.idp_error.is_some() && health.metadata.unwrap().failures == 1);
}

#[tokio::test]
async fn the_settings_choose_how_we_sign() {
    let idp = TestIdp::okta();
    let mut settings = idp.settings(ACS);
    settings.idp.sign_requests = Some(true);
    let text = settings.to_toml().replace("[idp]", "[idp]\nsignature_algorithm = 'rsa-sha512'");
    let settings = Settings::from_toml(&text).unwrap();
    assert_eq!(
        Settings::from_json(&settings.to_json()).unwrap().idp.signature_algorithm,
        Some(SignatureAlgorithm::RsaSha512)
    );
    let key = SigningKey::generate(KeyAlgorithm::Rsa2048, "app", SystemClock.now()).unwrap();
    let page = browser(tenant(settings).signing_key(key)).get(APP).await;
    assert!(page.location().unwrap().contains("rsa-sha512"));
}

/// An identity provider that checks our signatures and encrypts, by its copy of our metadata.
struct Peer {
    idp: IdentityProvider,
    sp: RegisteredSp,
}

/// A response on its way, and the cookie of the browser that asked for it.
type UnderWay = (String, String);

impl Peer {
    async fn read(tenant: &Tenant) -> RegisteredSp {
        let sp =
            RegisteredSp::from_metadata(tenant.metadata_xml().await.unwrap().as_bytes()).unwrap();
        sp.with_encryption(true).with_name_id_formats([NameId::EMAIL])
    }

    async fn begin(&self, node: &Tenant) -> Result<UnderWay> {
        let LoginStep::Send(login) = node.start_login(None, None, None).await? else { panic!() };
        let query = Payload::Query(login.message().url().split_once('?').unwrap().1);
        let request = self.idp.receive_request(&self.sp, query, None).await?;
        let user = idp::User::new("alice", SystemClock.now()).with_email(ALICE);
        Ok((self.idp.respond(request, &user).await?.encoded_fields(), login.cookie().pair()))
    }
}

async fn finish(node: &Tenant, (form, cookie): &UnderWay) -> Result<()> {
    match node.finish_login(form.as_bytes(), cookie, None).await {
        LoginOutcome::Refused(refusal) => Err(refusal.error().clone()),
        _ => Ok(()),
    }
}

#[tokio::test]
async fn our_keys_roll_over_on_two_nodes_and_no_login_fails() {
    let (now, store) = (SystemClock.now(), Arc::new(MemoryStore::new()));
    let (id, sso_url) = ("https://idp.example".parse().unwrap(), "https://idp.example/sso");
    let idp =
        IdentityProvider::builder(id, sso_url, signing_key(), MemoryStore::new()).build().unwrap();
    let mut settings = Settings::new(ACS);
    (settings.idp.metadata, settings.idp.sign_requests) = (idp.metadata_xml().ok(), Some(true));
    let [old_signing, new_signing] = [signing_key(), signing_key()];
    let [old, new] = ["old", "new"]
        .map(|name| DecryptionKey::generate(KeyAlgorithm::Rsa2048, name, now).unwrap());
    let node = |step: usize| {
        let node = Tenant::builder("acme", settings.clone(), store.clone());
        let (old, new) = (old.clone(), new.clone());
        let node = match step {
            0 => node.signing_key(old_signing.clone()).decryption_key(old),
            1 => node
                .signing_key(old_signing.clone())
                .other_signing_certificate(new_signing.certificate().clone())
                .decryption_key(old)
                .decryption_key(new.unpublished()),
            2 => node
                .signing_key(new_signing.clone())
                .decryption_key(new)
                .decryption_key(old.unpublished()),
            _ => node.signing_key(new_signing.clone()).decryption_key(new),
        };
        node.build().unwrap()
    };
    let published = |step| {
        let node = node(step);
        let encryption = node.certificates().filter(|(role, _)| *role == KeyRole::Encryption);
        encryption.map(|(_, certificate)| certificate.subject()).collect::<Vec<_>>()
    };
    assert_eq!([published(1), published(2)], [["CN=old"], ["CN=new"]]);

    let mut nodes = [node(0), node(0)];
    let mut peer = Peer { idp, sp: Peer::read(&nodes[0]).await };
    let mut under_way = Vec::new();
    // Logins go between each pair of nodes, and each spans one change: of a node, or of the peer's copy.
    for (step, change) in (1..=3).flat_map(|step| [0, 1, 2].map(|change| (step, change))) {
        for (from, to) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            under_way.push((to, peer.begin(&nodes[from]).await.unwrap()));
        }
        match change {
            2 => peer.sp = Peer::read(&nodes[0]).await,
            _ => nodes[change] = node(step),
        }
        for (to, login) in under_way.drain(..) {
            finish(&nodes[to], &login).await.unwrap();
        }
    }

    // Without the steps between, both keys would fail.
    assert_eq!(
        peer.begin(&node(0)).await.unwrap_err().code(),
        ErrorCode::RequestNoRecentCertificateMatches
    );
    let login = peer.begin(&nodes[0]).await.unwrap();
    assert_eq!(finish(&node(0), &login).await.unwrap_err().code(), ErrorCode::Decryption);
}
