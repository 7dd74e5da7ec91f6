//! A tenant that trusts a federation, and the search for one of its identity providers.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use saml_metadata::{Federation, Refresher};
use saml_model::metadata::{EntityDescriptor, Localized};
use saml_model::{EntityId, Instant, Result};
use saml_sp::federation::FederatedIdps;
use saml_sp::{IdpDirectory, TrustedIdp};

use crate::misconfigured;

/// An identity provider is in a category by the first, and releases attributes to one by the second.
/// The third holds certifications such as Sirtfi.
const CATEGORY_ATTRIBUTES: [&str; 3] = [
    "http://macedir.org/entity-category",
    "http://macedir.org/entity-category-support",
    "urn:oasis:names:tc:SAML:attribute:assurance-certification",
];
const HIDDEN: &str = "http://refeds.org/category/hide-from-discovery";
/// How long a session's issuer counts as a member without another look.
const MEMBERSHIP: Duration = Duration::from_secs(60);
/// They bound the work of a search.
const MAX_WORDS: usize = 8;
const MAX_QUERY_CHARS: usize = 256;

/// How a user chooses among the members of a federation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    /// On a page of ours, with [`search_idps`](crate::Tenant::search_idps).
    Search,
    /// At a discovery service, which returns to the login route.
    Service,
}

/// An identity provider to choose. Its name is the publisher's text, so escape it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ListedIdp {
    /// Its entity ID.
    pub entity_id: EntityId,
    /// Its name for users.
    pub name: String,
}

pub(crate) struct Members {
    pub(crate) idps: FederatedIdps,
    pub(crate) aggregate: Option<Refresher<Federation>>,
    categories: Vec<String>,
    /// When each issuer was last found. Only those that have sessions are here.
    seen: Mutex<HashMap<EntityId, Instant>>,
    /// Made from one copy of the aggregate.
    listing: async_lock::Mutex<(Weak<Federation>, Arc<[Entry]>)>,
}

struct Entry {
    entity_id: EntityId,
    names: Vec<Localized>,
    domains: Vec<String>,
    /// All that it is found by, folded, with a space before each word.
    text: String,
}

impl Members {
    pub(crate) fn new(
        idps: FederatedIdps,
        aggregate: Option<Refresher<Federation>>,
        categories: Vec<String>,
        configure: impl Fn(TrustedIdp) -> TrustedIdp + Send + Sync + 'static,
    ) -> Self {
        let wanted = categories.clone();
        let idps =
            idps.with_settings(move |idp, entity| has_all(entity, &wanted).then(|| configure(idp)));
        let listing = (Weak::new(), Arc::default()).into();
        Self { idps, aggregate, categories, seen: Mutex::default(), listing }
    }

    /// Whether the issuer of a session is still a member. While that cannot be learnt, one that was stays.
    pub(crate) async fn has(&self, issuer: &EntityId, now: Instant) -> Result<bool> {
        let seen = || self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        let last = seen().get(issuer).copied();
        if last.is_some_and(|at| (at..at + MEMBERSHIP).contains(&now)) {
            return Ok(true);
        }
        // A page of the application must not wait for the download of an aggregate that is merely due.
        let is_member = match self.aggregate.as_ref().map(Refresher::current) {
            Some(Ok(copy)) => {
                copy.entity(issuer, now).is_ok_and(|it| has_all(&it, &self.categories))
            }
            _ => match self.idps.find(issuer).await {
                Err(error) if last.is_none() => return Err(error),
                found => found.map_or(true, |idp| idp.is_some()),
            },
        };
        match is_member {
            true => seen().insert(issuer.clone(), now),
            false => seen().remove(issuer),
        };
        Ok(is_member)
    }

    /// Fails if the aggregate has no member in the categories, as after a slip in their spelling.
    pub(crate) fn check_any(&self, now: Instant) -> Result<()> {
        let Some(Ok(copy)) = self.aggregate.as_ref().map(Refresher::current) else { return Ok(()) };
        match copy.entities(now).any(|it| has_all(&it, &self.categories)) {
            true => Ok(()),
            false => {
                Err(misconfigured("no member of the federation has all of `idp.entity_categories`"))
            }
        }
    }

