//! The login that is under way: sealed in its cookie, and of no cost to the store.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use saml_sp::*;

use crate::support::*;

/// A browser's cookies.
#[derive(Default)]
struct Jar(BTreeMap<String, String>);

impl Jar {
    fn header(&self) -> String {
        self.0.values().cloned().collect::<Vec<_>>().join("; ")
    }

    fn begin(&mut self, world: &World, page: &str, shows_cookies: bool) -> Draft {
        let options = LoginOptions::new().with_return_to(page);
        let options = if shows_cookies { options.with_cookies(self.header()) } else { options };
        let login = world.sp.start_login(&world.idp, options).wait().unwrap();
        for cookie in login.cookies() {
            match cookie.value() {
                "" => self.0.remove(cookie.name()),
                _ => self.0.insert(cookie.name().to_owned(), cookie.pair()),
            };
        }
        Draft::answering(Some(login.request_id().clone()), world.clock.now())
    }

    fn finish(&self, world: &World, draft: &Draft) -> Result<Identity> {
        world.sp.finish_login(&world.idp, form(draft.xml()).as_bytes(), &self.header()).wait()
    }
}

/// A path that does not compress.
fn page(length: usize) -> String {
    let noise: String =
        (0..length / 64 + 1).map(|n| saml_profiles::hash(&[&n.to_string()])).collect();
    format!("/{}", &noise[..length])
}

fn node(
    world: &World,
    configure: fn(ServiceProviderBuilder) -> ServiceProviderBuilder,
) -> ServiceProvider {
    configure(ServiceProvider::builder(id(SP), ACS, world.store.clone()).clock(world.clock.clone()))
        .build()
        .unwrap()
}

#[test]
fn a_stranger_writes_one_secret_an_hour_and_displaces_no_login() {
    let mut world = World::new();
    let draft = world.begin(LoginOptions::new());
    for _ in 0..2000 {
        Jar::default().begin(&world, "/", true);
    }
    assert_eq!(world.store.len(), 1);
    world.finish(draft.xml()).unwrap();
}

#[test]
fn a_browser_that_abandons_150_logins_sends_under_6_kb_and_can_finish_the_last() {
    for shows_cookies in [true, false] {
        let (world, mut jar) = (World::new(), Jar::default());
        for n in 0..150 {
            jar.begin(&world, &page([10, 10, 10, 200, 900, 3000, 10][n % 7]), shows_cookies);
            assert!(jar.header().len() < 6000, "{}", jar.header().len());
        }
        let last = jar.begin(&world, "/last", shows_cookies);
        assert_eq!(jar.finish(&world, &last).unwrap().return_to(), Some("/last"));
    }
}

#[test]
fn twenty_tabs_log_in_at_once() {
    let (world, mut jar) = (World::new(), Jar::default());
    let tabs: Vec<_> = (0..20).map(|n| jar.begin(&world, &format!("/{n}"), true)).collect();
    for (n, draft) in tabs.iter().enumerate() {
        assert_eq!(jar.finish(&world, draft).unwrap().return_to(), Some(&*format!("/{n}")));
    }
}

#[test]
fn a_link_that_is_too_long_to_keep_still_logs_in() {
    for (page, shows_cookies, is_kept) in [
        (page(4000), true, true),
        (page(4000), false, false),
        (page(1000), false, true),
        (page(20_000), true, false),
    ] {
        let (world, mut jar) = (World::new(), Jar::default());
        let draft = jar.begin(&world, &page, shows_cookies);
        assert_eq!(jar.finish(&world, &draft).unwrap().return_to(), is_kept.then_some(&*page));
    }
}

