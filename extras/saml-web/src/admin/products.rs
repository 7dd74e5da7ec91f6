//! What each product calls our values, as `docs/vendors.md` has it.

use saml_sp::Relaxation;
use saml_tenant::Route;
use saml_tenant::account::Preset;

use self::Value::{AcsPattern, EntityId, Fixed, Url};

pub(super) struct Product {
    pub(super) id: &'static str,
    pub(super) name: &'static str,
    pub(super) preset: Option<Preset>,
    /// The attribute with an ID that never changes, if it sends one by default.
    pub(super) user_id: Option<&'static str>,
    /// What to create there.
    pub(super) start: &'static str,
    pub(super) fields: &'static [(&'static str, Value)],
    /// Its names for our signing and encryption certificates.
    pub(super) certificates: [&'static str; 2],
    /// Where its metadata is.
    pub(super) metadata: &'static str,
    /// The setting there that makes a relaxation needless.
    pub(super) fixes: &'static [(Relaxation, &'static str)],
}

#[derive(Clone, Copy)]
pub(super) enum Value {
    EntityId,
    Url(Route),
    /// A regular expression for exactly the ACS URL.
    AcsPattern,
    Fixed(&'static str),
}

pub(super) const OTHER: Product = Product {
    id: "other",
    name: "Another product",
    preset: None,
    user_id: None,
    start: "Add a SAML 2.0 application, also called a service provider. If it can import metadata, that is all it needs.",
    fields: &[
        ("Metadata URL", Url(Route::Metadata)),
        ("Entity ID, or audience", EntityId),
        ("Assertion consumer service (ACS) URL", Url(Route::Acs)),
        ("Login page", Url(Route::Login)),
        ("Single logout URL", Url(Route::SingleLogout)),
    ],
    certificates: ["Signing certificate", "Encryption certificate"],
    metadata: "Most products offer their metadata as a URL or a file, on the page of the application.",
    fixes: &[],
};

pub(super) const PRODUCTS: &[Product] = &[
    Product {
        id: "entra",
        name: "Microsoft Entra ID",
        preset: Some(Preset::Entra),
        user_id: Some("http://schemas.microsoft.com/identity/claims/objectidentifier"),
        start: "Create an enterprise application, choose SAML under Single sign-on, and assign users to it.",
        fields: &[
            ("Identifier (Entity ID)", EntityId),
            ("Reply URL (Assertion Consumer Service URL)", Url(Route::Acs)),
            ("Sign on URL", Url(Route::Login)),
            ("Logout URL", Url(Route::SingleLogout)),
        ],
        certificates: ["Verification certificates", "Token encryption"],
        metadata: "Copy the App Federation Metadata Url, under SAML Certificates.",
        fixes: &[
            (Relaxation::Cbc, "Set Signing Option to “Sign SAML response and assertion”."),
            (Relaxation::Sha1, "Set Signing Algorithm to SHA-256."),
        ],
    },
    Product {
        id: "okta",
        name: "Okta",
        preset: Some(Preset::Okta),
        start: "Create a SAML 2.0 app integration, and assign users to it.",
        fields: &[
            ("Single sign-on URL", Url(Route::Acs)),
            ("Audience URI (SP Entity ID)", EntityId),
            ("Single Logout URL", Url(Route::SingleLogout)),
            ("SP Issuer", EntityId),
            ("Attribute Statements", Fixed("email, firstName, lastName, groups")),
        ],
        certificates: ["Signature Certificate", "Encryption Certificate"],
        metadata: "Copy the Metadata URL from the application's Sign On tab.",
        fixes: &[(Relaxation::Cbc, "Set Response to Signed.")],
        ..OTHER
    },
    Product {
        id: "google",
        name: "Google Workspace",
        preset: Some(Preset::Google),
        start: "Add a custom SAML app, and turn it on for your users. Leave Start URL empty.",
        fields: &[
            ("ACS URL", Url(Route::Acs)),
            ("Entity ID", EntityId),
            ("Attribute mapping", Fixed("email, firstName, lastName, groups")),
        ],
        metadata: "Google offers its metadata as a download. Upload it again whenever its certificate changes.",
        ..OTHER
    },
    Product {
        id: "adfs",
        name: "AD FS",
        preset: Some(Preset::Adfs),
        start: "Add a relying party trust, with a claim rule for the Name ID. These are parameters of Add-AdfsRelyingPartyTrust.",
        fields: &[
            ("-MetadataUrl", Url(Route::Metadata)),
            ("-SamlResponseSignature", Fixed("MessageAndAssertion")),
            ("-Identifier, without metadata", EntityId),
            ("-SamlEndpoint for assertions, without metadata", Url(Route::Acs)),
            ("-SamlEndpoint for logout, without metadata", Url(Route::SingleLogout)),
        ],
        certificates: ["-RequestSigningCertificate", "-EncryptionCertificate"],
        metadata: "It is at /FederationMetadata/2007-06/FederationMetadata.xml on your server. Use the URL, since AD FS renews its certificate by itself.",
        fixes: &[
            (Relaxation::Cbc, "Set -SamlResponseSignature to MessageAndAssertion."),
            (Relaxation::Sha1, "Set -SignatureAlgorithm to RSA-SHA256."),
        ],
        ..OTHER
    },
    Product {
        id: "onelogin",
        name: "OneLogin",
        start: "Add the SAML Custom Connector (Advanced), and assign users to it.",
        fields: &[
            ("Audience (EntityID)", EntityId),
            ("Recipient", Url(Route::Acs)),
            ("ACS (Consumer) URL Validator", AcsPattern),
            ("ACS (Consumer) URL", Url(Route::Acs)),
            ("Single Logout URL", Url(Route::SingleLogout)),
            ("Login URL", Url(Route::Login)),
            ("SAML initiator", Fixed("Service Provider")),
            ("SAML Signature Algorithm, on the SSO tab", Fixed("SHA-256")),
        ],
        metadata: "Copy the Issuer URL from the SSO tab.",
        fixes: &[
            (Relaxation::Sha1, "On the SSO tab, set SAML Signature Algorithm to SHA-256."),
            (Relaxation::TripleDes, "Set SAML encryption method to AES."),
            (Relaxation::Cbc, "Set SAML signature element to Both."),
        ],
        ..OTHER
    },
    Product {
        id: "ping",
        name: "Ping",
        start: "Add a SAML application in PingOne, or an SP connection in PingFederate. Both can import our metadata.",
        fields: &[
            ("Metadata URL", Url(Route::Metadata)),
            ("ACS URLs", Url(Route::Acs)),
            ("Entity ID", EntityId),
            ("Signon URL", Url(Route::Login)),
            ("SLO Endpoint", Url(Route::SingleLogout)),
        ],
        certificates: ["Verification Certificate", "Encryption"],
        fixes: &[
            (Relaxation::Cbc, "Under Signing key, choose to sign the assertion and the response."),
            (Relaxation::Rsa15, "Set Key Transport Algorithm to RSA-OAEP."),
        ],
        ..OTHER
    },
    Product {
        id: "keycloak",
        name: "Keycloak",
        start: "Create a SAML client, or import our metadata as one.",
        fields: &[
            ("Client ID", EntityId),
            ("Valid Redirect URIs", Url(Route::Acs)),
            ("Assertion Consumer Service POST Binding URL", Url(Route::Acs)),
            ("Logout Service Redirect Binding URL", Url(Route::SingleLogout)),
            ("Metadata descriptor URL", Url(Route::Metadata)),
        ],
        certificates: ["Client Signature Required", "Encrypt Assertions"],
        metadata: "It is at /realms/REALM/protocol/saml/descriptor on your server.",
        fixes: &[(Relaxation::Cbc, "Turn Sign Documents on.")],
        ..OTHER
    },
    OTHER,
];
