//! What the apex of a subset takes on from the ancestors that are left out (§2.4 of Canonical XML
//! 1.0 and 1.1).

use std::borrow::Cow;

use super::Canonicalization;
use crate::Element;
use crate::names::xml;
use crate::tree::arena::{QName, XML_NAMESPACE};

/// The attributes of `apex` under an inclusive `algorithm`, in canonical order.
pub(super) fn attributes(
    apex: Element<'_>,
    algorithm: Canonicalization,
) -> Vec<(QName, Cow<'_, str>)> {
    let arena = apex.arena;
    let is_version_11 = algorithm.without_comments() == Canonicalization::Inclusive11;
    let ancestors = std::iter::successors(apex.parent(), |ancestor| ancestor.parent());
    let inherited = ancestors.clone().flat_map(|a| arena.attributes(a.data)).filter(|a| {
        a.name.binding == XML_NAMESPACE
            && (!is_version_11 || matches!(arena.local(a.name), "base" | "lang" | "space"))
    });
    let all = arena.attributes(apex.data).iter().chain(inherited);
    let mut all: Vec<_> = all.map(|a| (a.name, Cow::from(arena.str(a.value)))).collect();
    // The sort is stable, so the nearest of each name stays.
    all.sort_by_key(|(name, _)| (arena.uri(name.binding), arena.local(*name)));
    all.dedup_by_key(|(name, _)| (arena.uri(name.binding), arena.local(*name)));

    let outer_bases = ancestors.filter_map(|ancestor| ancestor.attribute(xml::BASE));
    if is_version_11
        && outer_bases.clone().next().is_some()
        && let Some(index) = all.iter().position(|(name, _)| arena.is(*name, xml::BASE))
    {
        let bases = apex.attribute(xml::BASE).into_iter().chain(outer_bases).map(Cow::from);
        match bases.reduce(|inner, outer| join(&outer, &inner).into()) {
            Some(base) if !base.is_empty() => all[index].1 = base,
            _ => drop(all.remove(index)),
        }
    }
    all
}

/// The function "join-URI-References". It differs from RFC 3986 §5.2, which URL libraries follow:
/// the base may be relative, and nothing is escaped or refused.
fn join(base: &str, reference: &str) -> String {
    let [scheme, authority, path, query] = components(reference);
    let [base_scheme, base_authority, base_path, base_query] = components(base);
    if !scheme.is_empty() {
        return [scheme, authority, &remove_dot_segments(path), query].concat();
    }
    if !authority.is_empty() {
        return [base_scheme, authority, &remove_dot_segments(path), query].concat();
    }
    let base_path = match base_path.rsplit('/').next() {
        Some("..") => format!("{base_path}/"),
        _ => base_path.to_owned(),
    };
    if path.is_empty() {
        let query = if query.is_empty() { base_query } else { query };
        return [base_scheme, base_authority, &base_path, query].concat();
    }
    let folder = match base_path.rfind('/') {
        _ if path.starts_with('/') => "",
        Some(slash) => &base_path[..=slash],
        None if base_authority.is_empty() => "",
        None => "/",
    };
    [base_scheme, base_authority, &remove_dot_segments(&[folder, path].concat()), query].concat()
}

/// The scheme, authority, path and query, each with its delimiter (RFC 3986 Appendix B).
fn components(uri: &str) -> [&str; 4] {
    let uri = uri.split_once('#').map_or(uri, |(before, _fragment)| before);
    let (rest, query) = uri.split_at(uri.find('?').unwrap_or(uri.len()));
    let colon = rest.find([':', '/']).filter(|at| *at > 0 && rest[*at..].starts_with(':'));
    let (scheme, rest) = rest.split_at(colon.map_or(0, |at| at + 1));
    let host = rest.strip_prefix("//").map(|host| host.find('/').unwrap_or(host.len()));
    let (authority, path) = rest.split_at(host.map_or(0, |length| length + 2));
    [scheme, authority, path, query]
}

/// A relative path stays relative and keeps its leading `../`, and a run of slashes becomes one.
fn remove_dot_segments(path: &str) -> String {
    let root = if path.starts_with('/') { "/" } else { "" };
    let mut kept = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." if kept.last().is_some_and(|last| *last != "..") => drop(kept.pop()),
            ".." if !root.is_empty() => {}
            _ => kept.push(segment),
        }
    }
    if matches!(path.rsplit('/').next(), Some("" | "." | "..")) {
        kept.push("");
    }
    root.to_owned() + &kept.join("/")
}
