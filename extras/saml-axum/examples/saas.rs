//! A SaaS whose customers each have their own identity provider, with its own sessions, on any number of nodes.
//!
//! ```sh
//! DATABASE_URL=postgresql://localhost/app ORIGIN=https://app.example.com ADDRESS=127.0.0.1:3000 \
//!     cargo run --example saas
//! ```
//!
//! `sp.key` and `sp.crt` sign logout messages. A row makes a customer, once you have verified their domain:
//!
//! ```sql
//! INSERT INTO customers VALUES ('acme', 'acme.example', 'it@acme.example', '<EntityDescriptor …');
//! ```
//!
//! Give their identity provider `/saml/acme/metadata`. The third column names who may use `/saml/acme/admin`.

use std::env::var;

use axum::extract::Path;
use axum::http::{StatusCode, request::Parts};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::{Router, routing::get};
use saml_axum::sp::{Certificate, PrivateKey};
use saml_axum::*;
use saml_store::{PostgresArchive, PostgresStore};
use tokio_postgres::Row;

const TABLES: &str = "SELECT pg_advisory_xact_lock(1);
    CREATE TABLE IF NOT EXISTS customers (name text PRIMARY KEY, domain text UNIQUE NOT NULL, admin text, metadata text);
    CREATE TABLE IF NOT EXISTS sessions (id text PRIMARY KEY DEFAULT gen_random_uuid(), saml_id text, logout_keys text[], tenant text REFERENCES customers ON DELETE CASCADE, name text, ends bigint);
    CREATE INDEX IF NOT EXISTS sessions_by_key ON sessions USING gin (logout_keys); CREATE INDEX IF NOT EXISTS sessions_by_end ON sessions (ends)";

struct App {
    db: tokio_postgres::Client,
    store: PostgresStore,
    archive: PostgresArchive,
    key: SigningKey,
    http: HttpClient,
}

impl App {
    async fn tenant(&self, query: TenantQuery) -> Result<Option<TenantBuilder>, BoxError> {
        let sql = "SELECT name, domain, metadata FROM customers WHERE name = $1 OR domain = $2";
        let row = self.db.query_opt(sql, &[&query.name(), &query.email_domain()]).await?;
        let Some(row) = row else { return Ok(None) };
        let mut settings = query.settings(&var("ORIGIN")?, row.get(0));
        settings.idp.metadata = row.get(2);
        let policy = Policy::new().with_email_domains([row.get::<_, &str>(1)]).with_relaxations([]);
        let tenant = Tenant::builder(row.get::<_, &str>(0), settings, self.store.clone());
        let tenant = tenant.policy(policy.with_max_session_minutes(12 * 60));
        let tenant = tenant.archive(self.archive.clone()).transport(self.http.clone());
        Ok(Some(tenant.signing_key(self.key.clone())))
    }

    async fn log_in(&self, login: Login) -> Result<Response, BoxError> {
        let (session, profile) = (login.user.session(), login.user.profile());
        let (keys, ends) = (login.user.logout_keys(), session.ends_at().unix_seconds());
        let (tenant, name) = (profile.id().tenant(), profile.name());
        let sql =
            "WITH old AS (DELETE FROM sessions WHERE ends < extract(epoch FROM now())::bigint)
            INSERT INTO sessions VALUES (DEFAULT, $1, $2, $3, $4, $5) RETURNING id";
        let row =
            self.db.query_one(sql, &[&session.id(), &&keys[..], &tenant, &name, &ends]).await?;
        // With a cookie and pages for each customer, a login at one cannot replace a session at another.
        let (id, home): (&str, _) = (row.get(0), format!("/at/{tenant}"));
        let cookie = format!("__Host-{tenant}={id}; Path=/; Secure; HttpOnly; SameSite=Lax");
        let page = if login.return_to == "/" { &home } else { &login.return_to };
        Ok(([("set-cookie", cookie)], Redirect::to(page)).into_response())
    }

    async fn log_out(&self, logout: Logout) -> Result<web::Response, BoxError> {
        self.db.execute("DELETE FROM sessions WHERE logout_keys && $1", &[&logout.keys]).await?;
        Ok(logout.done([]))
    }

    async fn session(&self, tenant: String, parts: Parts) -> Result<Option<Row>, BoxError> {
        let id = web::cookie(&parts, &format!("__Host-{tenant}"));
        let sql = "SELECT * FROM sessions WHERE id = $1 AND tenant = $2 AND ends > extract(epoch FROM now())";
        Ok(self.db.query_opt(sql, &[&id, &tenant]).await?)
    }

    async fn admin(&self, request: AdminRequest) -> Option<String> {
        let email = request.user?.profile().verified_email()?.to_owned();
        let sql = "SELECT FROM customers WHERE name = $1 AND admin = $2";
        self.db.query_opt(sql, &[&request.tenant.name(), &email]).await.ok()?.map(|_| email)
    }

    async fn home(&self, Path(tenant): Path<String>, parts: Parts) -> Result<Response, StatusCode> {
        let row = self.session(tenant, parts).await.or(Err(StatusCode::SERVICE_UNAVAILABLE))?;
        let Some(row) = row else { return Ok(Redirect::to("/login").into_response()) };
        let page = maud::html! {
            h1 { "Hello, " (row.get::<_, &str>("name")) "!" }
            form method="post" action={ "/saml/" (row.get::<_, &str>("tenant")) "/logout" } { button { "Log out" } }
        };
        Ok(([("cache-control", "no-store")], Html(page.0)).into_response())
    }
}

#[tokio::main]
pub(crate) async fn main() -> Result<(), BoxError> {
    let url = var("DATABASE_URL")?;
    let (db, connection) = tokio_postgres::connect(&url, tokio_postgres::NoTls).await?;
    // An application has a pool here, which reconnects. This one ends, for its supervisor to restart.
    tokio::spawn(async { std::process::exit(connection.await.map_or(1, |()| 0)) });
    db.batch_execute(TABLES).await?;
    let store = PostgresStore::connect(&url).await?;
    let archive = PostgresArchive::connect(&url).await?;
    let key = SigningKey::new(PrivateKey::from_file("sp.key")?, Certificate::from_file("sp.crt")?)?;
    let app: &App = Box::leak(Box::new(App { db, store, archive, key, http: HttpClient::new() }));
    let saml = Saml::builder()
        .source(|query| app.tenant(query))
        .route(Route::Acs, "/login/saml2/sso/{tenant}")
        .email_login("/login")
        .on_login(|login| app.log_in(login))
        .on_logout(|logout| app.log_out(logout))
        .own_session(|at, parts| async { Ok(app.session(at, parts).await?.map(|row| row.get(1))) })
        .admin(|request| app.admin(request))
        .build()?;
    let pages = Router::new().route("/at/{tenant}", get(|tenant, parts| app.home(tenant, parts)));
    let router = saml.try_attach(pages.route("/", get(Redirect::to("/login"))))?;
    let listener = tokio::net::TcpListener::bind(var("ADDRESS")?).await?;
    println!("listening on {}", listener.local_addr()?);
    serve(listener, router).await;
    Ok(())
}
