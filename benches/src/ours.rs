//! The jobs through this library, with every default.

use saml_bindings::{Clock, SystemClock, Wait};
use saml_idp::{IdentityProvider, RegisteredSp, Signing, User};
use saml_model::{Attribute, AttributeValue, NameId};
use saml_profiles::MemoryStore;
use saml_sp::{ServiceProvider, TrustedIdp};

use crate::Result;
use crate::job::{Issuer, Receiver, Seen};
use crate::message::{ATTRIBUTES, BASIC, Message, USER};
use crate::parties::{ACS, IDP, Parties, SP, SSO};

/// Our service provider, on the in-memory store.
#[derive(Debug)]
pub struct OurReceiver {
    parties: Parties,
    idp: TrustedIdp,
    sp: ServiceProvider,
    cookies: Vec<String>,
}

impl OurReceiver {
    /// One that trusts the usual identity provider.
    pub fn new(parties: &Parties) -> Result<Self> {
        Ok(Self {
            parties: parties.clone(),
            idp: parties.trusted_idp(IDP)?,
            sp: parties.service_provider(MemoryStore::new())?,
            cookies: Vec::new(),
        })
    }
}

impl Receiver for OurReceiver {
    fn expect(&mut self, messages: &[Message]) -> Result<()> {
        self.sp = self.parties.service_provider(MemoryStore::new())?;
        let cookies = messages.iter().map(|message| expect(&self.sp, &self.idp, message));
        self.cookies = cookies.collect::<Result<_>>()?;
        Ok(())
    }

    fn finish(&mut self, index: usize, message: &Message) -> Result<Seen> {
        let login = self.sp.finish_login(&self.idp, message.form.as_bytes(), &self.cookies[index]);
        let identity = login.wait()?;
        Ok(Seen {
            name: identity.name_id().ok_or("no NameID")?.value.clone(),
            values: identity.attributes().iter().map(|attribute| attribute.values.len()).sum(),
        })
    }
}

/// Makes the login that `message` answers pending, and returns the browser's `Cookie` header.
pub fn expect(sp: &ServiceProvider, idp: &TrustedIdp, message: &Message) -> Result<String> {
    Ok(sp.expect_login(idp, &message.request_id.parse()?).wait()?.pair())
}

/// Our identity provider, on the in-memory store.
#[derive(Debug)]
pub struct OurIssuer {
    idp: IdentityProvider,
    sp: RegisteredSp,
    user: User,
}

impl OurIssuer {
    /// One that signs the Response alone.
    pub fn new(parties: &Parties) -> Result<Self> {
        let key = parties.signing_key()?;
        let idp = IdentityProvider::builder(IDP.parse()?, SSO, key, MemoryStore::new()).build()?;
        let sp = RegisteredSp::new(SP.parse()?, ACS)?
            .with_signing(Signing::Response)
            .with_name_id_formats([NameId::EMAIL])
            .with_released_attributes(ATTRIBUTES.map(|(name, _)| name));
        let user = User::new("1042", SystemClock.now()).with_email(USER);
        let user = ATTRIBUTES.into_iter().map(attribute).fold(user, User::with_attribute);
        Ok(Self { idp, sp, user })
    }
}

fn attribute((name, text): (&str, &str)) -> Attribute {
    let mut value = AttributeValue::from(text);
    value.type_name = Some("xs:string".to_owned());
    let mut attribute = Attribute::new(name).with_values([value]);
    attribute.name_format = Some(BASIC.to_owned());
    attribute
}

impl Issuer for OurIssuer {
    fn issue(&mut self, request_id: &str) -> Result<String> {
        let request = self.idp.test_login(&self.sp, Some(request_id.parse()?))?;
        let form = self.idp.respond(request, &self.user).wait()?;
        Ok(form.fields().next().ok_or("an empty form")?.1.to_owned())
    }
}
