//! Every setting, as an administrator sees it.

use self::Kind::*;

/// One setting.
pub(super) struct Field {
    /// Its path in the settings, and its name in a form.
    pub(super) key: &'static str,
    pub(super) label: &'static str,
    pub(super) kind: Kind,
    pub(super) help: &'static str,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Text,
    /// A text of several lines.
    Area,
    /// A list of texts.
    Lines,
    Certificates,
    Number,
    Flag,
    /// Each value with its label. The empty one leaves the key out.
    Choice(&'static [(&'static str, &'static str)]),
    /// The name of an attribute.
    Attribute,
    Relaxations,
    Rules,
}

/// The fields of one page of the settings.
pub(super) struct Group {
    pub(super) page: &'static str,
    pub(super) title: &'static str,
    pub(super) introduction: &'static str,
    pub(super) fields: &'static [Field],
}

pub(super) const fn field(
    key: &'static str,
    label: &'static str,
    kind: Kind,
    help: &'static str,
) -> Field {
    Field { key, label, kind, help }
}

pub(super) fn all() -> impl Iterator<Item = &'static Field> {
    SOURCE.iter().chain(GROUPS.iter().flat_map(|group| group.fields))
}

pub(super) fn named(key: &str) -> Option<&'static Field> {
    all().find(|field| field.key == key)
}

/// The page that has the field.
pub(super) fn page_of(key: &str) -> &'static str {
    let has_it = |group: &&Group| group.fields.iter().any(|field| field.key == key);
    GROUPS.iter().find(has_it).map_or("metadata", |group| group.page)
}

pub(super) const GROUPS: &[Group] = &[
    Group {
        page: "protocol",
        title: "Protocol",
        introduction: "How messages travel and how strictly they are checked. The defaults suit nearly every identity provider.",
        fields: PROTOCOL,
    },
    Group {
        page: "login",
        title: "Login",
        introduction: "How a login begins, and what a user sees when it fails.",
        fields: LOGIN,
    },
    Group {
        page: "sessions",
        title: "Sessions and log",
        introduction: "How long users stay logged in, and how much the response log keeps while it is on.",
        fields: SESSIONS,
    },
    Group {
        page: "accounts",
        title: "Accounts",
        introduction: "Which attribute fills which part of a user's account. The set-up offers those that a test has brought.",
        fields: ACCOUNTS,
    },
    Group {
        page: "access",
        title: "Access rules",
        introduction: "Who may enter. Rules are judged at each login, and for the sessions that exist.",
        fields: ACCESS,
    },
    Group {
        page: "relaxations",
        title: "Relaxations",
        introduction: "Each of these turns a safety check off. Changing the identity provider is always better.",
        fields: RELAXATIONS,
    },
];

/// These say which identity provider it is, and change together.
#[rustfmt::skip]
pub(super) const SOURCE: &[Field] = &[
    field("idp.metadata_url", "Metadata URL", Text,
        "We fetch it again regularly, so a new certificate needs no work."),
    field("idp.metadata", "Metadata XML", Area,
        "The whole document, from its first line to its last."),
    field("idp.entity_id", "Entity ID", Text,
        "The identity provider's own name for itself, also called its issuer. Copy it exactly."),
    field("idp.sso_url", "Login URL", Text,
        "Where users are sent to log in, also called the single sign-on or SSO URL."),
    field("idp.logout_url", "Logout URL", Text,
        "Optional. Without it, logging out here does not log users out there."),
    field("idp.certificates", "Signing certificates", Certificates,
        "Paste each with its BEGIN and END lines. During a rollover, give the old and the new one."),
    field("idp.certificate_authorities", "Certificate authority", Certificates,
        "Optional. The root and intermediates of a private authority that issues the signing certificates."),
    field("idp.certificate_subject", "Subject of its certificates", Text,
        "With an authority, the subject to accept, such as CN=idp.example.com,O=Example."),
    field("idp.accept_unknown_revocation", "Accept a certificate whose revocation is unknown", Flag,
        "Logins go on while the authority does not answer, even with a revoked certificate."),
    field("idp.metadata_certificates", "Certificates that sign the metadata", Certificates,
        "If you give any, metadata that none of them has signed is refused. A federation needs one."),
    field("idp.aggregate_url", "Aggregate URL", Text,
        "The federation's list of all its members. The application decides which ones you may use."),
    field("idp.mdq_url", "Metadata query URL", Text,
        "In place of an aggregate, the service that describes one member at a time."),
    field("idp.entity_categories", "Required categories", Lines,
        "Optional, one on each line. A member must have all of them."),
    field("idp.discovery_url", "Discovery service URL", Text,
        "Optional. Where users choose their organization, in place of our own page."),
];

