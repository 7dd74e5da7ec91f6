//! Checking logout messages without either role.

use saml_bindings::url::Origin;
use saml_bindings::{Clock, Incoming};
use saml_crypto::{DecryptionKey, Verifier};
use saml_model::{CheckLog, EntityId, Error, ErrorCode, MessageId, Result};

use crate::checks::check_in_response_to;
use crate::exchange::Exchange;
use crate::logout::Logouts;
use crate::party::{Party, PartySettings};
use crate::peer::Peer;
use crate::store::Store;
use crate::verified_logout::VerifiedLogout;

/// The checks that both roles hold logout messages to, for a program that keeps its own sessions.
#[derive(Clone, Debug)]
pub struct LogoutVerifier {
    party: Party,
    peer: Peer,
}

impl LogoutVerifier {
    /// Checks what `peer` sends to `logout_url`. The relaxations are the `verifier`'s.
    ///
    /// # Errors
    ///
    /// `insecure-url` unless `logout_url` is a web address.
    pub fn new(
        peer: EntityId,
        verifier: Verifier,
        logout_url: &str,
        store: impl Store + 'static,
    ) -> Result<Self> {
        // It sends nothing and keeps no session, so it needs no name of its own, and only compares the URL.
        Origin::of(logout_url)?;
        let mut settings = PartySettings::new(peer.clone(), store);
        settings.logout_url = Some(logout_url.to_owned());
        settings.soap_url = Some(logout_url.to_owned());
        let mut peer = Peer::new(peer);
        peer.verifier = verifier;
        Ok(Self { party: Party::unchecked(settings, logout_url), peer })
    }

    /// Replaces the system's clock.
    #[must_use]
    pub fn with_clock(mut self, clock: impl Clock + 'static) -> Self {
        self.party.settings.timing.clock = std::sync::Arc::new(clock);
        self
    }

    /// Adds a key for an `EncryptedID`.
    #[must_use]
    pub fn with_decryption_key(mut self, key: DecryptionKey) -> Self {
        self.party.settings.keys.decryption_keys.push(key);
        self
    }

    /// Checks a request, or a response to `request_id`.
    ///
    /// # Errors
    ///
    /// The code of the check that failed.
    pub async fn verify(
        &self,
        incoming: &Incoming,
        request_id: Option<&MessageId>,
        log: &mut CheckLog,
    ) -> Result<VerifiedLogout> {
        let logouts = Logouts::new(Exchange::new(&self.party, &self.peer));
        let logout = logouts.check(incoming, log).await.map_err(|refusal| refusal.error)?;
        if let VerifiedLogout::Response(response) = &logout {
            let found = &response.in_response_to;
            let answered = match request_id {
                Some(request_id) => check_in_response_to(Some(found), request_id),
                None => Err(Error::new(ErrorCode::InResponseTo, "no logout request is pending")
                    .with_found(found)),
            };
            log.check("in-response-to", answered, |()| found)?;
        }
        Ok(logout)
    }
}
