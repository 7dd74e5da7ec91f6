//! The extractors that protect the application's own routes.

use std::ops::Deref;

use actix_web::dev::Payload;
use actix_web::error::InternalError;
use actix_web::{Error, FromRequest, HttpMessage, HttpRequest, HttpResponse};
use futures_util::future::LocalBoxFuture;
use saml_web::http::request::Parts;
use saml_web::sp::LoginOptions;
use saml_web::{Demand, Response, tenant};

use crate::middleware::REQUEST;
use crate::{Saml, convert};

/// The user who is logged in. As an extractor it sends anyone else to log in.
///
/// A response to a user is marked `no-store` unless it says otherwise. It dereferences to the profile, the account and the session.
#[derive(Clone, Debug)]
pub struct User(saml_web::User);

/// The user, if one is logged in. Unlike `Option<User>`, it does not take a store that is down for a
/// user who has logged out.
#[derive(Clone, Debug)]
pub struct MaybeUser(pub Option<User>);

impl Deref for User {
    type Target = tenant::User;

    fn deref(&self) -> &tenant::User {
        &self.0
    }
}

impl FromRequest for User {
    type Error = Error;
    type Future = LocalBoxFuture<'static, Result<Self, Error>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let (request, admitted) = (request.clone(), request.extensions().get().cloned());
        Box::pin(async move {
            match admitted {
                Some(user) => Ok(Self(user)),
                None => require(&request, &Demand::new()).await,
            }
        })
    }
}

impl FromRequest for MaybeUser {
    type Error = Error;
    type Future = LocalBoxFuture<'static, Result<Self, Error>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let request = request.clone();
        Box::pin(async move {
            let user = ask(&request, async |saml, parts| saml.user(parts, None).await).await?;
            Ok(Self(user.map(|user| note(&request, user))))
        })
    }
}

impl Saml {
    /// [`saml_web::Saml::start_login`], with actix-web's types.
    ///
    /// # Errors
    ///
    /// If the request or the response cannot be converted.
    pub async fn start_login(
        &self,
        request: &HttpRequest,
        tenant: Option<&str>,
        options: LoginOptions,
    ) -> Result<HttpResponse, Error> {
        let parts = convert::parts(request)?;
        let started = saml_web::Saml::start_login(self, &parts, tenant, options);
        convert::response(REQUEST.scope(request.clone(), started).await).await
    }
}

pub(crate) async fn require(request: &HttpRequest, demand: &Demand) -> Result<User, Error> {
    let user = ask(request, async |saml, parts| saml.require_user(parts, demand).await).await?;
    Ok(note(request, user))
}

async fn ask<T>(
    request: &HttpRequest,
    question: impl AsyncFnOnce(&Saml, &Parts) -> Result<T, Response>,
) -> Result<T, Error> {
    let saml = request.extensions().get::<Saml>().cloned();
    let answer = match saml {
        Some(saml) => {
            REQUEST.scope(request.clone(), question(&saml, &convert::parts(request)?)).await
        }
        None => Err(saml_web::not_attached()),
    };
    match answer {
        Ok(answer) => Ok(answer),
        Err(response) => {
            Err(InternalError::from_response("no user", convert::response(response).await?).into())
        }
    }
}

fn note(request: &HttpRequest, user: saml_web::User) -> User {
    request.extensions_mut().insert(user.clone());
    User(user)
}
