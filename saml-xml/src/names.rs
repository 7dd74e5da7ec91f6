//! Names of elements and attributes, and those that SAML uses.

use std::fmt;

/// A namespace and local name, with the prefix to write it under. Reading ignores the prefix.
#[derive(Clone, Copy, Debug, Eq)]
pub struct Name<'a> {
    pub(crate) namespace: &'a str,
    pub(crate) prefix: &'a str,
    pub(crate) local: &'a str,
}

impl<'a> Name<'a> {
    /// `prefix:local` in `namespace`. An empty prefix means the default namespace.
    pub const fn new(namespace: &'a str, prefix: &'a str, local: &'a str) -> Self {
        Self { namespace, prefix, local }
    }

    /// The namespace, or empty.
    pub const fn namespace(self) -> &'a str {
        self.namespace
    }

    /// The prefix, or empty.
    pub const fn prefix(self) -> &'a str {
        self.prefix
    }

    /// The local name.
    pub const fn local(self) -> &'a str {
        self.local
    }
}

impl<'a> From<&'a str> for Name<'a> {
    /// A name in no namespace, as most attributes have.
    fn from(local: &'a str) -> Self {
        Self::new("", "", local)
    }
}

impl<'b> PartialEq<Name<'b>> for Name<'_> {
    #[inline]
    fn eq(&self, other: &Name<'b>) -> bool {
        self.local == other.local && self.namespace == other.namespace
    }
}

impl fmt::Display for Name<'_> {
    /// `local`, or with `{:#}` `{namespace}local`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() && !self.namespace.is_empty() {
            write!(f, "{{{}}}", self.namespace)?;
        }
        f.write_str(self.local)
    }
}

