//! Random documents, each of which can be spelled in many ways.

use std::collections::BTreeMap;

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

/// Few, so that prefixes are often shadowed and namespaces often have two prefixes.
pub(crate) const PREFIXES: [&str; 4] = ["", "a", "b", "é"];
const URIS: [&str; 3] = ["urn:x", "urn:x:y", "http://example.org/z"];
const LOCALS: [&str; 5] = ["g", "e", "E", "e-1.ü", "\u{4e2d}"];

pub(crate) fn config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2005), failure_persistence: None, ..Config::default() }
}

/// What an edit inserts, between bars.
pub(crate) const MARKUP_PARTS: &str = "|<|>|</|/>|/|<!--|-->|--|<?|?>|<![CDATA[|]]>|]|&|;|#|x|+|'|\"|=|:|1|-| |\r|\u{c}|\u{85}|\u{b7}|\
    \u{feff}|\u{ffff}|xml|xml:|xmlns:| xmlns:n='urn:y'| xmlns=''| e='4'|<a>|</a>|&#x0;|&amp;|<!--'-->|<![CDATA[']]>|<!DOCTYPE a>|\
    <!doctype a>|<?xml version='1.0'?>";

/// A document with all of XML's syntax, after each insertion of one of those, with or without
/// removing a byte.
pub(crate) fn single_edits() -> Vec<String> {
    const XML: &str = "<?xml version='1.0' standalone='no'?><?p d?><!--c-->\
        <a xmlns:n='urn:x' n:b=\"1\" c='&lt;'>t&#65;<n:d e='2' f='3'/><![CDATA[x]]><?q?></a >";
    let mut edited = Vec::new();
    for at in 0..=XML.len() {
        let (before, after) = XML.split_at(at);
        for insert in MARKUP_PARTS.split('|') {
            edited.push([before, insert, after].concat());
            edited.extend(after.get(1..).map(|rest| [before, insert, rest].concat()));
        }
    }
    edited
}

/// Any text that XML can hold, rich in what needs escaping.
pub(crate) fn text() -> impl Strategy<Value = String> {
    let special = select(
        &[
            "<", ">", "&", "\"", "'", " ", "\t", "\n", "\r", "]]", "&amp;", "/", "\u{85}",
            "\u{2028}",
        ][..],
    );
    let plain = any::<char>().prop_filter_map("not in XML", |c| {
        (c >= ' ' && !matches!(c, '\u{fffe}' | '\u{ffff}')).then(|| c.to_string())
    });
    vec(prop_oneof![special.prop_map(String::from), plain], 0..6).prop_map(|parts| parts.concat())
}

#[derive(Clone, Debug)]
pub(crate) struct Tree {
    name: (&'static str, &'static str),
    declarations: BTreeMap<&'static str, &'static str>,
    attributes: BTreeMap<(&'static str, &'static str), String>,
    content: Vec<Content>,
}

#[derive(Clone, Debug)]
enum Content {
    Element(Tree),
    Text(String),
    Markup(&'static str),
}

const MARKUP: [&str; 6] =
    ["<!---->", "<!-- <a> & - -->", "<!--\n'\"-->", "<?p?>", "<?p  a=\"<&>\" ?>", "<?xml-p ??>"];

pub(crate) fn tree() -> impl Strategy<Value = Tree> {
    let leaf = prop_oneof![2 => text().prop_map(Content::Text), 1 => select(&MARKUP[..]).prop_map(Content::Markup)];
    let content = leaf.prop_recursive(4, 40, 4, |inner| element(inner).prop_map(Content::Element));
    element(content).prop_map(|mut tree| {
        tree.repair(BTreeMap::new());
        tree
    })
}

fn element(content: impl Strategy<Value = Content>) -> impl Strategy<Value = Tree> {
    let name = || (select(&PREFIXES[..]), select(&LOCALS[..]));
    let attribute =
        prop_oneof![5 => name(), 1 => Just(("xml", "lang")), 1 => Just(("xml", "other"))];
    let uri = prop_oneof![3 => select(&URIS[..]), 1 => Just("")];
    (
        name(),
        btree_map(select(&PREFIXES[..]), uri, 0..3),
        btree_map(attribute, text(), 0..4),
        vec(content, 0..5),
    )
        .prop_map(|(name, declarations, attributes, content)| Tree {
            name,
            declarations,
            attributes,
            content,
        })
}

impl Tree {
    /// Makes it namespace-well-formed.
    fn repair(&mut self, mut scope: BTreeMap<&'static str, &'static str>) {
        self.declarations.retain(|prefix, uri| prefix.is_empty() || !uri.is_empty());
        for (prefix, _) in self.attributes.keys().chain([&self.name]) {
            if !matches!(*prefix, "" | "xml") && !scope.contains_key(prefix) {
                self.declarations.entry(prefix).or_insert(URIS[prefix.len()]);
            }
        }
        scope.extend(&self.declarations);
        let mut seen = Vec::new();
        self.attributes.retain(|(prefix, local), _| {
            let name = (
                scope.get(prefix).filter(|_| !prefix.is_empty()).unwrap_or(prefix).to_owned(),
                *local,
            );
            !seen.contains(&name) && {
                seen.push(name);
                true
            }
        });
        for content in &mut self.content {
            if let Content::Element(child) = content {
                child.repair(scope.clone());
            }
        }
    }

