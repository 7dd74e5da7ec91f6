//! The threads that talk to a token. Its calls block, and a session serves one call at a time.

use std::collections::HashMap;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use cryptoki::context::Function;
use cryptoki::error::{Error as TokenError, RvError};
use cryptoki::object::{Attribute, ObjectClass, ObjectHandle};
use cryptoki::session::{Session, SessionState, UserType};
use cryptoki::types::AuthPin;
use futures_channel::oneshot;

use super::library::Library;
use super::{lock, unavailable};
use crate::{Error, ErrorCode, Result};

/// Enough to hide a network HSM's latency, and within the session limits of small tokens.
const WORKERS: usize = 4;

type Job = Box<dyn FnOnce(&Login, &mut Option<Connection>) + Send>;

pub(super) enum Failure {
    /// The token failed, and a new session may help.
    Token(TokenError),
    Final(Error),
}

impl From<TokenError> for Failure {
    fn from(cause: TokenError) -> Self {
        Self::Token(cause)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Final(error)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Token(cause) => unavailable(cause),
            Failure::Final(error) => error,
        }
    }
}

pub(super) struct Pool {
    label: String,
    jobs: Option<Sender<Job>>,
    workers: Vec<JoinHandle<()>>,
}

impl Pool {
    pub(super) fn open(module: &Path, label: &str, pin: &str) -> Result<Self> {
        let login = Arc::new(Login::new(module, label, pin)?);
        let mut connection = None;
        login.run(&mut connection, |_| Ok(()))?;
        let (jobs, queue) = mpsc::channel();
        let queue = Arc::new(Mutex::new(queue));
        let spawn = |_| {
            let (login, queue, connection) = (login.clone(), queue.clone(), connection.take());
            thread::Builder::new()
                .name("pkcs11".into())
                .spawn(move || work(&login, &queue, connection))
        };
        let workers = (0..WORKERS).map(spawn).collect::<Result<_, _>>().map_err(unavailable)?;
        Ok(Self { label: label.to_owned(), jobs: Some(jobs), workers })
    }

    pub(super) fn label(&self) -> &str {
        &self.label
    }

    /// Runs `operation` on a worker.
    pub(super) async fn run<T: Send + 'static>(
        &self,
        operation: impl Fn(&mut Connection) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        let job: Job = Box::new(move |login, connection| {
            // If nobody waits any more, a backlog of abandoned logins costs the token nothing.
            if !reply.is_canceled() {
                drop(reply.send(login.run(connection, operation)));
            }
        });
        // A job that cannot be queued is dropped, which answers with an error.
        drop(self.jobs.as_ref().map(|jobs| jobs.send(job)));
        answer.await.map_err(unavailable)?
    }
}

/// Waits for the sessions to close, since a library may crash if they outlast the process's exit.
impl Drop for Pool {
    fn drop(&mut self) {
        self.jobs = None;
        let is_other = |worker: &JoinHandle<()>| worker.thread().id() != thread::current().id();
        self.workers.drain(..).filter(is_other).for_each(|worker| drop(worker.join()));
    }
}

fn work(login: &Login, queue: &Mutex<Receiver<Job>>, mut connection: Option<Connection>) {
    let next = || lock(queue).recv();
    while let Ok(job) = next() {
        job(login, &mut connection);
    }
    Connection::forget_if_older(&mut connection, *login.library.generation());
}

pub(super) struct Login {
    library: &'static Library,
    label: String,
    /// Gives way to the error once it is refused, since more attempts would lock the token.
    pin: Mutex<Result<AuthPin>>,
}

impl Login {
    pub(super) fn new(module: &Path, label: &str, pin: &str) -> Result<Self> {
        let pin = Mutex::new(Ok(AuthPin::from(pin)));
        Ok(Self { library: Library::load(module)?, label: label.to_owned(), pin })
    }

    /// Runs `operation`. If the token fails, it tries again in a new session, and if that cannot
    /// be opened, once more after a restart of the library.
    pub(super) fn run<T>(
        &self,
        connection: &mut Option<Connection>,
        operation: impl Fn(&mut Connection) -> Result<T, Failure>,
    ) -> Result<T> {
        let mut tries_left = 3;
        loop {
            tries_left -= 1;
            let guard = self.library.generation();
            let generation = *guard;
            Connection::forget_if_older(connection, generation);
            let opened = connection.take().map_or_else(|| self.connect(generation), Ok);
            let needs_restart = opened.is_err();
            match opened.and_then(|opened| operation(connection.insert(opened))) {
                Err(Failure::Token(cause)) => {
                    *connection = None;
                    drop(guard);
                    if tries_left == 0 {
                        return Err(unavailable(cause));
                    }
                    if needs_restart && is_link_lost(&cause) {
                        self.library.restart(generation);
                    }
                }
                result => return Ok(result?),
            }
        }
    }

