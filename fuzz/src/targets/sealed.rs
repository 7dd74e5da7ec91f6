//! Any `Cookie` header and token: a login is finished or resumed only with the very values that were
//! sealed for it, and what we set in return is a plain header.
//!
//! The input is a byte of flags, and then a `Cookie` header, or a token, a line break and a header.

use std::sync::LazyLock;

use saml_crypto::{SignatureOptions, Wait};
use saml_idp::{IdentityProvider, KeptRequest};
use saml_sp::{Cookie, LoginOptions};

use crate::idp::{identity_provider, registered_sp};
use crate::keys::IDP_P256;
use crate::messages::{REQUEST, USER, assertion, id, response, sign_root};
use crate::sp::{form_of, service_provider, trusted_idp};

const AT_IDP: u8 = 1;

static FORM: LazyLock<Vec<u8>> = LazyLock::new(|| {
    form_of(sign_root(response(assertion(USER)), &IDP_P256, &SignatureOptions::new()).to_string())
});

/// Every run has the same random source, so these open in all of them.
static LOGIN: LazyLock<Cookie> = LazyLock::new(|| {
    service_provider().0.expect_login(&trusted_idp(), &id(REQUEST)).wait().unwrap()
});

pub(super) fn run(input: &[u8]) -> bool {
    let [flags, text @ ..] = input else { return false };
    let Ok(text) = str::from_utf8(text) else { return false };
    if flags & AT_IDP != 0 { at_idp(text) } else { at_sp(text) }
}

fn at_sp(header: &str) -> bool {
    let (sp, store) = service_provider();
    let idp = trusted_idp()
        .with_sso_service(saml_sp::Endpoint::new(saml_sp::Binding::Redirect, crate::idp::SSO));
    let options = LoginOptions::new().with_cookies(header).with_return_to(format!("/?{header}"));
    for cookie in sp.start_login(&idp, options).wait().iter().flat_map(|login| login.cookies()) {
        assert!(
            cookie.pair().len() < 4096
                && cookie.pair().bytes().all(|b| b.is_ascii_graphic() && b != b';')
        );
    }
    sp.expect_login(&idp, &id(REQUEST)).wait().unwrap();
    let Ok(identity) = sp.finish_login(&idp, &FORM, header).wait() else {
        assert_eq!(store.len(), 1);
        return false;
    };
    // Seeds may come from another process, whose cookie differs in the count of its moment.
    assert!(header.contains(&LOGIN.value()[..30]) && identity.return_to().is_none());
    assert!(sp.finish_login(&idp, &FORM, header).wait().is_err(), "replayed");
    true
}

fn at_idp(text: &str) -> bool {
    let ((token, header), (idp, kept)) = (text.split_once('\n').unwrap_or((text, "")), kept());
    let is_resumed = idp.resume(&registered_sp(), token, header).wait().is_ok();
    assert!(!is_resumed || (token == kept.token() && header.contains(kept.cookie().value())));
    is_resumed
}

fn kept() -> (IdentityProvider, KeptRequest) {
    let idp = identity_provider();
    let request = idp.test_login(&registered_sp(), Some(id(REQUEST))).unwrap();
    let kept = idp.keep(request).wait().unwrap();
    (idp, kept)
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let kept = kept().1;
    vec![
        format!("\0theme=dark; {}", LOGIN.pair()).into(),
        format!("\x01{}\ntheme=dark; {}", kept.token(), kept.cookie().pair()).into(),
    ]
}