#[rustfmt::skip]
const PROTOCOL: &[Field] = &[
    field("idp.required_signature", "Required signature", Choice(&[("either", "The response or the assertion"), ("response", "The response"), ("assertion", "The assertion"), ("both", "Both")]),
        "Either one protects the login. Demand more only if the identity provider always sends it."),
    field("idp.require_encryption", "Require encrypted assertions", Flag,
        "A login is refused unless it is encrypted to our encryption certificate."),
    field("idp.sign_requests", "Sign our requests", Choice(&[("", "If its metadata asks for it"), ("true", "Always"), ("false", "Never")]),
        "The identity provider needs our signing certificate to check them."),
    field("idp.signature_algorithm", "Our signature algorithm", Text,
        "Leave it empty for SHA-256, or name another, such as rsa-sha512."),
    field("idp.certificate_policy", "Checks of its certificates", Choice(&[("default", "Standard"), ("strict", "Strict: warnings become errors"), ("federation", "Federation: only the key counts")]),
        "Standard refuses expired and weak certificates, and warns of other flaws."),
    field("idp.binding", "Send requests by", Choice(&[("", "Redirect if it is offered, or else POST"), ("redirect", "Redirect"), ("post", "POST"), ("simple-sign", "POST-SimpleSign"), ("artifact", "Artifact")]),
        "The binding on which the identity provider expects our requests."),
    field("idp.response_binding", "Receive responses by", Choice(&[("post", "POST"), ("simple-sign", "POST-SimpleSign"), ("artifact", "Artifact")]),
        "The binding that we ask it to answer on."),
    field("idp.saml_encoding", "Name the encoding of redirects", Flag,
        "Adds the SAMLEncoding parameter, which a few identity providers demand."),
    field("idp.audiences", "Other audiences", Lines,
        "Names that it may use for us besides our entity ID, one on each line."),
    field("idp.scopes", "Other scopes", Lines,
        "Domains that its scoped attributes may have besides those in its metadata, one on each line."),
    field("idp.clock_skew_seconds", "Clock difference, in seconds", Number,
        "How far its clock may be from ours. At most 3600."),
    field("idp.message_age_seconds", "Age of a message, in seconds", Number,
        "How long a message may be on its way. At most 3600."),
    field("idp.relay_state_limit", "Longest RelayState, in bytes", Number,
        "The standard allows 80. Raise it if the identity provider sends longer ones."),
];

#[rustfmt::skip]
const LOGIN: &[Field] = &[
    field("login.force_authn", "Ask for credentials at every login", Flag,
        "Users authenticate again even if the identity provider still knows them."),
    field("login.authn_contexts", "Required ways of authenticating", Lines,
        "Authentication context classes, one on each line. A login in any other way is refused."),
    field("login.name_id_format", "NameID format to ask for", Text,
        "Optional, such as urn:oasis:names:tc:SAML:2.0:nameid-format:persistent."),
    field("login.source_addresses", "Allowed networks", Lines,
        "One on each line, such as 192.0.2.0/24. If there are none, users may log in from anywhere."),
    field("login.show_errors", "Show users why a login failed", Flag,
        "Useful while you set up. Otherwise they see only a reference, which you can look up."),
    field("login.sp_initiated", "Begin logins at this application", Flag,
        "Turn it off only if the identity provider cannot take requests. Logins then begin at its own link."),
    field("login.idp_url", "The identity provider's link", Text,
        "If logins do not begin here, the address at which they do."),
    field("login.automatic", "Follow that link automatically", Flag,
        "Otherwise users press a button."),
    field("login.message", "Text beside that link", Area,
        "Optional. Plain text that users see before they go there."),
    field("login.unsolicited_targets", "Pages that such a login may open", Lines,
        "One on each line. An entry that ends in / covers all below it."),
];

