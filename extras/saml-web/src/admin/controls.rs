//! A field with its label, its line of help and its problem.

use maud::{Markup, html};
use saml_sp::Relaxation;
use saml_sp::model::Outcome;
use saml_tenant::Report;
use saml_tenant::account::Mapping;

use super::Admin;
use super::advice::relaxation_words;
use super::draft::{Draft, lines};
use super::fields::{self, Field, Kind};
use super::parts::{shortened, state};

/// The fields that the NameID can fill.
const TAKE_NAME_ID: [&str; 2] = ["account.user_id", "account.email"];

pub(super) struct Control<'a> {
    pub(super) field: &'a Field,
    /// Unique on its page.
    pub(super) id: String,
    pub(super) name: String,
    pub(super) text: String,
    pub(super) problem: Option<&'a str>,
    /// A test, whose attributes it offers.
    pub(super) sample: Option<&'a Report>,
}

impl<'a> Control<'a> {
    pub(super) fn new(field: &'a Field, text: String) -> Self {
        let (id, name) = (field.key.to_owned(), field.key.to_owned());
        Self { field, id, name, text, problem: None, sample: None }
    }

    pub(super) fn render(&self) -> Markup {
        let Self { field, id, name, text, problem, .. } = self;
        let (help, invalid) = (format!("{id}-help"), problem.map(|_| "true"));
        let options: Option<Vec<_>> = match (field.kind, self.sample) {
            (Kind::Choice(all), _) => {
                Some(all.iter().map(|(value, label)| (*value, (*label).to_owned())).collect())
            }
            (Kind::Attribute, Some(sample)) => Some(self.attributes(sample)),
            _ => None,
        };
        html! {
            div.field.check[field.kind == Kind::Flag].invalid[problem.is_some()] {
                @if field.kind == Kind::Flag {
                    input #(id) name=(name) type="checkbox" value="true" checked[!text.is_empty()] aria-describedby=(help);
                }
                label for=(id) { (field.label) }
                (self.help())
                @match (options, field.kind) {
                    (_, Kind::Flag) => {}
                    (Some(options), _) => select #(id) name=(name) aria-describedby=(help) aria-invalid=[invalid] {
                        @for (value, label) in options { option value=(value) selected[value == text] { (label) } }
                    },
                    (_, Kind::Area | Kind::Lines | Kind::Certificates) => {
                        @let rows = if field.kind == Kind::Lines { text.lines().count().clamp(2, 8) } else { 6 };
                        textarea #(id) name=(name) rows=(rows) spellcheck="false" aria-describedby=(help) aria-invalid=[invalid] { (text) }
                    }
                    _ => input #(id) name=(name) value=(text) inputmode=[(field.kind == Kind::Number).then_some("numeric")]
                        spellcheck="false" autocapitalize="none" aria-describedby=(help) aria-invalid=[invalid];,
                }
                @if self.sample.is_some_and(|it| field.kind == Kind::Attribute && !was_sent(it, text)) {
                    p.unsent { (state(Outcome::Warning, "The test did not bring this attribute.")) }
                }
            }
        }
    }

    /// A field for a file, which cannot show what was chosen before.
    pub(super) fn file(&self) -> Markup {
        html! {
            div.field.invalid[self.problem.is_some()] {
                label for=(self.id) { (self.field.label) }
                (self.help())
                input #(self.id) name=(self.name) type="file" aria-describedby={ (self.id) "-help" };
            }
        }
    }

    fn help(&self) -> Markup {
        html! {
            div id={ (self.id) "-help" } {
                p.help { (self.field.help) }
                @if let Some(problem) = self.problem { p.problem { (problem) } }
            }
        }
    }

    /// What the test brought, each with its values, and the present choice in any case.
    fn attributes<'s>(&'s self, sample: &'s Report) -> Vec<(&'s str, String)> {
        let mut options = vec![(
            "",
            if self.field.key.starts_with("account.") { "Automatic" } else { "None" }.to_owned(),
        )];
        let name_id = sample.name_id.iter().filter(|_| TAKE_NAME_ID.contains(&self.field.key));
        options.extend(
            name_id.map(|it| (Mapping::NAME_ID, format!("{} (NameID)", shortened(&it.value, 48)))),
        );
        options.extend(sample.attributes.iter().map(|it| {
            (it.name.as_str(), format!("{} ({})", shortened(&it.values.join(", "), 48), it.name))
        }));
        if options.iter().all(|(name, _)| *name != self.text) {
            options.push((&self.text, format!("Not sent ({})", self.text)));
        }
        options
    }
}

/// No attribute needs to be sent for an empty name.
pub(super) fn was_sent(sample: &Report, name: &str) -> bool {
    name.is_empty()
        || (name == Mapping::NAME_ID && sample.name_id.is_some())
        || sample.attributes.iter().any(|it| it.name == name)
}

impl Admin {
    /// Fields of the draft, for a form that [`Draft::take`] reads.
    pub(super) fn controls(
        &self,
        draft: &Draft,
        fields: &[Field],
        sample: Option<&Report>,
    ) -> Markup {
        html! {
            @for field in fields {
                @let control = Control { problem: draft.problem(field.key), sample, ..Control::new(field, draft.text(field)) };
                input type="hidden" name={ "was." (field.key) } value=(draft.mark(field));
                @match field.kind {
                    Kind::Rules => (self.rules(draft, &control)),
                    Kind::Relaxations => (self.relaxations(&control)),
                    _ => (control.render()),
                }
            }
        }
    }

    /// Says what keeps the draft from being tested, with a link to each field.
    pub(super) fn obstacles(&self, draft: &Draft) -> Markup {
        let obstacles = draft.obstacles();
        html! {
            @if !obstacles.is_empty() {
                div.notice.failed role="alert" {
                    strong { "This needs correcting before you can test or save." }
                    ul {
                        @for (key, words) in obstacles {
                            li {
                                @if let Some(field) = key.and_then(fields::named) {
                                    @let page = fields::page_of(field.key);
                                    a href={ (self.url(page)) @if page != "metadata" { "#" (field.key) } } { (field.label) } ": "
                                }
                                (words)
                            }
                        }
                    }
                }
            }
        }
    }

    fn relaxations(&self, control: &Control<'_>) -> Markup {
        let is_on = |it: &Relaxation| lines(&control.text).any(|name| name == it.as_str());
        let offered =
            Relaxation::ALL.iter().filter(|it| self.tenant().policy().offers(**it) || is_on(it));
        let offered: Vec<_> = offered.collect();
        html! {
            fieldset #(control.id) {
                legend { (control.field.label) }
                (control.help())
                @if offered.is_empty() { p { "The application offers none." } }
                @for relaxation in offered {
                    @let (label, risk) = relaxation_words(*relaxation);
                    div.field.check {
                        input #(relaxation) name=(control.name) type="checkbox" value=(relaxation)
                            checked[is_on(relaxation)] aria-describedby={ (relaxation) "-help" };
                        label for=(relaxation) { (label) }
                        div id={ (relaxation) "-help" } { p.help { (risk) } }
                    }
                }
            }
        }
    }
}
