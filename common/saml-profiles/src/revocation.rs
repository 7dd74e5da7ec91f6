//! Fetching revocation information for certificates.

use std::time::Duration;

use saml_crypto::{CertificateAuthority, RevocationQuery};
use saml_model::{Error, ErrorCode, Instant, Result};

use saml_bindings::{HttpRequest, Transport};

/// An OCSP answer is a few kilobytes. The CRL of a large enterprise reaches megabytes.
const MAX_OCSP_BYTES: usize = 256 << 10;
const MAX_CRL_BYTES: usize = 32 << 20;
const CRL_TIMEOUT: Duration = Duration::from_secs(60);

/// Fetches the CRLs and OCSP answers that `authority` is due, and nothing if none is.
///
/// Call it at start-up and then about once a minute, away from any login. A certificate's servers
/// are tried in turn until one gives a current answer. If a certificate is left without one, the
/// others are still refreshed, and what was cached stays.
///
/// # Errors
///
/// The first failure.
pub async fn refresh_revocation(
    authority: &CertificateAuthority,
    transport: &dyn Transport,
    now: Instant,
) -> Result<()> {
    let mut tried: Vec<(RevocationQuery, Result<()>)> = Vec::new();
    loop {
        let due = authority.due(now);
        let Some(query) = due.iter().find(|query| tried.iter().all(|(done, _)| done != *query))
        else {
            let mut still_due = tried.into_iter().filter(|(query, _)| due.contains(query));
            return still_due.try_for_each(|(_, result)| result);
        };
        let answer = fetch(query, transport).await.map_err(|error| error.with_context(query.url()));
        tried
            .push((query.clone(), answer.and_then(|answer| authority.supply(query, &answer, now))));
    }
}

async fn fetch(query: &RevocationQuery, transport: &dyn Transport) -> Result<Vec<u8>> {
    let request = match query.content_type().zip(query.body()) {
        Some((content_type, body)) => {
            HttpRequest::post(query.url(), content_type, body).with_max_bytes(MAX_OCSP_BYTES)
        }
        None => {
            HttpRequest::get(query.url()).with_max_bytes(MAX_CRL_BYTES).with_timeout(CRL_TIMEOUT)
        }
    };
    let response = transport.send(request.with_header("Accept", query.accept())).await?;
    if response.status() != 200 {
        return Err(Error::new(ErrorCode::Transport, "the CA's server gave no revocation data")
            .with_expected("HTTP status 200")
            .with_found(response.status()));
    }
    Ok(response.into_body())
}
