//! Any element of any document: the canonical form is idempotent, survives a copy, and equals that
//! of a slow implementation which follows the specifications' text.
//!
//! The input is the algorithm, the apex, an element to omit, a `PrefixList` of 16 bytes and the XML.

use std::collections::BTreeMap;
use std::iter::successors;

use saml_xml::{Canonicalization, Canonicalizer, Document, Element, Name, Node};

use crate::samples;
use crate::tree::{ALGORITHMS, descendants, form, parse, parse_own, prefixed};

const BASE: Name<'static> = Name::new("http://www.w3.org/XML/1998/namespace", "xml", "base");

pub(super) fn run(input: &[u8]) -> bool {
    let Some(([algorithm, apex, omitted, list @ ..], xml)) = input.split_first_chunk::<19>() else {
        return false;
    };
    let Ok(document) = parse(xml) else { return false };
    let algorithm = ALGORITHMS[usize::from(*algorithm) % ALGORITHMS.len()];
    let list = String::from_utf8_lossy(list);
    let elements = descendants(document.root());
    let apex = elements[usize::from(*apex) % elements.len()];
    let omitted = elements.get(usize::from(*omitted)).copied();

    let whole = Canonicalizer::new(algorithm).with_prefix_list(&list);
    let ours = form(&omitted.into_iter().fold(whole.clone(), Canonicalizer::without), apex);
    let mut reference = Reference { algorithm, list: &list, apex, omitted, out: String::new() };
    reference.element(apex, BTreeMap::new());
    assert_eq!(ours, reference.out);
    assert!(parse_own(&ours).is_none_or(|again| form(&whole, again.root()) == ours), "{ours}");

    let exclusive = Canonicalizer::new(Canonicalization::ExclusiveWithComments);
    let copy = Document::build(|w| w.element(Name::new("urn:host", "", "host"), |w| w.copy(apex)))
        .unwrap();
    assert_eq!(form(&exclusive, copy.root().children().next().unwrap()), form(&exclusive, apex));
    assert_eq!(descendants(document.indented().unwrap().root()).len(), elements.len());
    true
}

struct Reference<'a> {
    algorithm: Canonicalization,
    list: &'a str,
    apex: Element<'a>,
    omitted: Option<Element<'a>>,
    out: String,
}

impl<'a> Reference<'a> {
    /// `written` is what each prefix means in the output so far.
    fn element(&mut self, element: Element<'a>, mut written: BTreeMap<&'a str, &'a str>) {
        let exclusive = self.algorithm.is_exclusive();
        self.out += &format!("<{}", qualified(element.name()));

        let in_scope: BTreeMap<_, _> = [("", "")].into_iter().chain(element.namespaces()).collect();
        for (prefix, uri) in in_scope {
            let token = if prefix.is_empty() { "#default" } else { prefix };
            let wanted = !exclusive
                || self.list.split_ascii_whitespace().any(|listed| listed == token)
                || element.name().prefix() == prefix
                || element
                    .attributes()
                    .any(|(name, _)| !prefix.is_empty() && name.prefix() == prefix);
            if wanted && written.insert(prefix, uri).unwrap_or_default() != uri {
                self.attribute(format!("xmlns:{prefix}").trim_end_matches(':'), uri);
            }
        }

        let ancestors = successors(element.parent(), |e| e.parent())
            .filter(|_| !exclusive && element == self.apex);
        let version_11 = self.algorithm.uri().contains("c14n11");
        let inherited = ancestors.clone().flat_map(Element::attributes).filter(|(name, _)| {
            name.prefix() == "xml" && (!version_11 || ["lang", "space"].contains(&name.local()))
        });
        let mut attributes = BTreeMap::new();
        for (name, value) in element.attributes().chain(inherited) {
            attributes
                .entry((name.namespace(), name.local()))
                .or_insert((qualified(name), value.to_owned()));
        }
        let outer: Vec<_> = ancestors.filter_map(|ancestor| ancestor.attribute(BASE)).collect();
        if version_11 && !outer.is_empty() {
            let bases = element.attribute(BASE).into_iter().chain(outer).map(str::to_owned);
            let base = bases.reduce(|inner, outer| join(&outer, &inner)).unwrap();
            let key = (BASE.namespace(), BASE.local());
            attributes.remove(&key);
            attributes.extend((!base.is_empty()).then_some((key, (qualified(BASE), base))));
        }
        attributes.values().for_each(|(name, value)| self.attribute(name, value));
        self.out.push('>');

        for node in element.nodes() {
            match node {
                Node::Element(child) if Some(child) != self.omitted => {
                    self.element(child, written.clone())
                }
                Node::Text(text) => self.out += &escaped(text).replace('>', "&gt;"),
                Node::Comment(text) if self.algorithm.uri().ends_with("Comments") => {
                    self.out += &format!("<!--{text}-->")
                }
                Node::Instruction(target, "") => self.out += &format!("<?{target}?>"),
                Node::Instruction(target, data) => self.out += &format!("<?{target} {data}?>"),
                _ => {}
            }
        }
        self.out += &format!("</{}>", qualified(element.name()));
    }

