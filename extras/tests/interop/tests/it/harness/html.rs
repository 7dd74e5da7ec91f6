//! The forms and frames of a page. The peers' pages are plain enough for patterns.

use std::collections::HashMap;
use std::sync::LazyLock;

use regex_lite::{Captures, Regex};

pub(super) struct Form {
    pub(super) action: String,
    pub(super) hidden: Vec<(String, String)>,
}

pub(super) enum Frame {
    Url(String),
    Inline(String),
}

pub(super) fn form(html: &str) -> Option<Form> {
    let action = tags(html, "form").next()?.remove("action").unwrap_or_default();
    let hidden = tags(html, "input")
        .filter(|input| input.get("type").is_some_and(|kind| kind == "hidden"))
        .filter_map(|mut input| Some((input.remove("name")?, input.remove("value")?)));
    Some(Form { action, hidden: hidden.collect() })
}

pub(super) fn frames(html: &str) -> impl Iterator<Item = Frame> {
    tags(html, "iframe").filter_map(|mut frame| {
        frame.remove("srcdoc").map(Frame::Inline).or(frame.remove("src").map(Frame::Url))
    })
}

/// The attributes of each element of this name.
fn tags(html: &str, name: &str) -> impl Iterator<Item = HashMap<String, String>> {
    static ATTRIBUTE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#"([\w-]+)="([^"]*)""#).unwrap());
    let tags = html.split('<').filter_map(move |tag| tag.strip_prefix(name)?.split('>').next());
    tags.map(|tag| {
        ATTRIBUTE
            .captures_iter(tag)
            .map(|found| (found[1].to_owned(), unescape(&found[2])))
            .collect()
    })
}

fn unescape(text: &str) -> String {
    static REFERENCE: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"&(#?\w+);").unwrap());
    let character = |found: &Captures<'_>| {
        let code = match &found[1] {
            "amp" => Some('&'.into()),
            "lt" => Some('<'.into()),
            "gt" => Some('>'.into()),
            "quot" => Some('"'.into()),
            other => match other.strip_prefix("#x") {
                Some(hex) => u32::from_str_radix(hex, 16).ok(),
                None => other.strip_prefix('#').and_then(|decimal| decimal.parse().ok()),
            },
        };
        code.and_then(char::from_u32).map_or(found[0].to_owned(), String::from)
    };
    REFERENCE.replace_all(text, character).into_owned()
}
