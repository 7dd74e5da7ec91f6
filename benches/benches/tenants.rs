//! A login through saml-web with one tenant and with 10,000 from a source, and the search among 5,000
//! identity providers.
//!
//! A login is the request that begins it, the POST to the ACS and the first page. Its cost is the CPU
//! time of the process, without that of writing the response. The two sizes take turns in short rounds,
//! so that both meet the same machine.

use std::sync::Arc;
use std::time::{Duration, Instant};

use saml_benches::Result;
use saml_benches::measure::{in_earnest, median, process_time, resident};
use saml_test::{TestFederation, TestIdp};
use saml_web::http::{Request, header};
use saml_web::sp::{Clock, KeyAlgorithm, SystemClock};
use saml_web::{MemoryStore, Response, Saml, SigningKey, Tenant, TenantQuery};

const ORIGIN: &str = "https://app.example";

/// An application, whose logins go to each of its tenants in turn.
struct Application {
    saml: Saml,
    idp: TestIdp,
    tenants: usize,
    logins: usize,
}

impl Application {
    fn new(idp: &TestIdp, tenants: usize) -> Result<Self> {
        let (store, metadata) = (Arc::new(MemoryStore::new()), idp.metadata_xml());
        let source = move |query: TenantQuery| {
            let tenant = query.name().map(|name| {
                let mut settings = query.settings(ORIGIN, name);
                settings.idp.metadata = Some(metadata.clone());
                Tenant::builder(name, settings, store.clone()).store_budget(1 << 30)
            });
            async { Ok(tenant) }
        };
        Ok(Self {
            saml: Saml::builder().source(source).build()?,
            idp: idp.clone(),
            tenants,
            logins: 0,
        })
    }

    /// The microseconds for each of `count` logins.
    async fn log_in(&mut self, count: usize) -> Result<f64> {
        let mut spent = Duration::ZERO;
        for _ in 0..count {
            self.logins += 1;
            let name = format!("t{}", self.logins % self.tenants);
            let request = Request::get(format!("{ORIGIN}/saml/{name}/login")).body(String::new())?;
            let before = process_time();
            let begun = self.saml.serve(request).await;
            spent += process_time() - before;

            let user = self.idp.user(&format!("user{}@example.org", self.logins));
            let form = user.answer(begun.headers()[header::LOCATION].to_str()?);
            let request =
                Request::post(form.url).header(header::COOKIE, cookies(&begun)).body(form.body)?;
            let before = process_time();
            let finished = self.saml.serve(request).await;
            let page = Request::get(ORIGIN).header(header::COOKIE, cookies(&finished)).body(())?;
            let user = self.saml.user(&page.into_parts().0, Some(&name)).await;
            spent += process_time() - before;
            user.ok().flatten().ok_or("a login has failed")?;
        }
        Ok(spent.as_secs_f64() * 1e6 / count as f64)
    }
}

fn cookies(response: &Response) -> String {
    let all = response.headers().get_all(header::SET_COOKIE).iter().flat_map(|it| it.to_str());
    all.filter_map(|cookie| cookie.split(';').next()).collect::<Vec<_>>().join("; ")
}

async fn logins() -> Result<()> {
    let (tenants, rounds, count) = if in_earnest() { (10_000, 60, 500) } else { (3, 1, 3) };
    let idp = TestIdp::entra().with_key(SigningKey::generate(
        KeyAlgorithm::Rsa2048,
        "idp",
        SystemClock.now(),
    )?);
    let (mut one, mut many) = (Application::new(&idp, 1)?, Application::new(&idp, tenants)?);
    let start = resident("self")?;
    one.log_in(tenants).await?;
    let between = resident("self")?;
    let first = many.log_in(tenants).await?;
    let memory = (resident("self")? - between) - (between - start);
    let (mut alone, mut among, mut ratios) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..rounds {
        let pair = (one.log_in(count).await?, many.log_in(count).await?);
        alone.push(pair.0);
        among.push(pair.1);
        ratios.push(pair.1 / pair.0);
    }
    println!("a login with 1 tenant: {:.0} µs", median(&alone));
    println!("with {tenants}: {:.0} µs, {:.2} times that", median(&among), median(&ratios));
    println!("a tenant's first login: {first:.0} µs; memory for all tenants: {memory:.0} MB");
    Ok(())
}

async fn search() -> Result<()> {
    let count = if in_earnest() { 5_000 } else { 3 };
    let member =
        |n| TestIdp::okta().named(&format!("Université de Place {n}"), &format!("u{n}.example"));
    let federation = TestFederation::new((0..count).map(member));
    let tenant = Tenant::builder(
        "wiki",
        federation.settings(&format!("{ORIGIN}/saml/acs")),
        MemoryStore::new(),
    );
    let saml = Saml::builder().tenant(tenant.transport(federation).build()?).build()?;
    for query in ["", "universite", "place+2", "alice@cs.u2.example"] {
        let mut times = Vec::new();
        for _ in 0..21 {
            let request =
                Request::get(format!("{ORIGIN}/saml/login?q={query}")).body(String::new())?;
            let before = Instant::now();
            let status = saml.serve(request).await.status();
            times.push(before.elapsed().as_secs_f64() * 1e3);
            status.is_success().then_some(()).ok_or("the search has failed")?;
        }
        println!("searching {count} identity providers for {query:?}: {:.2} ms", median(&times));
    }
    Ok(())
}

fn main() -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
    runtime.block_on(logins())?;
    runtime.block_on(search())
}