    fn attribute(&mut self, name: &str, value: &str) {
        let value =
            escaped(value).replace('"', "&quot;").replace('\t', "&#x9;").replace('\n', "&#xA;");
        self.out += &format!(" {name}=\"{value}\"");
    }
}

/// RFC 3986 §5.2.2, as Canonical XML 1.1 §2.4 modifies it.
fn join(base: &str, reference: &str) -> String {
    let (mut base, mut target) = (split(base), split(reference));
    if base[2] == ".." || base[2].ends_with("/..") {
        base[2].push('/');
    }
    // The components before the first that the reference has are those of the base.
    let first = target.iter().position(|part| !part.is_empty()).unwrap_or(4);
    target[..first].clone_from_slice(&base[..first]);
    if first == 2 && !target[2].starts_with('/') {
        let path = if base[2].is_empty() && !base[1].is_empty() { "/" } else { &base[2] };
        target[2].insert_str(0, path.trim_end_matches(|c| c != '/'));
    }
    if first <= 2 {
        target[2] = without_dots(&target[2]);
    }
    target.concat()
}

fn split(uri: &str) -> [String; 4] {
    let until =
        |text: &str, ends: &str| text.split(|c| ends.contains(c)).next().unwrap().to_owned();
    let scheme = Some(until(uri, ":/?#") + ":").filter(|s| s != ":" && uri.starts_with(s));
    let rest = &uri[scheme.as_ref().map_or(0, String::len)..];
    let authority = rest.strip_prefix("//").map(|host| format!("//{}", until(host, "/?#")));
    let rest = &rest[authority.as_ref().map_or(0, String::len)..];
    let path = until(rest, "?#");
    let query = until(&rest[path.len()..], "#");
    [scheme.unwrap_or_default(), authority.unwrap_or_default(), path, query]
}

fn without_dots(path: &str) -> String {
    let mut out = String::new();
    for (index, segment) in path.split_inclusive('/').enumerate() {
        let last = out.trim_end_matches('/').rsplit('/').next().unwrap().to_owned();
        match segment.trim_end_matches('/') {
            "" if index == 0 => out.push('/'),
            "" | "." => {}
            ".." if out == "/" => {}
            ".." if out.is_empty() || last == ".." => out += "../",
            ".." => out.truncate(out.len() - last.len() - 1),
            _ => out += segment,
        }
    }
    out
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('\r', "&#xD;")
}

fn qualified(name: Name<'_>) -> String {
    format!("{}:{}", name.prefix(), name.local()).trim_start_matches(':').to_owned()
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let seed = |algorithm, xml| {
        prefixed(&[&[algorithm, algorithm, 4], &b"#default p      "[..]].concat(), xml)
    };
    let bases = "<a xml:base='http://h/a/b?q#f' xml:id='a'><a xml:base='../c//'><a xml:base='./d/..'>\
                 <a><a xml:base='..' xml:lang='en'><a xml:base='e'/></a></a></a></a></a>";
    let documents = || samples::SYNTAX.into_iter().chain([bases]);
    (0..6).flat_map(|algorithm| documents().map(move |xml| seed(algorithm, xml))).collect()
}
