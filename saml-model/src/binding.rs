//! The names of the ways in which messages travel.

named_enum! {
    /// A protocol binding (Bindings §3).
    pub enum Binding("binding") {
        /// HTTP-Redirect.
        Redirect = "redirect",
        /// HTTP-POST.
        Post = "post",
        /// HTTP-POST-SimpleSign.
        SimpleSign = "simple-sign",
        /// HTTP-Artifact.
        Artifact = "artifact",
        /// SOAP.
        Soap = "soap",
        /// PAOS, the reverse SOAP of clients other than browsers.
        Paos = "paos",
    }
}

impl Binding {
    /// The URI that stands for it in messages and metadata.
    pub fn uri(self) -> &'static str {
        match self {
            Self::Redirect => "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect",
            Self::Post => "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST",
            Self::SimpleSign => "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST-SimpleSign",
            Self::Artifact => "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Artifact",
            Self::Soap => "urn:oasis:names:tc:SAML:2.0:bindings:SOAP",
            Self::Paos => "urn:oasis:names:tc:SAML:2.0:bindings:PAOS",
        }
    }

    /// The binding that `uri` stands for, if it is supported.
    pub fn from_uri(uri: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|binding| binding.uri() == uri)
    }
}
