//! Errors and relaxations, in an administrator's words. An error's own hint is for programmers.

use maud::{Markup, html};
use saml_sp::{Error, ErrorCode, Relaxation};
use saml_tenant::ReportedError;

use super::fields;

/// Findings that speak of the settings' file or of the program, each by a part of its text.
const REWORDED: [(&str, &str); 8] = [
    (
        "could not be kept",
        "This application has no place to keep settings. Ask its operator to provide one.",
    ),
    (
        "needs a transport",
        "This application cannot fetch anything. Upload the metadata or paste it.",
    ),
    ("no identity provider is set up", "No identity provider is set up yet."),
    ("`account.preset` needs", "With these usual attribute names, choose the user ID yourself."),
    (
        "`account` has neither",
        "An access rule names groups, and no attribute is chosen for “Groups”.",
    ),
    (
        "with and without its attribute",
        "An access rule would deny everyone. Give it values, or tick “Skip if not sent”.",
    ),
    (
        "every response is unsolicited",
        "Logins can begin elsewhere only with the relaxation that accepts them.",
    ),
    (
        "`login.sp_initiated = false` needs",
        "If logins do not begin here, give the identity provider's link.",
    ),
];

/// What the code means, and what to do.
pub(super) fn advice(code: ErrorCode) -> &'static str {
    use ErrorCode as C;
    match code {
        C::Audience => {
            "The identity provider has another entity ID for this application. Enter ours there exactly as step 1 shows it."
        }
        C::Recipient | C::Destination => {
            "The identity provider has another ACS URL for this application. Enter ours there exactly as step 1 shows it."
        }
        C::EntityUnknown => "That identity provider is not among those that are trusted.",
        C::Issuer => {
            "The response came from another identity provider than the one that is set up. Compare the entity ID, or read its metadata again."
        }
        C::SignatureInvalid => {
            "The response is not signed with a certificate that we have. If the identity provider has a new one, read its metadata again."
        }
        C::SignatureMissing => "A signature is missing. Turn signing on at the identity provider.",
        C::AlgorithmNotAllowed | C::KeySize => {
            "The identity provider uses an algorithm or a key that is too weak."
        }
        C::CertificateExpired => "A certificate has expired, or is not valid yet.",
        C::CertificateInvalid
        | C::CertificateRevoked
        | C::CertificateUntrusted
        | C::RevocationUnknown => {
            "A certificate cannot be trusted. Check it and its authority at the identity provider."
        }
        C::Decryption => {
            "The assertion could not be decrypted. Give the identity provider our current encryption certificate."
        }
        C::EncryptionRequired => {
            "The assertion is not encrypted. Turn encryption on at the identity provider, or stop requiring it."
        }
        C::Status => {
            "The identity provider refused the login. Check that the user is assigned to this application, and read its log."
        }
        C::Expired | C::NotYetValid => {
            "The response was too old, or dated in the future. If that keeps happening, check the identity provider's clock."
        }
        C::InResponseTo | C::Replay | C::LoggedOut | C::Artifact => {
            "The login took too long, or its page was sent a second time. Logging in again is enough."
        }
        C::Browser => {
            "The browser did not send back the cookie of its login. It blocks cookies, or the login began in another browser."
        }
        C::Unsolicited => "The login did not begin at this application.",
        C::UserId => {
            "The connection works, but the login has no usable user ID. Choose an attribute that never changes."
        }
        C::AccessDenied => "The connection works, but the rules do not let this user in.",
        C::GroupsOverage => {
            "The user has too many groups for Entra ID to send. Have it send only those that are assigned to the application."
        }
        C::SourceAddress => "The login came from outside the allowed networks.",
        C::NameId => {
            "The NameID has another format than the one we ask for. Change it at the identity provider, or stop asking."
        }
        C::AuthnContext | C::ForceAuthn => {
            "The user did not authenticate in the way that is required, or not afresh."
        }
        C::AuthnStatement | C::SubjectConfirmation | C::Condition | C::AssertionCount => {
            "The assertion lacks a part that a login needs, or has one that we cannot honour."
        }
        C::Binding | C::Xml | C::XmlDoctype | C::Schema | C::RelayState => {
            "What arrived is not a valid SAML message. The identity provider must send its response by POST."
        }
        C::Metadata | C::MetadataExpired => "The identity provider's metadata cannot be used.",
        C::InsecureUrl => "An address does not use https.",
        C::Transport => "The identity provider could not be reached from this application.",
        C::Configuration => "The settings are incomplete, or contradict each other.",
        C::Limit => "Something was larger than this application allows.",
        C::Store | C::File | C::Account | C::KeyUnavailable => {
            "A service of the application itself was out of order. If that lasts, tell its operator."
        }
        _ => "The login was refused.",
    }
}

/// What was found, as a sentence that names fields by their labels.
pub(super) fn finding(error: &ReportedError) -> String {
    // These name the operator's files and servers.
    if matches!(error.code, ErrorCode::Store | ErrorCode::File | ErrorCode::KeyUnavailable) {
        return "The details are for the application's operator.".to_owned();
    }
    // A report of an earlier release has only the whole text.
    let text = if error.finding.is_empty() { &error.message } else { &error.finding };
    let reworded = REWORDED.iter().find(|(part, _)| text.contains(part));
    reworded.map_or_else(|| sentence(text), |(_, words)| (*words).to_owned())
}

