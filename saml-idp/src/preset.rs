//! What well-known services ask of an identity provider, by their published manuals.

use saml_model::{Attribute, EntityId, Error, ErrorCode, NameId, Result};
use serde::{Deserialize, Serialize};

use crate::RegisteredSp;

/// The issuer that all customers of Google's legacy profile share by default.
pub(crate) const GOOGLE: &str = "google.com";
pub(crate) const MICROSOFT: &str = "urn:federation:MicrosoftOnline";
pub(crate) const SLACK_EMAIL: &str = "User.Email";

/// Room for the URL of a page, which these services take as RelayState.
const RELAY_STATE_BYTES: usize = 2048;

/// A well-known service, for [`RegisteredSp::with_preset`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Preset {
    /// The AWS console, through IAM. Logins begin at the identity provider, and the user needs
    /// [`AWS_ROLE`](Self::AWS_ROLE) and [`AWS_SESSION_NAME`](Self::AWS_SESSION_NAME).
    Aws,
    /// Google Workspace. The NameID is the user's email address.
    GoogleWorkspace,
    /// Microsoft 365. The user needs the attributes `ImmutableID`, which becomes the NameID, and
    /// `IDPEmail`. Its signed requests need no `Destination`.
    #[serde(rename = "microsoft-365")]
    Microsoft365,
    /// Salesforce. The NameID is the user's email address.
    Salesforce,
    /// Slack. It gets the persistent NameID, and the user's email address as `User.Email`.
    Slack,
}

impl Preset {
    /// The attribute that lists pairs of a role's ARN, a comma, and the identity provider's ARN.
    pub const AWS_ROLE: &'static str = "https://aws.amazon.com/SAML/Attributes/Role";
    /// The attribute that names the user in the AWS console.
    pub const AWS_SESSION_NAME: &'static str =
        "https://aws.amazon.com/SAML/Attributes/RoleSessionName";

    /// The attributes that the service cannot do without, and those that it reads if they come.
    fn attributes(self) -> [&'static [&'static str]; 2] {
        match self {
            Self::Aws => [
                &[Self::AWS_ROLE, Self::AWS_SESSION_NAME],
                &["https://aws.amazon.com/SAML/Attributes/SessionDuration"],
            ],
            Self::Microsoft365 => [&["IDPEmail"], &[]],
            Self::Slack => [&[SLACK_EMAIL], &["User.Username", "first_name", "last_name"]],
            Self::GoogleWorkspace | Self::Salesforce => [&[], &[]],
        }
    }

    pub(crate) fn releases(self, name: &str) -> bool {
        self.attributes().iter().any(|names| names.contains(&name))
    }

    /// The service's own error page would not name what is missing.
    pub(crate) fn check_required(self, released: &[Attribute]) -> Result<()> {
        let is_sent = |name: &str| {
            let mut values = released.iter().filter(|it| it.name == name).flat_map(|it| &it.values);
            values.any(|value| !value.text().trim().is_empty())
        };
        let [required, _] = self.attributes();
        let Some(missing) = required.iter().find(|name| !is_sent(name)) else { return Ok(()) };
        Err(Error::new(
            ErrorCode::AccessDenied,
            "the user lacks an attribute that the service needs",
        )
        .with_expected(missing)
        .with_hint(match *missing {
            SLACK_EMAIL => "Call `User::with_email`.",
            _ => "Call `User::with_attribute`, or `with_renamed_attribute` if it has another name.",
        }))
    }
}

impl RegisteredSp {
    /// Sets what a well-known service needs, and releases the attributes that it reads. Later calls
    /// can change the settings, and release more but not less. Nothing is relaxed.
    ///
    /// All customers of Google's legacy profile may have the entity ID `google.com`. A registration
    /// with that ID is given its endpoint's URL as its ID, and takes the requests for that endpoint.
    #[must_use]
    pub fn with_preset(mut self, preset: Preset) -> Self {
        self.settings_mut().preset = Some(preset);
        let long_relay_state = |sp: Self| sp.with_relay_state_limit(RELAY_STATE_BYTES);
        match preset {
            Preset::Aws => long_relay_state(self)
                .with_name_id_formats([NameId::PERSISTENT])
                .with_idp_initiated(true),
            Preset::GoogleWorkspace => {
                long_relay_state(self).with_name_id_formats([NameId::EMAIL]).with_google_audience()
            }
            Preset::Microsoft365 => self
                .with_name_id_formats([NameId::PERSISTENT])
                .with_name_id_attribute("ImmutableID"),
            Preset::Salesforce => long_relay_state(self).with_name_id_formats([NameId::EMAIL]),
            Preset::Slack => self.with_name_id_formats([NameId::PERSISTENT]),
        }
    }

    /// Whether it stands for one customer of those whose requests come from `google.com`.
    pub(crate) fn shares_googles_issuer(&self) -> bool {
        let settings = self.settings();
        settings.preset == Some(Preset::GoogleWorkspace)
            && settings.audiences.iter().any(|audience| audience == GOOGLE)
    }

    /// The legacy profile wants its endpoint's URL as an audience.
    fn with_google_audience(mut self) -> Self {
        let acs = self.assertion_consumer_services().first();
        match acs.and_then(|acs| EntityId::new(&acs.location).ok()) {
            Some(url) if self.entity_id().as_str() == GOOGLE => {
                self.peer_mut().entity_id = url;
                self.with_audience(GOOGLE)
            }
            Some(url) if self.entity_id().as_str().starts_with("google.com/a/") => {
                self.with_audience(url.as_str())
            }
            _ => self,
        }
    }
}