/// A module of names. Those before the semicolon are needed by the layers above.
macro_rules! namespace {
    ($vis:vis $module:ident = $prefix:literal $uri:literal {
        $($public:ident $public_local:literal)* ; $($name:ident $local:literal)*
    }) => {
        #[doc = concat!("Names in `", $uri, "`.")]
        $vis mod $module {
            use super::Name;

            #[doc = "The namespace."]
            $vis const NAMESPACE: &str = $uri;
            $(
                #[doc = concat!("`", $prefix, ":", $public_local, "`.")]
                pub const $public: Name<'static> = Name::new(NAMESPACE, $prefix, $public_local);
            )*
            $(pub(crate) const $name: Name<'static> = Name::new(NAMESPACE, $prefix, $local);)*
        }
    };
}

namespace!(pub saml = "saml" "urn:oasis:names:tc:SAML:2.0:assertion" {
    ASSERTION "Assertion" ATTRIBUTE "Attribute" ATTRIBUTE_STATEMENT "AttributeStatement"
    ATTRIBUTE_VALUE "AttributeValue"
    ENCRYPTED_ASSERTION "EncryptedAssertion" ENCRYPTED_ATTRIBUTE "EncryptedAttribute"
    ENCRYPTED_ID "EncryptedID" ISSUER "Issuer" NAME_ID "NameID" SUBJECT "Subject";
    ACTION "Action" ADVICE "Advice" ASSERTION_ID_REF "AssertionIDRef" ASSERTION_URI_REF "AssertionURIRef"
    AUDIENCE "Audience" AUDIENCE_RESTRICTION "AudienceRestriction"
    AUTHENTICATING_AUTHORITY "AuthenticatingAuthority" AUTHN_CONTEXT "AuthnContext"
    AUTHN_CONTEXT_CLASS_REF "AuthnContextClassRef" AUTHN_CONTEXT_DECL "AuthnContextDecl"
    AUTHN_CONTEXT_DECL_REF "AuthnContextDeclRef" AUTHN_STATEMENT "AuthnStatement"
    AUTHZ_DECISION_STATEMENT "AuthzDecisionStatement" CONDITION "Condition" CONDITIONS "Conditions"
    EVIDENCE "Evidence" ONE_TIME_USE "OneTimeUse" PROXY_RESTRICTION "ProxyRestriction" STATEMENT "Statement"
    SUBJECT_CONFIRMATION "SubjectConfirmation" SUBJECT_CONFIRMATION_DATA "SubjectConfirmationData"
    SUBJECT_LOCALITY "SubjectLocality"
});

namespace!(pub samlp = "samlp" "urn:oasis:names:tc:SAML:2.0:protocol" {
    ARTIFACT_RESOLVE "ArtifactResolve" ARTIFACT_RESPONSE "ArtifactResponse" ATTRIBUTE_QUERY "AttributeQuery"
    AUTHN_REQUEST "AuthnRequest" IDP_ENTRY "IDPEntry" IDP_LIST "IDPList"
    EXTENSIONS "Extensions" LOGOUT_REQUEST "LogoutRequest" LOGOUT_RESPONSE "LogoutResponse"
    RESPONSE "Response" STATUS "Status";
    ARTIFACT "Artifact" GET_COMPLETE "GetComplete"
    NAME_ID_POLICY "NameIDPolicy" REQUESTED_AUTHN_CONTEXT "RequestedAuthnContext" REQUESTER_ID "RequesterID"
    SCOPING "Scoping" SESSION_INDEX "SessionIndex" STATUS_CODE "StatusCode" STATUS_DETAIL "StatusDetail"
    STATUS_MESSAGE "StatusMessage"
});

namespace!(pub md = "md" "urn:oasis:names:tc:SAML:2.0:metadata" {
    ENTITIES_DESCRIPTOR "EntitiesDescriptor" ENTITY_DESCRIPTOR "EntityDescriptor" EXTENSIONS "Extensions";
    ADDITIONAL_METADATA_LOCATION "AdditionalMetadataLocation" AFFILIATION_DESCRIPTOR "AffiliationDescriptor"
    ARTIFACT_RESOLUTION_SERVICE "ArtifactResolutionService" ASSERTION_CONSUMER_SERVICE "AssertionConsumerService"
    ASSERTION_ID_REQUEST_SERVICE "AssertionIDRequestService"
    ATTRIBUTE_AUTHORITY_DESCRIPTOR "AttributeAuthorityDescriptor"
    ATTRIBUTE_CONSUMING_SERVICE "AttributeConsumingService" ATTRIBUTE_PROFILE "AttributeProfile"
    ATTRIBUTE_SERVICE "AttributeService"
    AUTHN_AUTHORITY_DESCRIPTOR "AuthnAuthorityDescriptor" COMPANY "Company" CONTACT_PERSON "ContactPerson"
    EMAIL_ADDRESS "EmailAddress" ENCRYPTION_METHOD "EncryptionMethod" GIVEN_NAME "GivenName"
    IDP_SSO_DESCRIPTOR "IDPSSODescriptor" KEY_DESCRIPTOR "KeyDescriptor"
    MANAGE_NAME_ID_SERVICE "ManageNameIDService" NAME_ID_FORMAT "NameIDFormat"
    NAME_ID_MAPPING_SERVICE "NameIDMappingService" ORGANIZATION "Organization"
    ORGANIZATION_DISPLAY_NAME "OrganizationDisplayName" ORGANIZATION_NAME "OrganizationName"
    ORGANIZATION_URL "OrganizationURL" PDP_DESCRIPTOR "PDPDescriptor" REQUESTED_ATTRIBUTE "RequestedAttribute"
    ROLE_DESCRIPTOR "RoleDescriptor" SERVICE_DESCRIPTION "ServiceDescription" SERVICE_NAME "ServiceName"
    SINGLE_LOGOUT_SERVICE "SingleLogoutService" SINGLE_SIGN_ON_SERVICE "SingleSignOnService"
    SP_SSO_DESCRIPTOR "SPSSODescriptor" SUR_NAME "SurName" TELEPHONE_NUMBER "TelephoneNumber"
});

namespace!(pub ds = "ds" "http://www.w3.org/2000/09/xmldsig#" {
    CANONICALIZATION_METHOD "CanonicalizationMethod" DIGEST_METHOD "DigestMethod" DIGEST_VALUE "DigestValue"
    KEY_INFO "KeyInfo" REFERENCE "Reference" SIGNATURE "Signature" SIGNATURE_METHOD "SignatureMethod"
    SIGNATURE_VALUE "SignatureValue" SIGNED_INFO "SignedInfo" TRANSFORM "Transform" TRANSFORMS "Transforms";
    EXPONENT "Exponent" KEY_NAME "KeyName" KEY_VALUE "KeyValue" MODULUS "Modulus" RSA_KEY_VALUE "RSAKeyValue"
    X509_CERTIFICATE "X509Certificate" X509_DATA "X509Data" X509_ISSUER_NAME "X509IssuerName"
    X509_ISSUER_SERIAL "X509IssuerSerial" X509_SERIAL_NUMBER "X509SerialNumber" X509_SKI "X509SKI"
    X509_SUBJECT_NAME "X509SubjectName"
});

namespace!(pub ec = "ec" "http://www.w3.org/2001/10/xml-exc-c14n#" { INCLUSIVE_NAMESPACES "InclusiveNamespaces"; });

namespace!(pub pss = "pss" "http://www.w3.org/2007/05/xmldsig-more#" {
    MASK_GENERATION_FUNCTION "MaskGenerationFunction" RSA_PSS_PARAMS "RSAPSSParams" SALT_LENGTH "SaltLength"
    TRAILER_FIELD "TrailerField";
});

namespace!(pub aslo = "aslo" "urn:oasis:names:tc:SAML:2.0:protocol:ext:async-slo" { ASYNCHRONOUS "Asynchronous"; });

namespace!(pub soap = "soap" "http://schemas.xmlsoap.org/soap/envelope/" {
    BODY "Body" ENVELOPE "Envelope" FAULT "Fault" HEADER "Header" MUST_UNDERSTAND "mustUnderstand";
});

namespace!(pub paos = "paos" "urn:liberty:paos:2003-08" { REQUEST "Request" RESPONSE "Response"; });

namespace!(pub ecp = "ecp" "urn:oasis:names:tc:SAML:2.0:profiles:SSO:ecp" {
    RELAY_STATE "RelayState" REQUEST "Request" RESPONSE "Response";
});

namespace!(pub xsi = "xsi" "http://www.w3.org/2001/XMLSchema-instance" { TYPE "type"; NIL "nil" });

namespace!(pub(crate) xenc = "xenc" "http://www.w3.org/2001/04/xmlenc#" {
    ; AGREEMENT_METHOD "AgreementMethod" ORIGINATOR_KEY_INFO "OriginatorKeyInfo" RECIPIENT_KEY_INFO "RecipientKeyInfo"
    ENCRYPTION_PROPERTIES "EncryptionProperties" ENCRYPTION_PROPERTY "EncryptionProperty"
    CARRIED_KEY_NAME "CarriedKeyName" CIPHER_DATA "CipherData" CIPHER_VALUE "CipherValue"
    DATA_REFERENCE "DataReference" ENCRYPTED_DATA "EncryptedData" ENCRYPTED_KEY "EncryptedKey"
    ENCRYPTION_METHOD "EncryptionMethod" KEY_REFERENCE "KeyReference" OAEP_PARAMS "OAEPparams"
    REFERENCE_LIST "ReferenceList"
});
namespace!(pub(crate) xml = "xml" "http://www.w3.org/XML/1998/namespace" { ; BASE "base" ID "id" LANG "lang" });
namespace!(pub(crate) xenc11 = "xenc11" "http://www.w3.org/2009/xmlenc11#" {
    ; CONCAT_KDF_PARAMS "ConcatKDFParams" KEY_DERIVATION_METHOD "KeyDerivationMethod" MGF "MGF"
});
namespace!(pub(crate) ds11 = "ds11" "http://www.w3.org/2009/xmldsig11#" {
    ; EC_KEY_VALUE "ECKeyValue" NAMED_CURVE "NamedCurve" PUBLIC_KEY "PublicKey" X509_DIGEST "X509Digest"
});
namespace!(pub(crate) shibmd = "shibmd" "urn:mace:shibboleth:metadata:1.0" { ; SCOPE "Scope" });
namespace!(pub(crate) mdattr = "mdattr" "urn:oasis:names:tc:SAML:metadata:attribute" {
    ; ENTITY_ATTRIBUTES "EntityAttributes"
});
namespace!(pub(crate) mdrpi = "mdrpi" "urn:oasis:names:tc:SAML:metadata:rpi" { ; REGISTRATION_INFO "RegistrationInfo" });
namespace!(pub(crate) mdui = "mdui" "urn:oasis:names:tc:SAML:metadata:ui" {
    ; DESCRIPTION "Description" DISPLAY_NAME "DisplayName" INFORMATION_URL "InformationURL" KEYWORDS "Keywords"
    LOGO "Logo" PRIVACY_STATEMENT_URL "PrivacyStatementURL" UI_INFO "UIInfo"
    DISCO_HINTS "DiscoHints" DOMAIN_HINT "DomainHint" GEOLOCATION_HINT "GeolocationHint" IP_HINT "IPHint"
});
namespace!(pub(crate) remd = "remd" "http://refeds.org/metadata" { ; CONTACT_TYPE "contactType" });
namespace!(pub(crate) alg = "alg" "urn:oasis:names:tc:SAML:metadata:algsupport" {
    ; DIGEST_METHOD "DigestMethod" SIGNING_METHOD "SigningMethod"
});
namespace!(pub(crate) idpdisc = "idpdisc" "urn:oasis:names:tc:SAML:profiles:SSO:idp-discovery-protocol" {
    ; DISCOVERY_RESPONSE "DiscoveryResponse"
});
namespace!(pub(crate) fed = "fed" "http://docs.oasis-open.org/wsfed/federation/200706" {
    ; CLAIM_TYPES_OFFERED "ClaimTypesOffered"
});
namespace!(pub(crate) auth = "auth" "http://docs.oasis-open.org/wsfed/authorization/200706" { ; CLAIM_TYPE "ClaimType" });
