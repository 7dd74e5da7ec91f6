//! Holding a tree to the tables.

use saml_model::{EntityId, Error, ErrorCode, Instant, Relaxation, Relaxations, Result, Status};

use super::rule::{Content, Particle, Qualified, Rule, Type};
use crate::names::{ds, saml, samlp, xml, xsi};
use crate::{Element, Name, Node, value};

const MAX_FLAWS: usize = 20;

pub(super) struct Validator<'d> {
    relaxations: Relaxations,
    /// Each ID, and whether it is outside every wildcard.
    ids: Vec<(&'d str, bool)>,
    /// The flaws so far, if the walk goes on after one.
    flaws: Option<Vec<Error>>,
}

impl<'d> Validator<'d> {
    pub(super) fn run(element: Element<'d>, rule: &Rule, relaxations: Relaxations) -> Result<()> {
        let mut validator = Self { relaxations, ids: Vec::new(), flaws: None };
        validator.element(element, rule)?;
        // Data in a wildcard may repeat an `Id` of its own, but never one of the message's.
        validator.ids.sort_unstable();
        match validator.ids.windows(2).find(|pair| pair[0].0 == pair[1].0 && pair[1].1) {
            Some(pair) => {
                Err(element.invalid("has two elements with one ID").with_found(pair[0].0))
            }
            None => Ok(()),
        }
    }

    pub(super) fn list(element: Element<'d>, rule: &Rule) -> Vec<Error> {
        let flaws = Some(Vec::new());
        let mut validator = Self { relaxations: Relaxations::default(), ids: Vec::new(), flaws };
        let last = validator.element(element, rule).err();
        validator.flaws.into_iter().flatten().chain(last).take(MAX_FLAWS).collect()
    }

    /// Passes `result` on, unless flaws are being listed and there is room for it.
    #[inline]
    fn note(&mut self, result: Result<()>) -> Result<()> {
        match (result, &mut self.flaws) {
            (Err(flaw), Some(flaws)) if flaws.len() < MAX_FLAWS => {
                flaws.push(flaw);
                Ok(())
            }
            (result, _) => result,
        }
    }

    fn element(&mut self, element: Element<'d>, rule: &Rule) -> Result<()> {
        let particles = match rule.content {
            Content::Opaque => return self.unknown(element, false),
            Content::Data => {
                self.attributes(element, rule)?;
                return element.children().try_for_each(|child| self.unknown(child, false));
            }
            Content::Text(kind) => {
                self.attributes(element, rule)?;
                return check_value(&element.text()?, kind)
                    .map_err(|error| error.at(element, "its text"));
            }
            Content::Wildcard(known) => {
                self.attributes(element, rule)?;
                return element.children().try_for_each(|child| match find(known, child) {
                    Some(rule) => self.element(child, rule),
                    None => self.unknown(child, true),
                });
            }
            Content::Sequence(particles) => {
                self.sequence(element, particles)?;
                particles
            }
            Content::Either(first, second) => match self.sequence(element, first) {
                Ok(()) => first,
                Err(error) => self.sequence(element, second).map(|()| second).map_err(|_| error)?,
            },
            Content::Set(particles) => {
                particles.iter().try_for_each(|it| self.note(check_count(element, it)))?;
                particles
            }
        };
        self.attributes(element, rule)?;
        element.nodes().try_for_each(|node| {
            let result = match node {
                Node::Element(child) => {
                    match particles.iter().find_map(|particle| find(particle.choices, child)) {
                        Some(rule) => self.element(child, rule),
                        None => Err(unexpected(element, child)),
                    }
                }
                Node::Text(text) if !rule.mixed && !value::trim(text).is_empty() => {
                    Err(element.invalid("must not hold text"))
                }
                _ => Ok(()),
            };
            self.note(result)
        })
    }

    fn sequence(&self, element: Element<'d>, particles: &[Particle]) -> Result<()> {
        let Err(error) = check_order(element, element.children(), particles) else {
            return Ok(());
        };
        // Older Auth0 puts the Response's signature last.
        let others = element.children().filter(|child| !child.is(ds::SIGNATURE));
        let only_the_signature_is_misplaced = element.children_named(ds::SIGNATURE).count() == 1
            && particles.iter().any(|particle| particle.choices[0].name == ds::SIGNATURE)
            && check_order(element, others, particles).is_ok();
        match only_the_signature_is_misplaced {
            true if self.relaxations.allows(Relaxation::SignaturePosition) => Ok(()),
            true => Err(element
                .invalid("has its Signature out of place")
                .with_expected("directly after the Issuer")
                .with_relaxation(Relaxation::SignaturePosition)),
            false => Err(error),
        }
    }

    fn attributes(&mut self, element: Element<'d>, rule: &Rule) -> Result<()> {
        let declared = || rule.attributes.iter().chain(rule.shared_attributes);
        let mut required = 0;
        for (name, text) in element.attributes() {
            if !name.namespace.is_empty() {
                let allowed = match rule.qualified_attributes {
                    Qualified::None => false,
                    Qualified::Xml => name.namespace == xml::NAMESPACE,
                    Qualified::Foreign => {
                        ![rule.name.namespace, xsi::NAMESPACE].contains(&name.namespace)
                    }
                };
                if !allowed && !is_schema_hint(name) {
                    let problem = format_args!("must not have the attribute {name:#}");
                    self.note(Err(element.invalid(problem)))?;
                }
                self.ids.extend((name == xml::ID).then_some((value::trim(text), false)));
                continue;
            }
            let Some(attribute) = declared().find(|attribute| attribute.name == name.local) else {
                self.note(
                    Err(element.invalid(format_args!("must not have the attribute {name}"))),
                )?;
                continue;
            };
            let checked = check_value(text, attribute.value);
            self.note(checked.map_err(|error| error.at(element, attribute.name).with_found(text)))?;
            self.ids
                .extend(matches!(attribute.value, Type::Id).then_some((value::trim(text), true)));
            required += usize::from(attribute.required);
        }
        let mut wanted = declared().filter(|attribute| attribute.required);
        if required < wanted.clone().count() {
            wanted.try_for_each(|it| self.note(element.required_attribute(it.name).map(drop)))?;
        }
        Ok(())
    }

