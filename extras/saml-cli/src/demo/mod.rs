//! `saml demo`: an identity provider and a service provider on loopback, with fresh keys.

mod browser;
mod idp;
mod server;
mod sp;

use std::sync::mpsc::{self, Receiver, Sender};

use saml_axum::idp::IdpRouter;
use saml_axum::{HttpClient, Route, Settings, Tenant};
use saml_crypto::{Random, SystemRandom};
use saml_idp::{IdentityProvider, RegisteredSp};
use saml_model::{Error, ErrorCode, Result};
use saml_sp::{DecryptionKey, KeyAlgorithm, SigningKey};
use serde_json::json;

use self::browser::Browser;
use self::server::Server;
use crate::context::Context;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Stay up for a browser, and print the URL to open
    #[arg(long)]
    serve: bool,
}

/// Where both servers say what they do.
#[derive(Clone)]
struct Steps(Sender<String>);

impl Steps {
    fn say(&self, who: &str, what: impl std::fmt::Display) {
        let _ = self.0.send(format!("{who:<8} {what}"));
    }
}

pub(crate) fn run(arguments: &Arguments, context: &mut Context) -> Result<()> {
    let (sender, said) = mpsc::channel();
    let steps = Steps(sender);
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    let runtime = runtime.map_err(network)?;
    let url = runtime.block_on(start(context, &steps, arguments.serve))?;
    if arguments.serve {
        print_forever(&url, &said, context);
        return Ok(());
    }
    let visited = visit(&url, &steps);
    let said: Vec<_> = said.try_iter().collect();
    if !context.output.is_json {
        said.iter().for_each(|step| context.output.line(step));
    }
    match visited {
        Ok(()) if context.output.is_json => {
            context.output.json(&json!({"accepted": true, "steps": said}))
        }
        Ok(()) => context
            .output
            .line("The user logged in and out. `saml demo --serve` does this in a browser."),
        Err(error) => context.output.refusal(&error),
    }
    Ok(())
}

/// Starts the servers, and returns the URL of the protected page. Their hosts differ, so that the
/// Response crosses sites as it does in a real deployment.
async fn start(context: &Context, steps: &Steps, serves: bool) -> Result<String> {
    let (idp_server, sp_server) =
        (Server::bind("127.0.0.1").await?, Server::bind("localhost").await?);
    let (idp_site, sp_site) = (&idp_server.site, &sp_server.site);
    let idp = identity_provider(idp_site, context)?;
    let tenant = tenant(sp_site, idp.metadata_xml()?, context)?;
    let mut registered = vec![register(&tenant).await?];
    steps.say(
        "setup",
        format_args!("IdP at {idp_site} and SP at {sp_site} have each other's metadata"),
    );

    let (url, mut set_up) = (format!("{sp_site}{}", sp::PROTECTED), None);
    if serves {
        let server = Server::bind("localhost").await?;
        let (tenant, site) = (new_tenant(&server.site, context)?, &server.site);
        registered.push(register(&tenant).await?);
        let offer =
            sp::SetUp { pages: tenant.url(Route::Admin), metadata: format!("{idp_site}/metadata") };
        steps.say(
            "setup",
            format_args!(
                "a tenant at {site} is not set up yet: open {}, and give it {}",
                offer.pages, offer.metadata
            ),
        );
        server.serve("new SP", sp::router(tenant, None, steps.clone()).await?, steps.clone());
        set_up = Some(offer);
    }
    let users = idp::AnyName { clock: context.clock.clone(), steps: steps.clone() };
    idp_server.serve("IdP", IdpRouter::new(idp, registered, users).build()?, steps.clone());
    sp_server.serve("SP", sp::router(tenant, set_up, steps.clone()).await?, steps.clone());
    Ok(url)
}

async fn register(tenant: &Tenant) -> Result<RegisteredSp> {
    Ok(RegisteredSp::from_metadata(tenant.metadata_xml().await?.as_bytes())?
        .with_name_id_formats([saml_model::NameId::PERSISTENT])
        .with_released_attributes(["mail", "role"])
        .with_encryption(true))
}

fn identity_provider(site: &str, context: &Context) -> Result<IdentityProvider> {
    let key = SigningKey::generate(KeyAlgorithm::P256, "demo IdP", context.now())?;
    let mut secret = [0; 32];
    SystemRandom.fill(&mut secret)?;
    let entity_id = format!("{site}/metadata").parse()?;
    IdentityProvider::builder(entity_id, format!("{site}/sso"), key, context.store())
        .identifier_secret(secret)
        .logout_url(format!("{site}/slo"))
        .clock(context.clock.clone())
        .build()
}

fn tenant(site: &str, idp_metadata: String, context: &Context) -> Result<Tenant> {
    let mut settings = Settings::new(format!("{site}/saml/acs"));
    settings.idp.metadata = Some(idp_metadata);
    settings.idp.sign_requests = Some(true);
    settings.idp.require_encryption = true;
    settings.login.show_errors = true;
    settings.account.email = Some("mail".to_owned());
    settings.account.groups = Some("role".to_owned());
    Tenant::builder("demo", settings, context.store())
        .signing_key(SigningKey::generate(KeyAlgorithm::P256, "demo SP", context.now())?)
        .decryption_key(DecryptionKey::generate(KeyAlgorithm::Rsa2048, "demo SP", context.now())?)
        .transport(HttpClient::new())
        .archive(sp::Memory::default())
        .clock(context.clock.clone())
        .build()
}

/// A tenant without an identity provider. It may fetch the metadata of ours, which is on loopback.
fn new_tenant(site: &str, context: &Context) -> Result<Tenant> {
    let settings = Settings::new(format!("{site}/saml/acs")).with_version_2();
    let client = HttpClient::builder().dangerous().allow_loopback().dangerous().allow_http();
    Tenant::builder(sp::NEW_TENANT, settings, context.store())
        .signing_key(SigningKey::generate(KeyAlgorithm::P256, "new SP", context.now())?)
        .decryption_key(DecryptionKey::generate(KeyAlgorithm::Rsa2048, "new SP", context.now())?)
        .transport(client.build()?)
        .archive(sp::Memory::default())
        .clock(context.clock.clone())
        .build()
}

/// Logs in, logs out, and sees that the protected page asks for a login again.
fn visit(url: &str, steps: &Steps) -> Result<()> {
    let expect = |page: &str, words: &str| {
        let error = || {
            Error::new(ErrorCode::Transport, "the demo reached another page").with_expected(words)
        };
        page.contains(words).then_some(()).ok_or_else(error)
    };
    let mut browser = Browser::default();
    expect(browser.open(url)?, idp::FORM_TITLE)?;
    expect(browser.submit()?, idp::USER)?;
    expect(browser.submit()?, "You are logged out")?;
    expect(browser.open(url)?, idp::FORM_TITLE)?;
    steps.say(
        "browser",
        "must log in again, so it was logged out here and at the identity provider",
    );
    Ok(())
}

fn print_forever(url: &str, said: &Receiver<String>, context: &mut Context) {
    let output = &mut context.output;
    if output.is_json {
        output.json(&json!({"url": url}))
    } else {
        output.line(url)
    }
    for step in said {
        if output.is_json {
            output.json(&json!({"step": step}))
        } else {
            output.line(step)
        }
        output.flush();
    }
}

fn network(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::Transport, format_args!("loopback HTTP failed: {cause}"))
}