#[rustfmt::skip]
const SESSIONS: &[Field] = &[
    field("session.lifetime_minutes", "Longest session, in minutes", Number,
        "After this time a user logs in again, however active they are."),
    field("session.idle_minutes", "Idle timeout, in minutes", Number,
        "A session ends if it goes unused for this long."),
    field("session.single_logout", "Log out at the identity provider too", Flag,
        "A logout here is passed on, if the identity provider has a logout URL."),
    field("log.entries", "Responses to keep", Number,
        "This many logins, and as many failures. At most 200."),
    field("log.hours", "Hours to keep each response", Number,
        "They hold users' personal data. At most 744."),
];

#[rustfmt::skip]
pub(super) const ACCOUNTS: &[Field] = &[
    field("account.user_id", "User ID", Attribute,
        "One value that never changes and is never given to another person. Changing this gives everyone a new account."),
    field("account.display_name", "Display name", Attribute,
        "The name that others see. Without one, the given name and surname are joined."),
    field("account.email", "Email address", Attribute,
        "The address that the application knows the user by."),
    field("account.given_name", "Given name", Attribute,
        "The user's first name."),
    field("account.surname", "Surname", Attribute,
        "The user's family name."),
    field("account.groups", "Groups", Attribute,
        "One group in each value. Access rules can use them."),
    field("account.job_title", "Job title", Attribute,
        "Written at every login."),
    field("account.department", "Department", Attribute,
        "Written at every login."),
    field("account.external_id", "External ID", Attribute,
        "The user's ID in another system, such as an employee number."),
    field("account.image", "Picture", Attribute,
        "An image in base64, read when the account is created."),
    field("account.image_url", "Picture URL", Attribute,
        "The address of an image, used if there is no other."),
    field("account.update_display_name", "Update the display name at every login", Flag,
        "Otherwise it is set once, and users may change it."),
    field("account.update_email", "Update the email address at every login", Flag,
        "Otherwise it is set once, and users may change it."),
    field("account.preset", "Usual attribute names", Choice(&[("", "None"), ("entra", "Microsoft Entra ID"), ("adfs", "AD FS"), ("okta", "Okta"), ("google", "Google Workspace"), ("eduperson", "eduPerson")]),
        "They fill each part for which you name no attribute."),
    field("account.name_id_formats", "Accepted NameID formats", Lines,
        "If the NameID is the user ID, one on each line. By default only that of the first login is accepted."),
    field("account.original_user_id", "First source of user IDs", Text,
        "Filled in for you when the user ID changes, so that nobody gets an existing account. Leave it as it is."),
    field("version", "Defaults for the user ID", Choice(&[("1", "Version 1: the NameID"), ("2", "Version 2: the product's lasting ID")]),
        "Change it only before the first user has logged in."),
];

#[rustfmt::skip]
pub(super) const ACCESS: &[Field] = &[
    field("access.rules", "Access rules", Rules,
        "The first rule that matches a user decides."),
    field("access.otherwise", "If no rule matches", Choice(&[("", "Deny if any rule allows, and otherwise allow"), ("allow", "Allow"), ("deny", "Deny")]),
        "Without any rule, everyone whom the identity provider logs in may enter."),
];

#[rustfmt::skip]
const RELAXATIONS: &[Field] = &[
    field("dangerous.allow", "Relaxed checks", Relaxations,
        "Choose only what a test has shown to be needed."),
];
