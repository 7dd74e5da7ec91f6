//! The extensions that federations use. Others are skipped.

use saml_model::Result;
use saml_model::metadata::{DiscoHints, Extensions, Logo, Scope, UiInfo};

use super::parts::{read_endpoint, read_localized, write_endpoints, write_localized};
use super::tolerant::{Flaws, flag};
use crate::names::{alg, idpdisc, md, mdattr, mdrpi, mdui, saml, shibmd};
use crate::{Element, FromXml, Writer};

impl FromXml for Extensions {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let mut extensions = Self::default();
        add(&mut extensions, element.named(md::EXTENSIONS)?, &mut Flaws::default())?;
        Ok(extensions)
    }
}

/// All the `Extensions` of an entity or a role, joined.
pub(super) fn read_all(parent: Element<'_>, flaws: &mut Flaws) -> Result<Extensions> {
    let mut extensions = Extensions::default();
    for child in parent.children() {
        if child.is(md::EXTENSIONS) {
            add(&mut extensions, child, flaws)?;
        } else if let Some(scope) = child.children().chain([child]).find(|it| it.is(shibmd::SCOPE))
        {
            return Err(scope.invalid("must stand in Extensions"));
        }
    }
    Ok(extensions)
}

fn add(all: &mut Extensions, element: Element<'_>, flaws: &mut Flaws) -> Result<()> {
    // An identity provider without scopes may assert any, so a scope is never skipped.
    for element in element.children_named(shibmd::SCOPE) {
        let mut scope = Scope::new(element.uri()?);
        flaws.note(element.boolean("regexp"));
        scope.regexp = flag(element, "regexp") == Some(true);
        all.scopes.push(scope);
    }
    for attributes in element.children_named(mdattr::ENTITY_ATTRIBUTES) {
        all.entity_attributes.extend(flaws.each(attributes, saml::ATTRIBUTE, Element::read));
    }
    let mut registrations = element.children_named(mdrpi::REGISTRATION_INFO);
    let authority = registrations.find_map(|info| info.string("registrationAuthority"));
    all.registration_authority = all.registration_authority.take().or(authority);
    let info = element.children_named(mdui::UI_INFO).next();
    all.ui_info = all.ui_info.take().or_else(|| Some(read_ui_info(info?, flaws)));
    for hints in element.children_named(mdui::DISCO_HINTS) {
        let all = &mut all.disco_hints;
        all.ip_hints.extend(flaws.each(hints, mdui::IP_HINT, Element::uri));
        all.domain_hints.extend(flaws.each(hints, mdui::DOMAIN_HINT, Element::uri));
        all.geolocation_hints.extend(flaws.each(hints, mdui::GEOLOCATION_HINT, Element::uri));
    }
    let algorithm = |method: Element<'_>| method.required_string("Algorithm");
    all.digest_methods.extend(flaws.each(element, alg::DIGEST_METHOD, algorithm));
    all.signing_methods.extend(flaws.each(element, alg::SIGNING_METHOD, algorithm));
    all.discovery_responses.extend(flaws.each(element, idpdisc::DISCOVERY_RESPONSE, read_endpoint));
    Ok(())
}

/// Writes nothing if there is nothing to say, since the schema forbids empty `Extensions`.
pub(super) fn write(extensions: &Extensions, writer: &mut Writer<'_>) {
    if *extensions == Extensions::default() {
        return;
    }
    writer.element(md::EXTENSIONS, |w| {
        for scope in &extensions.scopes {
            w.element(shibmd::SCOPE, |w| {
                w.displayed("regexp", Some(scope.regexp));
                w.uri(&scope.value);
            });
        }
        if !extensions.entity_attributes.is_empty() {
            w.element(mdattr::ENTITY_ATTRIBUTES, |w| w.each(&extensions.entity_attributes));
        }
        if let Some(authority) = &extensions.registration_authority {
            w.element(mdrpi::REGISTRATION_INFO, |w| {
                w.attribute("registrationAuthority", authority)
            });
        }
        extensions.ui_info.iter().for_each(|info| write_ui_info(info, w));
        let hints = &extensions.disco_hints;
        if *hints != DiscoHints::default() {
            w.element(mdui::DISCO_HINTS, |w| {
                w.uris(mdui::IP_HINT, &hints.ip_hints);
                w.uris(mdui::DOMAIN_HINT, &hints.domain_hints);
                w.uris(mdui::GEOLOCATION_HINT, &hints.geolocation_hints);
            });
        }
        for (name, uris) in [
            (alg::DIGEST_METHOD, &extensions.digest_methods),
            (alg::SIGNING_METHOD, &extensions.signing_methods),
        ] {
            uris.iter().for_each(|uri| w.element(name, |w| w.attribute("Algorithm", uri)));
        }
        write_endpoints(idpdisc::DISCOVERY_RESPONSE, &extensions.discovery_responses, w);
    });
}

fn read_ui_info(element: Element<'_>, flaws: &mut Flaws) -> UiInfo {
    let mut info = UiInfo::default();
    info.display_names = flaws.each(element, mdui::DISPLAY_NAME, read_localized);
    info.descriptions = flaws.each(element, mdui::DESCRIPTION, read_localized);
    info.keywords = flaws.each(element, mdui::KEYWORDS, read_localized);
    info.information_urls = flaws.each(element, mdui::INFORMATION_URL, read_localized);
    info.privacy_statement_urls = flaws.each(element, mdui::PRIVACY_STATEMENT_URL, read_localized);
    info.logos = flaws.each(element, mdui::LOGO, |logo| {
        // A logo's unreadable size is no reason to lose an identity provider.
        let size = |name| logo.required(name).unwrap_or(0);
        Ok(Logo::new(logo.uri()?, size("width"), size("height")))
    });
    info
}

fn write_ui_info(info: &UiInfo, writer: &mut Writer<'_>) {
    writer.element(mdui::UI_INFO, |w| {
        write_localized(mdui::DISPLAY_NAME, &info.display_names, w);
        write_localized(mdui::DESCRIPTION, &info.descriptions, w);
        write_localized(mdui::KEYWORDS, &info.keywords, w);
        for logo in &info.logos {
            w.element(mdui::LOGO, |w| {
                w.displayed("width", Some(logo.width));
                w.displayed("height", Some(logo.height));
                w.uri(&logo.url);
            });
        }
        write_localized(mdui::INFORMATION_URL, &info.information_urls, w);
        write_localized(mdui::PRIVACY_STATEMENT_URL, &info.privacy_statement_urls, w);
    });
}
