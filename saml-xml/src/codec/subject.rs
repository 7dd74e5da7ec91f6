//! Names and subjects (Core §2.2, §2.4).

use saml_model::{
    Encryptable, EntityId, Issuer, NameId, Result, Subject, SubjectConfirmation,
    SubjectConfirmationData,
};

use super::encrypted::encryptables;
use super::{FromXml, ToXml};
use crate::names::saml;
use crate::{Element, Writer};

impl FromXml for NameId {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let mut name_id = Self::new(element.named(saml::NAME_ID)?.text()?);
        name_id.format = element.uri_string("Format");
        name_id.name_qualifier = element.string("NameQualifier");
        name_id.sp_name_qualifier = element.string("SPNameQualifier");
        name_id.sp_provided_id = element.string("SPProvidedID");
        Ok(name_id)
    }
}

impl ToXml for NameId {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(saml::NAME_ID, |w| {
            w.uri_attribute("Format", self.format.as_ref());
            w.optional("NameQualifier", self.name_qualifier.as_ref());
            w.optional("SPNameQualifier", self.sp_name_qualifier.as_ref());
            w.optional("SPProvidedID", self.sp_provided_id.as_ref());
            w.text(&self.value);
        });
    }
}

/// The one `NameID` or `EncryptedID` in `parent`, if any.
pub(super) fn identifier(parent: Element<'_>) -> Result<Option<Encryptable<NameId>>> {
    let mut identifiers = encryptables(parent, saml::NAME_ID, saml::ENCRYPTED_ID)?;
    if identifiers.len() > 1 {
        return Err(parent.invalid("has more than one identifier"));
    }
    Ok(identifiers.pop())
}

impl FromXml for Issuer {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let entity_id = EntityId::new(element.named(saml::ISSUER)?.text()?)
            .map_err(|e| e.with_context("Issuer"))?;
        let mut issuer = Self::from(entity_id);
        issuer.format = element.uri_string("Format");
        issuer.name_qualifier = element.string("NameQualifier");
        Ok(issuer)
    }
}

impl ToXml for Issuer {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(saml::ISSUER, |w| {
            w.uri_attribute("Format", self.format.as_ref());
            w.optional("NameQualifier", self.name_qualifier.as_ref());
            w.text(self.entity_id.as_str());
        });
    }
}

impl FromXml for Subject {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let mut subject = Self::default();
        subject.name_id = identifier(element.named(saml::SUBJECT)?)?;
        subject.confirmations = element.each(saml::SUBJECT_CONFIRMATION, read_confirmation)?;
        Ok(subject)
    }
}

impl ToXml for Subject {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(saml::SUBJECT, |w| {
            w.each(&self.name_id);
            self.confirmations.iter().for_each(|confirmation| write_confirmation(confirmation, w));
        });
    }
}

fn read_confirmation(element: Element<'_>) -> Result<SubjectConfirmation> {
    let mut confirmation = SubjectConfirmation::new(element.required_uri("Method")?);
    confirmation.name_id = identifier(element)?;
    confirmation.data = element.maybe(saml::SUBJECT_CONFIRMATION_DATA, |element| {
        let mut data = SubjectConfirmationData::default();
        data.not_before = element.parsed("NotBefore")?;
        data.not_on_or_after = element.parsed("NotOnOrAfter")?;
        data.recipient = element.uri_string("Recipient");
        data.in_response_to = element.in_response_to()?;
        data.address = element.string("Address");
        Ok(data)
    })?;
    Ok(confirmation)
}

fn write_confirmation(confirmation: &SubjectConfirmation, writer: &mut Writer<'_>) {
    writer.element(saml::SUBJECT_CONFIRMATION, |w| {
        w.uri_attribute("Method", Some(&confirmation.method));
        w.each(&confirmation.name_id);
        if let Some(data) = &confirmation.data {
            w.element(saml::SUBJECT_CONFIRMATION_DATA, |w| {
                w.displayed("NotBefore", data.not_before);
                w.displayed("NotOnOrAfter", data.not_on_or_after);
                w.uri_attribute("Recipient", data.recipient.as_ref());
                w.optional("InResponseTo", data.in_response_to.as_ref());
                w.optional("Address", data.address.as_ref());
            });
        }
    });
}
