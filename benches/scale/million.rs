//! Memory over many logins, in one process and on a clock that runs fast. Each is a whole login of
//! another user, through both of our roles, and leaves a session that is never ended. The key is
//! P-256, which signs twenty times as fast as RSA and leaves the same records.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use saml_benches::Result;
use saml_benches::measure::resident;
use saml_benches::parties::{ACS, IDP, SP, SSO};
use saml_bindings::{Clock, FixedClock, SystemClock, Wait};
use saml_crypto::{KeyAlgorithm, KeyInfoContent, SignatureOptions, SigningKey};
use saml_idp::{IdentityProvider, RegisteredSp, Signing, User};
use saml_model::NameId;
use saml_profiles::MemoryStore;
use saml_sp::{LoginOptions, ServiceProvider, TrustedIdp};

/// 50 logins a second.
const PACE: Duration = Duration::from_millis(20);
const SESSION: Duration = Duration::from_secs(20 * 60);
const REPORTS: usize = 10;

struct Site {
    clock: FixedClock,
    sp: ServiceProvider,
    idp: IdentityProvider,
    trusted: TrustedIdp,
    registered: RegisteredSp,
}

pub(crate) fn run(logins: usize) -> Result<()> {
    let clock = FixedClock::new(SystemClock.now());
    let start = clock.now();
    let store = Arc::new(MemoryStore::new().with_clock(clock.clone()));
    let site = Site::new(clock, store.clone())?;
    let cores = thread::available_parallelism()?.get();
    println!("\n| Logins | Minutes | Records | Memory (MB) |\n|--:|--:|--:|--:|");
    for report in 0..REPORTS {
        let (first, end) = (logins * report / REPORTS, logins * (report + 1) / REPORTS);
        // One queue, so that the threads end together as a server's would. A thread that went on
        // alone would move all the records into its own arena of the allocator.
        let next = AtomicUsize::new(first);
        let work = || {
            let numbers = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            numbers.take_while(|n| *n < end).for_each(|n| site.log_in(n).expect("a good login"));
        };
        thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
        let minutes = site.clock.now().since(start).as_secs() / 60;
        println!("| {end} | {minutes} | {} | {:.1} |", store.len(), resident("self")?);
    }
    Ok(())
}

impl Site {
    fn new(clock: FixedClock, store: Arc<MemoryStore>) -> Result<Self> {
        let key = SigningKey::generate(KeyAlgorithm::P256, "idp.example.org", clock.now())?;
        let idp = IdentityProvider::builder(IDP.parse()?, SSO, key, store.clone());
        let idp = idp.clock(clock.clone()).build()?;
        let sp = ServiceProvider::builder(SP.parse()?, ACS, store);
        let sp = sp.clock(clock.clone()).session_lifetime(SESSION).build()?;
        let trusted = TrustedIdp::from_metadata(idp.metadata_xml()?.as_bytes())?;
        let registered = RegisteredSp::new(SP.parse()?, ACS)?
            .with_signing(Signing::Assertion)
            .with_signature_options(SignatureOptions::new().with_key_info(KeyInfoContent::Nothing))
            .with_name_id_formats([NameId::EMAIL]);
        Ok(Self { clock, sp, idp, trusted, registered })
    }

    fn log_in(&self, number: usize) -> Result<()> {
        self.clock.advance(PACE);
        let begin = || self.sp.start_login(&self.trusted, LoginOptions::new()).wait();
        // Some users never come back from the identity provider.
        if number.is_multiple_of(10) {
            begin()?;
        }
        let login = begin()?;
        let request = self.idp.test_login(&self.registered, Some(login.request_id().clone()))?;
        let user = User::new(number.to_string(), self.clock.now())
            .with_email(format!("user{number}@example.org"));
        let form = self.idp.respond(request, &user).wait()?.encoded_fields();
        let cookie = login.cookie().pair();
        let identity = self.sp.finish_login(&self.trusted, form.as_bytes(), &cookie).wait()?;
        Ok(self.sp.start_session(&identity, "").wait().map(drop)?)
    }
}
