//! Values that settings hold as text.

/// A list of what has `Display` and `FromStr`.
pub(crate) mod texts {
    use std::fmt::Display;
    use std::str::FromStr;

    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(crate) fn serialize<T: Display, S: Serializer>(
        values: &[T],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(values.iter().map(ToString::to_string))
    }

    pub(crate) fn deserialize<'de, T: FromStr<Err: Display>, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<T>, D::Error> {
        let texts = Vec::<String>::deserialize(deserializer)?;
        texts.iter().map(|text| text.parse().map_err(Error::custom)).collect()
    }
}

/// A policy, by its name.
pub(super) mod policy {
    use saml_crypto::CertificatePolicy;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(crate) fn serialize<S: Serializer>(
        policy: &CertificatePolicy,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_str(policy)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<CertificatePolicy, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(Error::custom)
    }
}

/// A signature algorithm, by its URI or the part of that after `#`.
pub(super) mod algorithm {
    use saml_crypto::SignatureAlgorithm;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    fn name(algorithm: &SignatureAlgorithm) -> &'static str {
        algorithm.uri().rsplit('#').next().unwrap_or_default()
    }

    pub(crate) fn serialize<S: Serializer>(
        algorithm: &Option<SignatureAlgorithm>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        algorithm.as_ref().map(name).serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<SignatureAlgorithm>, D::Error> {
        let find = |text: String| {
            let mut all = SignatureAlgorithm::ALL.iter();
            all.find(|it| [name(it), it.uri()].contains(&&*text)).copied().ok_or_else(|| {
                Error::custom(format!("`{text}` is no signature algorithm, such as `rsa-sha256`"))
            })
        };
        Option::deserialize(deserializer)?.map(find).transpose()
    }
}

/// Certificates, of which each text may hold several.
pub(super) mod chain {
    use saml_crypto::Certificate;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(crate) fn serialize<S: Serializer>(
        certificates: &[Certificate],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(certificates.iter().map(Certificate::to_pem))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<Certificate>, D::Error> {
        Ok(bundles(deserializer)?.concat())
    }

    pub(super) fn bundles<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<Vec<Certificate>>, D::Error> {
        let parse = |text: &String| Certificate::parse_all(text.as_bytes()).map_err(Error::custom);
        Vec::<String>::deserialize(deserializer)?.iter().map(parse).collect()
    }
}

/// Certificates or bare keys. Of a chain only the leaf is kept, since a CA's key is not the peer's.
pub(super) mod certificates {
    use saml_crypto::Certificate;
    use serde::Deserializer;

    pub(crate) use super::chain::serialize;

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<Certificate>, D::Error> {
        Ok(super::chain::bundles(deserializer)?.into_iter().flat_map(Certificate::leaves).collect())
    }
}
