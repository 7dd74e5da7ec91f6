//! Step 1: the product, and our values under its names.

use maud::{Markup, html};
use saml_sp::{KeyRole, Result};
use saml_tenant::{IdpSettings, Route};

use super::Admin;
use super::draft::Draft;
use super::fields::ACCOUNTS;
use super::parts::days_left;
use super::products::{OTHER, PRODUCTS, Product, Value};
use crate::Response;
use crate::call::{Head, with_parameter};
use crate::reply::{reply, see_other};

impl Draft {
    /// The one that was chosen, or else the one whose attribute names are in use.
    pub(super) fn product(&self) -> Option<&'static Product> {
        let preset = self.settings.account.preset;
        let chosen = PRODUCTS.iter().find(|it| Some(it.id) == self.kept.product.as_deref());
        chosen.or(PRODUCTS.iter().find(|it| preset.is_some() && it.preset == preset))
    }
}

pub(super) fn has_source(idp: &IdpSettings) -> bool {
    let mut without = idp.clone();
    without.clear_source();
    without != *idp
}

impl Admin {
    pub(super) async fn product(&self) -> Result<Response> {
        let chosen = self.draft().await?.product();
        let content = html! {
            p.lead { "Which product do your users log in with? Nothing changes for them until you save, in the last step." }
            form.tiles method="post" action=(self.url("product")) {
                @for product in PRODUCTS {
                    button name="product" value=(product.id) aria-pressed=(chosen.is_some_and(|it| it.id == product.id)) { (product.name) }
                }
            }
            @if let Some(product) = chosen {
                section #values {
                    h2 { "Enter these values " @if product.id == OTHER.id { "there" } @else { "in " (product.name) } }
                    p.soft { (product.start) " A click selects a whole value." }
                    (self.our_values(product))
                }
                div.actions { a.button href=(self.url("metadata")) { "Continue" } }
            }
        };
        Ok(self.step("product", "Choose your identity provider", content).into_response())
    }

    pub(super) async fn choose_product(&self) -> Result<Response> {
        let Some(product) = PRODUCTS.iter().find(|it| it.id == self.form.text("product")) else {
            return Ok(self.missing("There is no such product."));
        };
        let mut draft = self.draft().await?;
        // Existing users keep their IDs, and a choice that was made by hand stays.
        if !has_source(&draft.current.idp) {
            let (before, mut settings) =
                (draft.product().unwrap_or(&OTHER), draft.settings.clone());
            let account = &mut settings.account;
            if account.user_id.as_deref() == before.user_id {
                account.user_id = product.user_id.map(str::to_owned);
            }
            account.preset =
                product.preset.or(account.preset.filter(|it| Some(*it) != before.preset));
            let keys = ["account.preset", "account.user_id"];
            draft.adopt(&settings, ACCOUNTS.iter().filter(|it| keys.contains(&it.key)));
        }
        draft.kept.product = Some(product.id.to_owned());
        self.keep(&draft).await?;
        Ok(see_other(&format!("{}#values", self.url("product"))))
    }

    pub(super) fn certificate(&self) -> Response {
        let wanted = self.call.parts.parameter("fingerprint");
        let mut all = self.tenant().certificates();
        let Some((role, certificate)) = all.find(|(_, it)| Some(it.fingerprint()) == wanted) else {
            return self.missing("We have no such certificate.");
        };
        download(&format!("{}.crt", role.as_str()), "application/x-pem-file", certificate.to_pem())
    }

    pub(super) fn our_values(&self, product: &Product) -> Markup {
        let tenant = self.tenant();
        // Without a signing key there is no single logout.
        let can_sign = tenant.certificates().any(|(role, _)| role == KeyRole::Signing);
        let text = |value| match value {
            Value::EntityId => Some(tenant.entity_id().to_string()),
            Value::Url(Route::SingleLogout) if !can_sign => None,
            Value::Url(route) => Some(tenant.url(route)),
            Value::AcsPattern => Some(exact_pattern(&tenant.url(Route::Acs))),
            Value::Fixed(text) => Some(text.to_owned()),
        };
        html! {
            dl.values {
                @for (label, value) in product.fields {
                    @if let Some(text) = text(*value) { dt { (label) } dd { code.copy { (text) } } }
                }
                @for (role, certificate) in tenant.certificates() {
                    dt { (product.certificates[usize::from(role != KeyRole::Signing)]) }
                    dd {
                        a href=(with_parameter(&self.url("certificate"), "fingerprint", &certificate.fingerprint())) {
                            "Download our " (role.as_str()) " certificate"
                        }
                        " " (days_left(certificate, tenant.now()))
                        div { code.fingerprint { (certificate.fingerprint()) } }
                    }
                }
                dt { "All of it as a file" }
                dd { a href=(tenant.url(Route::Metadata)) { "Download our metadata" } }
            }
        }
    }
}

pub(super) fn download(name: &str, content_type: &str, text: String) -> Response {
    let disposition = format!("attachment; filename=\"{name}\"");
    reply(200, [("Content-Type", content_type), ("Content-Disposition", &disposition)], text)
}

fn exact_pattern(url: &str) -> String {
    let escaped = url
        .chars()
        .flat_map(|c| r"\/.+*?()[]{}|^$".contains(c).then_some('\\').into_iter().chain([c]));
    format!("^{}$", escaped.collect::<String>())
}
