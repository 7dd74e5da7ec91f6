//! A browser without cookies that carries a logout as far as it goes.

use saml_idp::*;
use saml_sp::LogoutOutcome;

use crate::world::*;

/// What the user is left looking at.
#[derive(Debug)]
pub(crate) enum End {
    Idp(LogoutReport),
    Sp(LogoutOutcome),
    Receipt,
    Unreachable,
}

impl End {
    pub(crate) fn report(self) -> LogoutReport {
        let Self::Idp(report) = self else { panic!("{self:?}") };
        report
    }

    pub(crate) fn outcome(self) -> LogoutOutcome {
        let Self::Sp(outcome) = self else { panic!("{self:?}") };
        outcome
    }
}

impl World {
    pub(crate) fn start_logout(&self, sessions: &Sessions) -> LogoutStep {
        self.idp.start_logout(&self.registered, sessions.idp.id()).wait().unwrap()
    }

    pub(crate) fn log_out_at_idp(&self, sessions: &Sessions) -> LogoutReport {
        self.follow(self.start_logout(sessions)).report()
    }

    pub(crate) fn log_out_at_sp(&self, sp: usize, session: &saml_sp::Session) -> LogoutOutcome {
        self.follow_sp(self.sps[sp].start_logout(&self.trusted, session.id(), None).wait().unwrap())
            .outcome()
    }

    pub(crate) fn bring_to_idp(&self, message: &BrowserMessage) -> Result<LogoutStep> {
        self.carry(message, |payload| self.idp.receive_logout(&self.registered, payload).wait())
    }

    pub(crate) fn submit(&self, page: &LogoutPage) -> Result<LogoutStep> {
        let (name, value) = page.field().unwrap();
        self.idp
            .receive_logout(&self.registered, Payload::Form(format!("{name}={value}").as_bytes()))
            .wait()
    }

    pub(crate) fn follow(&self, step: LogoutStep) -> End {
        match step {
            LogoutStep::Send(message) | LogoutStep::Answer(message, _) => self.visit(&message),
            LogoutStep::Page(page) if page.field().is_none() => End::Receipt,
            LogoutStep::Page(page) => {
                for frame in page.frames() {
                    assert!(matches!(self.visit(frame), End::Receipt | End::Unreachable));
                }
                self.follow(self.submit(&page).unwrap())
            }
            LogoutStep::Done(report) => End::Idp(report),
        }
    }

    pub(crate) fn visit(&self, message: &BrowserMessage) -> End {
        match self.party_at(message.url()) {
            _ if self.network.is_down(message.url()) => End::Unreachable,
            IDP => self.follow(self.bring_to_idp(message).unwrap()),
            sp => self.follow_sp(self.carry(message, |payload| {
                self.sps[sp].receive_logout(&self.trusted, payload).wait().unwrap()
            })),
        }
    }

    fn follow_sp(&self, step: saml_sp::LogoutStep) -> End {
        match step {
            saml_sp::LogoutStep::Send(message) => self.visit(&message),
            saml_sp::LogoutStep::Done(report) => End::Sp(report.outcome),
        }
    }
}