    /// Walks content that no table describes. Where it is `guarded`, a signature may not cover it,
    /// so it must hold nothing that any later reader could take for the real thing.
    fn unknown(&mut self, element: Element<'d>, guarded: bool) -> Result<()> {
        const DECOYS: [Name<'_>; 4] =
            [saml::ASSERTION, saml::ENCRYPTED_ASSERTION, samlp::RESPONSE, ds::SIGNATURE];
        if guarded && DECOYS.iter().any(|name| element.is(*name)) {
            return Err(element.invalid("stands where it cannot be trusted"));
        }
        let arena = element.arena;
        let attributes = arena.attributes(element.data).iter();
        let ids = attributes.filter(|a| arena.local(a.name).eq_ignore_ascii_case("id"));
        self.ids.extend(ids.map(|id| (value::trim(arena.str(id.value)), false)));
        element.children().try_for_each(|child| self.unknown(child, guarded))
    }
}

/// XML Schema allows these on every element. They are never acted on.
fn is_schema_hint(name: Name<'_>) -> bool {
    name.namespace == xsi::NAMESPACE && matches!(name.local, "type" | "schemaLocation")
}

#[inline]
fn find<'r>(rules: &[&'r Rule], element: Element<'_>) -> Option<&'r Rule> {
    rules.iter().copied().find(|rule| element.is(rule.name))
}

fn check_order<'d>(
    parent: Element<'d>,
    children: impl Iterator<Item = Element<'d>>,
    particles: &[Particle],
) -> Result<()> {
    let mut children = children.peekable();
    for particle in particles {
        let mut count = 0;
        while count < particle.max
            && children.next_if(|child| find(particle.choices, *child).is_some()).is_some()
        {
            count += 1;
        }
        if count < particle.min {
            let error = missing(parent, particle);
            return Err(children
                .next()
                .into_iter()
                .fold(error, |error, child| error.with_found(format_args!("{:#}", child.name()))));
        }
    }
    children.next().map_or(Ok(()), |child| Err(unexpected(parent, child)))
}

fn check_count(parent: Element<'_>, particle: &Particle) -> Result<()> {
    let mut members = parent.children().filter(|child| find(particle.choices, *child).is_some());
    if members.clone().take(particle.min).count() < particle.min {
        return Err(missing(parent, particle));
    }
    members.nth(particle.max).map_or(Ok(()), |extra| Err(unexpected(parent, extra)))
}

fn missing(parent: Element<'_>, particle: &Particle) -> Error {
    let names: Vec<_> = particle.choices.iter().map(|rule| rule.name.local).collect();
    let error = parent.invalid(format_args!("lacks {}", names.join(" or ")));
    // An absent audience has the code of a wrong one.
    if parent.is(saml::AUDIENCE_RESTRICTION) { error.with_code(ErrorCode::Audience) } else { error }
}

fn unexpected(parent: Element<'_>, child: Element<'_>) -> Error {
    parent
        .invalid("has a child that is unknown, repeated or out of order")
        .with_found(format_args!("{:#}", child.name()))
}

/// A value that is not of this type.
struct Mismatch(Type);

impl Mismatch {
    fn at(self, element: Element<'_>, what: &str) -> Error {
        let error = element.invalid(format_args!("has a bad value for {what}"));
        match self.0 {
            Type::Ciphertext => Error::decryption(),
            Type::Version => {
                error.with_expected("2.0").with_status(Status::new(Status::VERSION_MISMATCH))
            }
            Type::OneOf(values) => error.with_expected(values.join(" or ")),
            Type::String | Type::Id => error.with_expected("some text"),
            Type::EntityId => error.with_expected("1 to 1024 characters"),
            Type::DateTime => error.with_expected("a time such as 2030-01-31T12:00:00Z"),
            Type::Duration => error.with_expected("a duration such as PT6H"),
            Type::Boolean => error.with_expected("true or false"),
            Type::UnsignedShort | Type::UnsignedInt => error.with_expected("a small whole number"),
            Type::Base64 => error.with_expected("base64"),
        }
    }
}

fn check_value(text: &str, kind: Type) -> Result<(), Mismatch> {
    let trimmed = value::trim(text);
    let valid = match kind {
        Type::String => true,
        Type::Id => !trimmed.is_empty(),
        Type::EntityId => EntityId::new(text).is_ok(),
        Type::DateTime => trimmed.parse::<Instant>().is_ok(),
        Type::Duration => value::duration(text).is_some(),
        Type::Boolean => value::boolean(text).is_some(),
        Type::UnsignedShort => !trimmed.starts_with('+') && trimmed.parse::<u16>().is_ok(),
        Type::UnsignedInt => trimmed.parse::<u32>().is_ok(),
        Type::Base64 | Type::Ciphertext => value::decode_base64(text.as_bytes()).is_some(),
        Type::Version => text == "2.0",
        Type::OneOf(values) => values.contains(&text),
    };
    if valid { Ok(()) } else { Err(Mismatch(kind)) }
}