    fn connect(&self, generation: u64) -> Result<Connection, Failure> {
        let session = self.library.context.open_ro_session(self.slot()?)?;
        let mut pin = lock(&self.pin);
        let message = match session.login(UserType::User, Some(pin.as_ref().map_err(Error::clone)?))
        {
            Ok(()) | Err(TokenError::Pkcs11(RvError::UserAlreadyLoggedIn, _)) => {
                return Ok(Connection { session, objects: HashMap::new(), generation });
            }
            Err(TokenError::Pkcs11(
                RvError::PinIncorrect | RvError::PinLenRange | RvError::PinInvalid,
                _,
            )) => "the token's PIN is wrong",
            Err(TokenError::Pkcs11(RvError::PinLocked | RvError::PinExpired, _)) => {
                "the token's PIN is locked or has expired"
            }
            Err(cause) => return Err(cause.into()),
        };
        let error = Error::new(ErrorCode::KeyPassword, message).with_context(&self.label);
        *pin = Err(error.clone());
        Err(error.into())
    }

    fn slot(&self) -> Result<cryptoki::slot::Slot, Failure> {
        let (mut labels, mut failure) = (Vec::new(), None);
        for slot in self.library.context.get_slots_with_token()? {
            match self.library.context.get_token_info(slot) {
                Ok(token) if token.label().is_empty() => {}
                Ok(token) if token.label() == self.label => return Ok(slot),
                Ok(token) => labels.push(token.label().to_owned()),
                Err(cause) if is_link_lost(&cause) => failure = Some(Failure::Token(cause)),
                Err(_) => {}
            }
        }
        Err(failure.unwrap_or_else(|| {
            Error::new(ErrorCode::Configuration, "there is no token with this label")
                .with_expected(format_args!("{:?}", self.label))
                .with_found(format_args!("{labels:?}"))
                .into()
        }))
    }
}

pub(super) struct Connection {
    session: Session,
    /// By whether it is a private key, and by label.
    objects: HashMap<(bool, String), ObjectHandle>,
    /// That of the library when the session was opened.
    generation: u64,
}

impl Connection {
    /// A session from before a restart is not closed, since its number may now be another's.
    fn forget_if_older(connection: &mut Option<Self>, generation: u64) {
        if let Some(old) = connection.take_if(|old| old.generation != generation) {
            std::mem::forget(old.session);
        }
    }

    pub(super) fn session(&self) -> &Session {
        &self.session
    }

    /// The one object of this class and label.
    pub(super) fn find(
        &mut self,
        class: ObjectClass,
        label: &str,
    ) -> Result<ObjectHandle, Failure> {
        let name = (class == ObjectClass::PRIVATE_KEY, label.to_owned());
        if let Some(object) = self.objects.get(&name) {
            return Ok(*object);
        }
        let template = [Attribute::Class(class), Attribute::Label(label.into())];
        let found = self.session.find_objects(&template)?;
        if let [object] = found[..] {
            self.objects.insert(name, object);
            return Ok(object);
        }
        // A session that was logged out sees no private keys.
        if self.session.get_session_info()?.session_state() == SessionState::RoPublic {
            return Err(TokenError::Pkcs11(RvError::UserNotLoggedIn, Function::FindObjects).into());
        }
        let what = if name.0 { "private key" } else { "certificate" };
        Err(Error::new(
            ErrorCode::Configuration,
            format_args!("cannot find the {what} {label:?} in the token"),
        )
        .with_expected("one object with this label")
        .with_found(found.len())
        .with_hint("`pkcs11-tool --login --list-objects` shows the labels.")
        .into())
    }
}

/// Whether the code is one that libraries give when they have lost their state or their HSM.
fn is_link_lost(cause: &TokenError) -> bool {
    use RvError::{CryptokiNotInitialized, DeviceError, FunctionFailed, GeneralError};
    matches!(
        cause,
        TokenError::Pkcs11(CryptokiNotInitialized | FunctionFailed | DeviceError | GeneralError, _)
    )
}