#[test]
fn no_byte_of_the_cookie_can_be_changed_or_read() {
    let mut world = World::new();
    let draft = world.begin(LoginOptions::new().with_force_authn(true).with_state("a secret"));
    let (genuine, xml) = (world.cookie.clone(), draft.xml());
    let bytes = saml_xml::decode_base64(
        genuine[genuine.find('=').unwrap() + 7..][..120]
            .replace('-', "+")
            .replace('_', "/")
            .as_bytes(),
    );
    assert!(!String::from_utf8_lossy(&bytes.unwrap()).contains("secret"));
    for at in genuine.find('=').unwrap() + 1..genuine.len() {
        let other = if &genuine[at..=at] == "A" { "B" } else { "A" };
        world.cookie = [&genuine[..at], other, &genuine[at + 1..]].concat();
        assert_eq!(world.refusal(&xml).code(), ErrorCode::Browser);
    }
    world.cookie = genuine;
    assert_eq!(world.finish(&xml).unwrap().state(), Some("a secret"));
}

#[test]
fn a_cookie_serves_only_its_own_request_and_service_provider() {
    let mut world = World::new();
    let draft = world.begin(LoginOptions::new());
    let own = world.cookie.clone();
    // The label that finds a cookie is no secret, so an attacker can give it to the one that he has.
    world.begin(LoginOptions::new());
    let sealed_from = |cookie: &str| cookie.find('=').unwrap() + 7;
    world.cookie =
        [&own[..sealed_from(&own)], &world.cookie[sealed_from(&world.cookie)..]].concat();
    assert_eq!(world.refusal(draft.xml()).code(), ErrorCode::Browser);

    world.cookie = own;
    world.sp = node(&world, |sp| sp.login_context("trial"));
    assert_eq!(world.refusal(draft.xml()).code(), ErrorCode::Browser);
    world.sp = node(&world, |sp| sp);
    world.finish(draft.xml()).unwrap();
}

#[test]
fn the_secret_rotates_under_a_login_that_is_finished_on_another_node() {
    let mut world = World::new();
    world.clock.advance(minutes(59));
    let draft = world.begin(LoginOptions::new());
    world.clock.advance(minutes(2));
    world.sp = node(&world, |sp| sp);
    Jar::default().begin(&world, "/", true);
    assert_eq!(world.store.len(), 2);
    world.finish(draft.xml()).unwrap();
}

#[test]
fn the_applications_secret_spares_the_store_and_can_be_changed() {
    let mut world = World::with(|sp| sp.cookie_secret([1; 32]));
    let draft = world.begin(LoginOptions::new());
    assert!(world.store.is_empty());
    world.sp = node(&world, |sp| sp.cookie_secret([2; 32]));
    assert_eq!(world.refusal(draft.xml()).code(), ErrorCode::Browser);
    world.sp = node(&world, |sp| sp.cookie_secret([2; 32]).cookie_secret([1; 32]));
    world.finish(draft.xml()).unwrap();

    let short = ServiceProvider::builder(id(SP), ACS, MemoryStore::new()).cookie_secret([1; 31]);
    assert_eq!(short.build().unwrap_err().code(), ErrorCode::Configuration);
}

#[test]
fn the_error_tells_a_lapsed_request_from_a_finished_one_and_one_that_we_never_issued() {
    let mut world = World::new();
    let refusal = |world: &World, request_id: Option<MessageId>| {
        let draft = Draft::answering(request_id, world.clock.now())
            .with(|d| d.assertion.id = id(&format!("_{}", world.store.len())));
        let error = world.refusal(draft.xml());
        assert_eq!(error.code(), ErrorCode::InResponseTo);
        error.message().to_owned()
    };
    assert!(refusal(&world, Some(id("_made-up"))).contains("never issued"));
    let finished = world.begin(LoginOptions::new());
    world.finish(finished.xml()).unwrap();
    assert!(refusal(&world, finished.response.in_response_to.clone()).contains("finished already"));
    let lapsed = world.begin(LoginOptions::new());
    assert!(refusal(&world, finished.response.in_response_to).contains("finished already"));
    world.clock.advance(minutes(15) + SECOND);
    assert!(refusal(&world, lapsed.response.in_response_to).contains("lapsed"));
}

