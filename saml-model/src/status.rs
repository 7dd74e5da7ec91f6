//! The result of a request (Core §3.2.2.1).

use std::fmt;

data! {
    /// `<Status>`: a top-level code, the codes nested in it, and a message.
    #[derive(Debug)]
    pub struct Status {
        /// The top-level code.
        pub code: String,
        /// The nested codes, outermost first.
        pub nested_codes: Vec<String>,
        /// `<StatusMessage>`.
        pub message: Option<String>,
    }
}

macro_rules! codes {
    ($($name:ident = $suffix:literal,)*) => {$(
        #[doc = concat!("The status code `", $suffix, "` (Core §3.2.2.2).")]
        pub const $name: &'static str = concat!("urn:oasis:names:tc:SAML:2.0:status:", $suffix);
    )*};
}

impl Status {
    codes! {
        SUCCESS = "Success",
        REQUESTER = "Requester",
        RESPONDER = "Responder",
        VERSION_MISMATCH = "VersionMismatch",
        AUTHN_FAILED = "AuthnFailed",
        INVALID_ATTR_NAME_OR_VALUE = "InvalidAttrNameOrValue",
        INVALID_NAME_ID_POLICY = "InvalidNameIDPolicy",
        NO_AUTHN_CONTEXT = "NoAuthnContext",
        NO_PASSIVE = "NoPassive",
        NO_SUPPORTED_IDP = "NoSupportedIDP",
        PARTIAL_LOGOUT = "PartialLogout",
        PROXY_COUNT_EXCEEDED = "ProxyCountExceeded",
        REQUEST_DENIED = "RequestDenied",
        REQUEST_UNSUPPORTED = "RequestUnsupported",
        UNKNOWN_PRINCIPAL = "UnknownPrincipal",
        UNSUPPORTED_BINDING = "UnsupportedBinding",
    }

    /// A status with this top-level code.
    pub fn new(code: impl Into<String>) -> Self {
        Self { code: code.into(), nested_codes: Vec::new(), message: None }
    }

    /// Plain success.
    pub fn success() -> Self {
        Self::new(Self::SUCCESS)
    }

    /// Nests one more code.
    #[must_use]
    pub fn with_nested_code(mut self, code: impl Into<String>) -> Self {
        self.nested_codes.push(code.into());
        self
    }

    /// Sets the message.
    #[must_use]
    pub fn with_message(mut self, message: impl Into<String>) -> Self {
        self.message = Some(message.into());
        self
    }

    /// Whether the top-level code is `Success`.
    pub fn is_success(&self) -> bool {
        self.code == Self::SUCCESS
    }

    /// Whether `code` stands at any level.
    pub fn has_code(&self, code: &str) -> bool {
        self.code == code || self.nested_codes.iter().any(|nested| nested == code)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.code)?;
        self.nested_codes.iter().try_for_each(|code| write!(f, " > {code}"))?;
        self.message.iter().try_for_each(|message| write!(f, ": {message}"))
    }
}
