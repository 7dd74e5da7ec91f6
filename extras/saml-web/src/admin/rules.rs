//! Access rules, in rows.

use maud::{Markup, html};
use saml_sp::model::Outcome;
use saml_tenant::account::{AccessRule, Effect};

use super::Admin;
use super::controls::{Control, was_sent};
use super::draft::{Draft, lines, text};
use super::fields::Kind::{Attribute, Choice, Flag, Lines, Text};
use super::fields::{Field, field};
use super::form::Form;
use super::parts::state;
use crate::call::Head;

#[rustfmt::skip]
const ROW: &[Field] = &[
    field("name", "Name", Text, "Reports call the rule by this name."),
    field("effect", "Effect", Choice(&[("allow", "Allow"), ("deny", "Deny")]), "What happens to a user who matches."),
    field("groups", "Groups", Lines, "The user is in one of these. One on each line."),
    field("attribute", "Attribute", Attribute, "The user has a value of it. With groups, both must hold."),
    field("values", "Values", Lines, "Optional. That value is one of these."),
    field("domains", "Domains", Lines, "Optional. Or it ends in @ and one of these."),
    field("ignore_case", "Ignore case", Flag, "A rule that denies always does."),
    field("may_be_missing", "Skip if not sent", Flag, "Otherwise a rule that denies refuses such a user."),
];

/// The rows of a form as the text of `access.rules`, after the row's button that was pressed.
pub(super) fn read(form: &Form) -> String {
    let (mut rules, pressed) = (Vec::<AccessRule>::new(), form.text("action"));
    for row in (0..).take_while(|row| form.has(&format!("rule.{row}.effect"))) {
        let text = |key| form.text(&format!("rule.{row}.{key}"));
        let list = |key| lines(&text(key)).map(str::to_owned).collect();
        let effect = if text("effect") == "allow" { Effect::Allow } else { Effect::Deny };
        let mut rule = AccessRule::new(text("name"), effect);
        (rule.groups, rule.values, rule.domains) =
            (list("groups"), list("values"), list("domains"));
        rule.attribute = Some(text("attribute")).filter(|name| !name.is_empty());
        rule.ignore_case = !text("ignore_case").is_empty();
        rule.may_be_missing = !text("may_be_missing").is_empty();
        if rule == AccessRule::new("", effect) || pressed == format!("remove-{row}") {
            continue;
        }
        if rule.name.is_empty() {
            rule.name = format!("Rule {}", row + 1);
        }
        let is_raised = pressed == format!("raise-{row}");
        rules.insert(rules.len().saturating_sub(is_raised.into()), rule);
    }
    serde_json::to_string(&rules).unwrap_or_default()
}

pub(super) fn parse(text: &str) -> Vec<AccessRule> {
    serde_json::from_str(text).unwrap_or_default()
}

/// A rule in one sentence.
pub(super) fn describe(rule: &AccessRule) -> String {
    let domains = rule.domains.iter().map(|domain| format!("an address at {domain}"));
    let values: Vec<_> = rule.values.iter().cloned().chain(domains).collect();
    let groups =
        (!rule.groups.is_empty()).then(|| format!("in the group {}", rule.groups.join(" or ")));
    let attribute = rule.attribute.as_ref().map(|name| match values.is_empty() {
        true => format!("with any {name}"),
        false => format!("whose {name} is {}", values.join(" or ")),
    });
    format!(
        "{}: {} users {}{}{}",
        rule.name,
        if rule.effect == Effect::Allow { "allow" } else { "deny" },
        groups.into_iter().chain(attribute).collect::<Vec<_>>().join(" and "),
        if rule.ignore_case { ", in any case" } else { "" },
        if rule.may_be_missing { ", if that is sent" } else { "" },
    )
}

impl Admin {
    pub(super) fn rules(&self, draft: &Draft, control: &Control<'_>) -> Markup {
        let (policy, mut rules) = (self.tenant().policy(), parse(&control.text));
        rules.extend(self.call.parts.parameter("add").map(|_| AccessRule::new("", Effect::Allow)));
        let is_blamed = |rule: &AccessRule| {
            control.problem.is_some_and(|it| it.contains(&format!("\"{}\"", rule.name)))
        };
        let lacks_groups =
            control.sample.is_some_and(|sample| match &draft.settings.account.groups {
                Some(name) => !was_sent(sample, name),
                None => sample.profile.as_ref().is_some_and(|it| it.groups().is_err()),
            });
        html! {
            @if !policy.rules().rules.is_empty() || !policy.email_domains().is_empty() {
                div.notice {
                    strong { "The application's own rules hold as well, and cannot be changed here." }
                    ul {
                        @for rule in &policy.rules().rules { li { (describe(rule)) } }
                        @if !policy.email_domains().is_empty() {
                            li { "An email address must be at " (policy.email_domains().join(" or ")) }
                        }
                    }
                }
            }
            p.help #(control.id) { @if rules.is_empty() { "There is no rule yet." } @else { (control.field.help) } }
            @if let Some(problem) = control.problem.filter(|_| !rules.iter().any(is_blamed)) { p.problem { (problem) } }
            @for (row, rule) in rules.iter().enumerate() {
                @let json = serde_json::to_value(rule).unwrap_or_default();
                @let lacks_groups = lacks_groups && !rule.groups.is_empty();
                @let lacks_attribute = control.sample.zip(rule.attribute.as_ref()).is_some_and(|(it, name)| !was_sent(it, name));
                details.rule id={ "rule-" (row) } open[rule.name.is_empty() || is_blamed(rule) || lacks_groups || lacks_attribute] {
                    summary { (row + 1) ". " @if rule.name.is_empty() { "New rule" } @else { (describe(rule)) } }
                    @if let Some(problem) = control.problem.filter(|_| is_blamed(rule)) { p.problem { (problem) } }
                    @if lacks_groups {
                        p.unsent { (state(Outcome::Warning, "The test did not bring any groups for this rule.")) }
                    }
                    div.pairs {
                        @for field in ROW {
                            @let name = format!("rule.{row}.{}", field.key);
                            (Control { id: name.clone(), name, sample: control.sample, ..Control::new(field, text(field, &json)) }.render())
                        }
                    }
                    div.actions {
                        @if row > 0 { button.quiet name="action" value={ "raise-" (row) } { "Move up" } }
                        button.quiet name="action" value={ "remove-" (row) } { "Remove" }
                    }
                }
            }
            div.actions { button.quiet name="action" value="add" { "Add a rule" } }
        }
    }
}