    /// The best `limit` matches, and how many there are in all.
    pub(crate) async fn search(
        &self,
        query: &str,
        language: &str,
        limit: usize,
        now: Instant,
    ) -> Result<(Vec<ListedIdp>, usize)> {
        let entries = self.entries(now).await?;
        let query: String = query.trim().chars().take(MAX_QUERY_CHARS).collect();
        let domain = query.rsplit('@').next().unwrap_or_default().to_ascii_lowercase();
        let folded = fold(&query);
        let words: Vec<_> =
            folded.split_whitespace().take(MAX_WORDS).map(|word| format!(" {word}")).collect();
        let rank = |entry: &Entry| {
            let is_within = |own: &&String| {
                domain.strip_suffix(*own).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
            };
            let by_domain = entry.domains.iter().filter(is_within).map(|own| 1 + own.len()).max();
            let by_words = || words.iter().all(|word| entry.text.contains(word));
            by_domain.or_else(|| by_words().then(|| entry.text.starts_with(&folded).into()))
        };
        let mut found: Vec<_> = entries.iter().filter_map(|it| Some((rank(it)?, it))).collect();
        found.sort_by_key(|(rank, _)| Reverse(*rank));
        let list = |(_, entry): &(usize, &Entry)| ListedIdp {
            entity_id: entry.entity_id.clone(),
            name: name(&entry.names, language).unwrap_or(entry.entity_id.as_str()).to_owned(),
        };
        Ok((found.iter().take(limit).map(list).collect(), found.len()))
    }

    async fn entries(&self, now: Instant) -> Result<Arc<[Entry]>> {
        let Some(aggregate) = &self.aggregate else { return Ok(Arc::default()) };
        let copy = aggregate.get().await?;
        let (source, entries) = &mut *self.listing.lock().await;
        if !source.ptr_eq(&Arc::downgrade(&copy)) {
            let is_listed =
                |it: &EntityDescriptor| has_all(it, &self.categories) && !has_category(it, HIDDEN);
            let mut all: Vec<_> = copy.entities(now).filter(is_listed).flat_map(entry).collect();
            all.sort_by(|a, b| a.text.cmp(&b.text));
            (*source, *entries) = (Arc::downgrade(&copy), all.into());
        }
        Ok(entries.clone())
    }
}

fn entry(entity: EntityDescriptor) -> Option<Entry> {
    let extensions = [&entity.idp()?.sso.extensions, &entity.extensions];
    let info = extensions.iter().find_map(|it| it.ui_info.as_ref());
    let of_organization = entity.organization.iter().flat_map(|it| &it.display_names);
    let names: Vec<_> =
        info.iter().flat_map(|it| &it.display_names).chain(of_organization).cloned().collect();
    let scopes = extensions.iter().flat_map(|it| &it.scopes).filter(|it| !it.regexp);
    let hints = extensions.iter().flat_map(|it| &it.disco_hints.domain_hints);
    let domains: Vec<_> =
        scopes.map(|it| &it.value).chain(hints).map(|it| it.to_ascii_lowercase()).collect();
    let first = name(&names, "en").unwrap_or(entity.entity_id.as_str());
    let others = names.iter().chain(info.iter().flat_map(|it| &it.keywords)).map(|it| &it.text);
    let text =
        [first].into_iter().chain(others.chain(&domains).map(String::as_str)).map(fold).collect();
    Some(Entry { entity_id: entity.entity_id, names, domains, text })
}

fn name<'n>(names: &'n [Localized], language: &str) -> Option<&'n str> {
    let primary = |tag: &str| tag.split('-').next().unwrap_or_default().to_ascii_lowercase();
    let find = |tag: &str| names.iter().find(|name| primary(&name.language) == primary(tag));
    find(language).or_else(|| find("en")).or(names.first()).map(|name| name.text.trim())
}

/// Lower-case ASCII words, so that "zurich" finds "Zürich".
fn fold(text: &str) -> String {
    let ascii = deunicode::deunicode(text).to_ascii_lowercase();
    let words = ascii.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.flat_map(|word| [" ", word]).collect()
}

fn has_all(entity: &EntityDescriptor, categories: &[String]) -> bool {
    categories.iter().all(|category| has_category(entity, category))
}

fn has_category(entity: &EntityDescriptor, category: &str) -> bool {
    let attributes = entity.extensions.entity_attributes.iter();
    let categories = attributes.filter(|it| CATEGORY_ATTRIBUTES.contains(&it.name.as_str()));
    categories.flat_map(|it| &it.values).any(|value| value.text().trim() == category)
}
