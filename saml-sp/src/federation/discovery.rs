//! The service provider's side of the Identity Provider Discovery Service Protocol (§2.4).

use saml_bindings::url::{Origin, check_url, with_query};
use saml_model::metadata::Endpoint;
use saml_model::{EntityId, Error, ErrorCode, Result};

use crate::config::Config;
use crate::{IdpDirectory, TrustedIdp, directory};

const BINDING: &str = "urn:oasis:names:tc:SAML:profiles:SSO:idp-discovery-protocol";
/// It names us in the request, and by default the user's choice in the answer.
const ENTITY_ID: &str = "entityID";
/// Our own parameter, which the service hands back with the rest of our URL.
const RETURN_TO: &str = "return_to";

/// A discovery service, which asks users for their identity provider.
#[derive(Clone, Debug)]
pub struct Discovery {
    service_url: String,
    response_url: String,
    passive: bool,
}

/// A discovery service's answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Discovered {
    /// The trusted provider that was chosen, or `None` if the service named none.
    pub idp: Option<TrustedIdp>,
    /// The page given to [`start_discovery`](crate::ServiceProvider::start_discovery).
    pub return_to: Option<String>,
}

impl Discovery {
    /// The service at `service_url`, which sends users back to our `response_url`.
    ///
    /// # Errors
    ///
    /// Fails with `insecure-url` unless both are web addresses, and with `configuration` if ours
    /// has a parameter that the exchange needs.
    pub fn new(service_url: impl Into<String>, response_url: impl Into<String>) -> Result<Self> {
        let (service_url, response_url) = (service_url.into(), response_url.into());
        Origin::of(&service_url)?;
        Origin::of(&response_url)?;
        let query = response_url.split(['?', '#']).nth(1).unwrap_or_default();
        if form_urlencoded::parse(query.as_bytes())
            .any(|(name, _)| name == ENTITY_ID || name == RETURN_TO)
        {
            return Err(Error::new(
                ErrorCode::Configuration,
                format_args!(
                    "the discovery response URL has the parameter {ENTITY_ID} or {RETURN_TO}"
                ),
            ));
        }
        Ok(Self { service_url, response_url, passive: false })
    }

    /// Forbids the service to show a page, so that it names only a choice that it remembers.
    #[must_use]
    pub fn with_passive(mut self, passive: bool) -> Self {
        self.passive = passive;
        self
    }

    /// Our endpoint, for `discovery_responses` in the extensions of our metadata. Services send
    /// users back only to a URL that is listed there.
    pub fn endpoint(&self) -> Endpoint {
        Endpoint::from_binding_uri(BINDING, &self.response_url).with_index(0)
    }
}

pub(crate) fn start_discovery(
    sp: &Config,
    discovery: &Discovery,
    return_to: Option<&str>,
) -> Result<String> {
    let Discovery { service_url, response_url, passive } = discovery;
    for url in [service_url, response_url] {
        check_url(url, sp.party.settings().relaxations)?;
    }
    let back = match sp.return_targets.check_to_keep(return_to)? {
        Some(target) => with_query(response_url, &encode([(RETURN_TO, &*target)])),
        None => response_url.clone(),
    };
    let parameters = [(ENTITY_ID, sp.party.entity_id().as_str()), ("return", &back)];
    let passive = passive.then_some(("isPassive", "true"));
    Ok(with_query(service_url, &encode(parameters.into_iter().chain(passive))))
}

pub(crate) async fn finish_discovery(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    query: &str,
) -> Result<Discovered> {
    let return_to = parameter(query, RETURN_TO)?.map(|target| sp.return_targets.check(&target));
    let return_to = return_to.transpose()?;
    let Some(chosen) = parameter(query, ENTITY_ID)? else {
        return Ok(Discovered { idp: None, return_to });
    };
    let chosen = EntityId::new(chosen).map_err(|error| error.with_code(ErrorCode::Binding))?;
    Ok(Discovered { idp: Some(directory::find_chosen(idps, &chosen).await?), return_to })
}

fn encode<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

fn parameter(query: &str, name: &str) -> Result<Option<String>> {
    let mut values = form_urlencoded::parse(query.as_bytes()).filter(|(other, _)| other == name);
    match (values.next(), values.next()) {
        (value, None) => {
            Ok(value.map(|(_, value)| value.into_owned()).filter(|value| !value.is_empty()))
        }
        _ => {
            Err(Error::new(ErrorCode::Binding, format_args!("the parameter {name} is given twice")))
        }
    }
}
