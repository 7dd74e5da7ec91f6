//! Our metadata, and the identity provider's.

use saml_metadata::{RefreshStatus, Refresher, Role};
use saml_model::Result;
use saml_model::metadata::EntityDescriptor;

use super::setup::source;
use super::{Action, Tenant, misconfigured};
use saml_sp::TrustedIdp;

impl Tenant {
    /// Our metadata as XML, to give to the identity provider.
    pub async fn metadata_xml(&self) -> Result<String> {
        self.recent_state().await.setup.sp.metadata_xml()
    }

    /// Our entity ID.
    pub fn entity_id(&self) -> &saml_model::EntityId {
        self.0.initial.sp.entity_id()
    }

    /// Our own certificates. Each has `days_left`, for monitoring.
    pub fn certificates(&self) -> impl Iterator<Item = (saml_sp::KeyRole, &saml_sp::Certificate)> {
        self.0.initial.sp.certificates()
    }

    /// The identity provider in effect. Its metadata is fetched if that is due.
    pub async fn idp(&self) -> Result<TrustedIdp> {
        self.state().await?.setup.idp().await
    }

    /// How this node's refreshes have gone, if there is a metadata URL.
    pub async fn refresh_status(&self) -> Result<Option<RefreshStatus>> {
        Ok(self.state().await?.setup.refresher().map(Refresher::status))
    }

    /// Fetches the metadata now. Every other node does so at its next login.
    pub async fn refresh_metadata(&self, who: &str) -> Result<()> {
        if self.state().await?.setup.refresher().is_none() {
            return Err(misconfigured("there is no `idp.metadata_url` to refresh from"));
        }
        let count = |saved: &mut super::saved::Saved| {
            saved.refreshes += 1;
            Ok(())
        };
        self.change(who, Action::RefreshedMetadata, count).await?;
        let failure = self.refresh_status().await?.and_then(|status| status.last_error);
        failure.map_or(Ok(()), |(_, error)| Err(error))
    }

    /// Fetches an identity provider's metadata, only to look at it.
    pub async fn fetch_metadata(&self, url: &str) -> Result<EntityDescriptor> {
        let source = source(&self.0.parts, &self.state().await?.setup.settings, url)?;
        let entity = Refresher::entity(source, Role::Idp, Ok)?.get().await?;
        Ok(EntityDescriptor::clone(&entity))
    }
}
