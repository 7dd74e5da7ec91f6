//! Reading what a signed assertion says of the user, with its encrypted parts.

use std::collections::HashMap;

use saml_crypto::{Decryption, Signed};
use saml_model::{
    Assertion, Attribute, AttributeStatement, AttributeValue, AuthnStatement, CheckLog,
    Encryptable, NameId, Result, Subject, ValueContent,
};
use saml_xml::names::saml;
use saml_xml::{Document, Element};

use super::assertion::record_decryption;
use crate::identity::Asserted;
use crate::rules::Rules;

impl Rules<'_> {
    /// Decrypts the NameID and attributes, and gathers what was asserted.
    pub(super) async fn read_asserted(
        &self,
        element: &Signed<Element<'_>>,
        assertion: Signed<Assertion>,
        statement: AuthnStatement,
        decryption: &mut Decryption<'_>,
        log: &mut CheckLog,
    ) -> Result<Asserted> {
        let assertion = assertion.into_inner();
        let name_id = read_name_id(element, assertion.subject, decryption, log).await?;
        let statements = assertion.attribute_statements;
        let attributes = self.read_attributes(element, statements, decryption, log).await?;
        let statements = assertion.authn_statements;
        Ok(Asserted {
            issuer: assertion.issuer.entity_id,
            assertion_id: assertion.id,
            issue_instant: assertion.issue_instant,
            name_id,
            attributes,
            authn_instant: statement.authn_instant,
            authn_context: statement.context,
            session_not_on_or_after: statements
                .iter()
                .filter_map(|s| s.session_not_on_or_after)
                .min(),
            session_indexes: statements.into_iter().filter_map(|s| s.session_index).collect(),
            proxy_restriction: assertion
                .conditions
                .and_then(|conditions| conditions.proxy_restriction),
        })
    }

    /// Decrypts and merges the `statements` of the assertion `element`.
    pub(crate) async fn read_attributes(
        &self,
        element: &Signed<Element<'_>>,
        statements: Vec<AttributeStatement>,
        decryption: &mut Decryption<'_>,
        log: &mut CheckLog,
    ) -> Result<Vec<Attribute>> {
        let mut attributes = Vec::new();
        let sources = element.children().filter(|child| child.is(saml::ATTRIBUTE_STATEMENT));
        for (statement, source) in statements.into_iter().zip(sources) {
            let is_attribute = |child: &Signed<Element<'_>>| {
                child.is(saml::ATTRIBUTE) || child.is(saml::ENCRYPTED_ATTRIBUTE)
            };
            for (attribute, source) in
                statement.attributes.into_iter().zip(source.children().filter(is_attribute))
            {
                attributes.push(match attribute {
                    Encryptable::Plain(attribute) => {
                        decrypt_values(attribute, &source, decryption, log).await?
                    }
                    Encryptable::Encrypted(_) => {
                        let plaintext = decrypt(&source, decryption, log).await?;
                        let attribute = plaintext.root().read::<Attribute>()?.into_inner();
                        decrypt_values(attribute, &plaintext.root(), decryption, log).await?
                    }
                });
            }
        }
        let mut attributes = merge_by_name(attributes);
        self.drop_foreign_scopes(&mut attributes, log);
        Ok(attributes)
    }
}

/// The name in the `subject` of the assertion `element`.
pub(crate) async fn read_name_id(
    element: &Signed<Element<'_>>,
    subject: Option<Subject>,
    decryption: &mut Decryption<'_>,
    log: &mut CheckLog,
) -> Result<Option<NameId>> {
    let name_id: Option<NameId> = match subject.and_then(|subject| subject.name_id) {
        Some(Encryptable::Plain(name_id)) => Some(name_id),
        Some(Encryptable::Encrypted(_)) => Some(
            decrypt_name_id(
                &element.child(saml::SUBJECT)?.child(saml::ENCRYPTED_ID)?,
                decryption,
                log,
            )
            .await?,
        ),
        None => None,
    };
    // Core §1.3.1. Else all users whose name the identity provider fails to fill in would be one.
    Ok(name_id.filter(|name_id| !name_id.value.trim().is_empty()))
}

/// Core §2.7.3.1.1 lets a value hold any element, and federations send an `EncryptedID` there.
async fn decrypt_values(
    mut attribute: Attribute,
    source: &Signed<Element<'_>>,
    decryption: &mut Decryption<'_>,
    log: &mut CheckLog,
) -> Result<Attribute> {
    let is_structured =
        |value: &AttributeValue| matches!(value.content, ValueContent::Structured(_));
    if !attribute.values.iter().any(is_structured) {
        return Ok(attribute);
    }
    let sources = source.children().filter(|child| child.is(saml::ATTRIBUTE_VALUE));
    for (value, source) in attribute.values.iter_mut().zip(sources) {
        let mut children = source.children();
        if let (Some(only), None) = (children.next(), children.next())
            && only.is(saml::ENCRYPTED_ID)
        {
            *value = decrypt_name_id(&only, decryption, log).await?.into();
        }
    }
    Ok(attribute)
}

async fn decrypt_name_id(
    encrypted: &Signed<Element<'_>>,
    decryption: &mut Decryption<'_>,
    log: &mut CheckLog,
) -> Result<NameId> {
    Ok(decrypt(encrypted, decryption, log).await?.root().read::<NameId>()?.into_inner())
}

async fn decrypt(
    encrypted: &Signed<Element<'_>>,
    decryption: &mut Decryption<'_>,
    log: &mut CheckLog,
) -> Result<Signed<Document>> {
    let opened = decryption.decrypt(encrypted).await;
    record_decryption(opened, decryption, log)
}

/// Keycloak sends one `Attribute` for each value.
fn merge_by_name(mut attributes: Vec<Attribute>) -> Vec<Attribute> {
    let mut firsts = HashMap::with_capacity(attributes.len());
    let targets: Vec<_> = attributes
        .iter()
        .enumerate()
        .map(|(index, a)| *firsts.entry(&a.name).or_insert(index))
        .collect();
    for (index, target) in targets.iter().enumerate().filter(|(index, target)| index != *target) {
        let values = std::mem::take(&mut attributes[index].values);
        attributes[*target].values.extend(values);
    }
    let mut is_first = targets.iter().enumerate().map(|(index, target)| index == *target);
    attributes.retain(|_| is_first.next() == Some(true));
    attributes
}