/// It drops a key or a URL at the start, since it stands beside that field.
pub(super) fn sentence(text: &str) -> String {
    let text = text
        .split_once(": ")
        .filter(|(place, _)| {
            fields::named(place).is_some() || (place.contains("://") && !place.contains(' '))
        })
        .map_or(text, |it| it.1);
    let label = |quoted: &str| {
        let key = quoted.split(" = ").next().unwrap_or(quoted);
        let field = fields::all().find(|it| it.key == key || it.key.split('.').nth(1) == Some(key));
        let relaxation = key.parse().ok().map(|it| relaxation_words(it).0);
        format!(
            "“{}”",
            field
                .map(|it| it.label)
                .or(relaxation)
                .map_or_else(|| key.replace('_', " "), str::to_owned)
        )
    };
    let text = text.replace("urn:oasis:names:tc:SAML:2.0:status:", "");
    let pieces = text.split('`').enumerate();
    let text: String =
        pieces.map(|(at, it)| if at % 2 == 1 { label(it) } else { it.to_owned() }).collect();
    // A URL or an attribute's name at the start keeps its case.
    let is_word =
        text.split(' ').next().is_some_and(|it| it.bytes().all(|it| it.is_ascii_lowercase()));
    let (first, rest) = text.split_at_checked(is_word.into()).unwrap_or_default();
    format!("{}{}.", first.to_ascii_uppercase(), rest.trim_end_matches('.'))
}

/// The fields that an error in the settings speaks of.
pub(super) fn concerned_keys(error: &ReportedError) -> Vec<&'static str> {
    let text = &error.finding;
    let words = text.split(|c: char| !c.is_ascii_lowercase() && c != '_' && c != '.');
    let keys = words.filter(|word| word.contains('.')).filter_map(fields::named).map(|it| it.key);
    let implied = [("access rule", "access.rules"), ("relaxation", "dangerous.allow")];
    keys.chain(implied.into_iter().filter(|(words, _)| text.contains(words)).map(|it| it.1))
        .collect()
}

pub(super) fn explain(error: &ReportedError) -> Markup {
    html! {
        div.notice.failed role="alert" {
            strong { (advice(error.code)) }
            p { (finding(error)) " " code.soft.whole { (error.code) } }
        }
    }
}

pub(super) fn explain_error(error: &Error) -> Markup {
    explain(&error.into())
}

/// What it allows, and its risk.
pub(super) fn relaxation_words(relaxation: Relaxation) -> (&'static str, &'static str) {
    match relaxation {
        Relaxation::Sha1 => (
            "Accept SHA-1 signatures",
            "SHA-1 is broken, so a well-funded attacker may be able to forge a login.",
        ),
        Relaxation::Rsa1024 => (
            "Accept RSA keys under 2048 bits",
            "Such a key may be broken, and then anyone can log in as anyone.",
        ),
        Relaxation::Unsolicited => (
            "Accept logins that begin at the identity provider",
            "A stolen response works in any browser, and an attacker can log a user in to the attacker's account.",
        ),
        Relaxation::ExpiredCert => (
            "Accept expired certificates",
            "A key that should have been retired can still log users in.",
        ),
        Relaxation::Cbc => (
            "Accept unsigned AES-CBC encryption",
            "Whoever captures a response may be able to decrypt it by trial.",
        ),
        Relaxation::Rsa15 => (
            "Accept RSA 1.5 key transport",
            "An attacker may be able to decrypt assertions by trial.",
        ),
        Relaxation::TripleDes => (
            "Accept Triple DES encryption",
            "The cipher is obsolete, and protects assertions less well.",
        ),
        Relaxation::Http => (
            "Accept addresses without https",
            "Anyone on the network can read and change what is sent to them.",
        ),
        Relaxation::SubjectConfirmation => (
            "Accept an incomplete subject confirmation",
            "An assertion that was meant for another address or request can be used here.",
        ),
        Relaxation::SharedKey => (
            "Use one key for signing and decryption",
            "An attack on one use of the key reaches the other.",
        ),
        Relaxation::SignaturePosition => (
            "Accept a misplaced signature",
            "The message is not valid SAML, though its signature is still checked.",
        ),
        Relaxation::NoValidUntil => (
            "Accept signed metadata that never expires",
            "An old copy with a withdrawn key would stay valid for ever.",
        ),
        other => (other.as_str(), "It turns a safety check off."),
    }
}

/// What to change at any identity provider, so that the relaxation is not needed.
pub(super) fn fix(relaxation: Relaxation) -> &'static str {
    match relaxation {
        Relaxation::Sha1 => "Switch its signature and digest algorithms to SHA-256.",
        Relaxation::Rsa1024 => "Give it a new key of at least 2048 bits.",
        Relaxation::Unsolicited => {
            "Point its tile at our login page, and have it answer our requests."
        }
        Relaxation::ExpiredCert => {
            "Activate a current certificate there, and read its metadata again here."
        }
        Relaxation::Cbc => {
            "Have it sign the response as well as the assertion, or encrypt with AES-GCM."
        }
        Relaxation::Rsa15 => "Set its key transport to RSA-OAEP.",
        Relaxation::TripleDes => "Set its encryption to AES.",
        Relaxation::Http => "Serve it over https, and use those addresses.",
        Relaxation::SubjectConfirmation => {
            "Set its Recipient to our ACS URL, and have it send a bearer confirmation."
        }
        Relaxation::SharedKey => {
            "Nothing there helps. Ask the application's operator for separate keys."
        }
        Relaxation::SignaturePosition => {
            "Have it sign the assertion in place of the response, or update it."
        }
        Relaxation::NoValidUntil => "Have the metadata published with a validUntil date.",
        _ => "Have it send standard SAML.",
    }
}