#[test]
fn on_plain_http_the_cookie_works_without_secure_and_has_a_copy_with_it() {
    let sp = ServiceProvider::builder(id(SP), "http://localhost:3000/acs", MemoryStore::new());
    let idp = trusted(IDP, &IDP_KEY);
    let login = sp.build().unwrap().start_login(&idp, LoginOptions::new()).wait().unwrap();
    let [plain, copy] = login.cookies() else { panic!() };
    assert_eq!((login.cookie(), plain.pair()), (plain, copy.pair()));
    assert!(
        plain.to_string().ends_with("HttpOnly")
            && copy.to_string().ends_with("Secure; SameSite=None")
    );
}

/// A store that can be full, or say that it has just come back from a snapshot.
#[derive(Default)]
struct Ailing {
    store: MemoryStore,
    is_full: AtomicBool,
    /// How the keys on the shard that has crashed begin.
    lost: std::sync::OnceLock<&'static str>,
}

impl Ailing {
    fn write<'a>(&'a self, write: BoxFuture<'a, Result<bool>>) -> BoxFuture<'a, Result<bool>> {
        match self.is_full.load(Ordering::Relaxed) {
            true => Box::pin(async { Err(Error::new(ErrorCode::Store, "full")) }),
            false => write,
        }
    }
}

impl Store for Ailing {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        self.write(self.store.insert(key, value, ttl))
    }
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.store.get(key)
    }
    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.store.take(key)
    }
    fn replace<'a>(
        &'a self,
        key: &'a str,
        old: &'a [u8],
        new: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        self.write(self.store.replace(key, old, new, ttl))
    }
    fn intact_for<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Duration>> {
        let has_crashed = self.lost.get().is_some_and(|lost| key.starts_with(lost));
        Box::pin(async move { Ok(if has_crashed { SECOND } else { Duration::MAX }) })
    }
}

fn ailing() -> (World, Arc<Ailing>) {
    let (mut world, store) =
        (World::new().allowing(Relaxation::Unsolicited), Arc::new(Ailing::default()));
    world.sp = ServiceProvider::builder(id(SP), ACS, store.clone())
        .clock(world.clock.clone())
        .build()
        .unwrap();
    (world, store)
}

#[test]
fn a_full_store_serves_live_sessions_and_ends_them() {
    let (mut world, store) = ailing();
    let session = world.session("1");
    store.is_full.store(true, Ordering::Relaxed);
    world.clock.advance(minutes(5));
    assert!(world.is_live(&session));
    world.sp.start_logout(&world.idp, session.id(), None).wait().unwrap();
    assert!(!world.is_live(&session));
}

#[test]
fn what_is_older_than_a_loss_of_writes_is_distrusted() {
    let (mut world, store) = ailing();
    let session = world.session("1");
    let under_way = world.begin(LoginOptions::new());
    world.clock.advance(minutes(1));
    store.lost.set("").unwrap();
    assert!(!world.is_live(&session));
    for draft in [under_way, Draft::answering(None, start() + minutes(2))] {
        assert_eq!(world.refusal(draft.xml()).code(), ErrorCode::Replay);
    }
    let new = world.session("2");
    assert!(world.is_live(&new));
}

#[test]
fn requests_that_run_at_once_with_long_links_stay_within_the_budget() {
    let world = World::new();
    let jars = (0..5).map(|_| {
        let mut jar = Jar::default();
        jar.begin(&world, &page(3000), true);
        jar.0
    });
    assert!(Jar(jars.flatten().collect()).header().len() < 6000);
}

#[test]
fn a_session_whose_place_in_the_index_may_be_lost_is_distrusted() {
    let (mut world, store) = ailing();
    let session = world.session("1");
    world.clock.advance(minutes(1));
    store.lost.set("subject:").unwrap();
    assert!(!world.is_live(&session));
}