    /// The last child element as a document of its own, with the declarations that it inherits and
    /// the `inherited` ones of the `xml:` attributes.
    pub(crate) fn last_child_alone(&self, inherited: &[&str]) -> Option<Self> {
        let mut child = self.content.iter().rev().find_map(|content| match content {
            Content::Element(child) => Some(child.clone()),
            _ => None,
        })?;
        for (prefix, uri) in &self.declarations {
            child.declarations.entry(prefix).or_insert(uri);
        }
        for (name, value) in self
            .attributes
            .iter()
            .filter(|(name, _)| name.0 == "xml" && inherited.contains(&name.1))
        {
            child.attributes.entry(*name).or_insert_with(|| value.clone());
        }
        Some(child)
    }

    pub(crate) fn without_comments(mut self) -> Self {
        self.content = (self.content.into_iter())
            .filter_map(|content| match content {
                Content::Element(child) => Some(Content::Element(child.without_comments())),
                Content::Markup(markup) if markup.starts_with("<!--") => None,
                other => Some(other),
            })
            .collect();
        self
    }

    /// The document, with the attribute order, quotes, references, CDATA and line ends that `seed` picks.
    pub(crate) fn spell(&self, seed: u64) -> String {
        let mut speller = Speller { state: seed, out: String::new() };
        speller.one_of(&[
            "",
            "<?xml version='1.0'?>",
            "<?xml version=\"1.0\" encoding=\"UTF-8\" standalone='yes' ?>\r\n",
        ]);
        speller.element(self);
        speller.one_of(&["", "\n"]);
        speller.out
    }
}

struct Speller {
    state: u64,
    out: String,
}

impl Speller {
    fn below(&mut self, bound: usize) -> usize {
        self.state = self.state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.state >> 33) as usize % bound
    }

    fn one_of(&mut self, choices: &[&str]) {
        let choice = choices[self.below(choices.len())];
        self.out.push_str(choice);
    }

    fn element(&mut self, tree: &Tree) {
        let qualified = |(prefix, local): (&str, &str)| {
            format!("{prefix}:{local}").trim_matches(':').to_owned()
        };
        let declarations =
            tree.declarations.iter().map(|(prefix, uri)| (qualified(("xmlns", prefix)), *uri));
        let mut attributes: Vec<_> = tree
            .attributes
            .iter()
            .map(|(name, value)| (qualified(*name), value.as_str()))
            .chain(declarations)
            .collect();
        self.out.extend(["<", &qualified(tree.name)]);
        while !attributes.is_empty() {
            let (name, value) = attributes.swap_remove(self.below(attributes.len()));
            self.one_of(&[" ", "\r\n\t"]);
            self.out.push_str(&name);
            self.one_of(&["=", " = "]);
            let quote = ['"', '\''][self.below(2)];
            self.out.push(quote);
            for c in value.chars() {
                match c {
                    ' ' => self.one_of(&[" ", "\t", "\r\n", "&#32;"]),
                    _ => self.character(c, c != quote && c > ' '),
                }
            }
            self.out.push(quote);
        }
        self.one_of(&["", " "]);
        if tree.content.is_empty() && self.below(2) == 0 {
            return self.out.push_str("/>");
        }
        self.out.push('>');
        for content in &tree.content {
            match content {
                Content::Element(child) => self.element(child),
                Content::Text(text) => self.text(text),
                Content::Markup(markup) => self.out.push_str(markup),
            }
        }
        self.out.extend(["</", &qualified(tree.name)]);
        self.one_of(&[">", "\n>"]);
    }

    fn text(&mut self, text: &str) {
        if self.below(3) == 0 && !text.contains('\r') && !text.contains("]]>") {
            return self.out.extend(["<![CDATA[", text, "]]>"]);
        }
        for c in text.chars() {
            match c {
                '\n' if !self.out.ends_with('\r') => self.one_of(&["\n", "\r\n", "\r", "&#10;"]),
                _ => self.character(
                    c,
                    !matches!(c, '\r' | '\n') && (c != '>' || !self.out.ends_with("]]")),
                ),
            }
        }
    }

    fn character(&mut self, c: char, may_be_literal: bool) {
        match (self.below(6), c) {
            (2.., _) if may_be_literal && !matches!(c, '<' | '&') => self.out.push(c),
            (1.., '<') => self.out.push_str("&lt;"),
            (1.., '>') => self.out.push_str("&gt;"),
            (1.., '&') => self.out.push_str("&amp;"),
            (1.., '"') => self.out.push_str("&quot;"),
            (1.., '\'') => self.out.push_str("&apos;"),
            _ => {
                self.one_of(&[&format!("&#{};", u32::from(c)), &format!("&#x0{:x};", u32::from(c))])
            }
        }
    }
}
