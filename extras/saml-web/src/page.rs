//! Our own pages. Templates escape every value, and no page has a script.

use std::sync::LazyLock;

use crate::Response;
use http::StatusCode;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use saml_sp::Error;

use crate::reply::{hash_source, reply};

const STYLE: &str = include_str!("style.css");
static STYLE_SOURCE: LazyLock<String> = LazyLock::new(|| hash_source(STYLE));

type Frame = dyn Fn(&Content<'_>) -> String + Send + Sync;

/// One of our pages, for the application's [frame](crate::SamlBuilder::frame). Both texts are HTML,
/// in which everything is escaped already.
#[derive(Debug)]
#[non_exhaustive]
pub struct Content<'a> {
    /// For the `title` element.
    pub title: &'a str,
    /// The heading and all that follows it.
    pub body: &'a str,
}

/// The name and the frame that the application gives our pages.
#[derive(Default)]
pub(crate) struct Look {
    pub(crate) name: Option<String>,
    pub(crate) frame: Option<Box<Frame>>,
}

impl Look {
    /// Writes the response's page again with this look, if it has one of ours.
    pub(crate) fn apply(&self, mut response: Response) -> Response {
        let page = response.extensions_mut().remove::<Page>();
        if let Some(page) = page.filter(|_| self.name.is_some() || self.frame.is_some()) {
            let (head, body) = page.render(self).into_parts();
            response.headers_mut().extend(head.headers);
            *response.body_mut() = body;
        }
        response
    }
}

#[derive(Clone)]
pub(crate) struct Page {
    title: String,
    content: Markup,
    status: StatusCode,
    banner: Option<Markup>,
    above: Option<Markup>,
    refresh: Option<String>,
    leads_away: bool,
}

impl Page {
    pub(crate) fn new(title: impl Into<String>, content: Markup) -> Self {
        let (title, status) = (title.into(), StatusCode::OK);
        Self { title, content, status, banner: None, above: None, refresh: None, leads_away: false }
    }

    /// A page that says no more than its status.
    pub(crate) fn plain(status: StatusCode) -> Self {
        Self::new(status.canonical_reason().unwrap_or_default(), html! {}).status(status)
    }

    pub(crate) fn cross_site() -> Self {
        let text = html! { p { "The form did not come from this site, so nothing was done." } };
        Self::new("Request refused", text).status(StatusCode::FORBIDDEN)
    }

    /// What a user is told of an error: its reference, and `detail` if that is allowed.
    #[cfg(feature = "idp")]
    pub(crate) fn failure(
        title: &str,
        class: saml_sp::ErrorClass,
        reference: &str,
        detail: Option<&Error>,
        retry: Option<&str>,
    ) -> Self {
        let content = html! {
            @if let Some(error) = detail { (explanation(error)) }
            @if let Some(url) = retry { p { a.button href=(url) { "Try again" } } }
            (self::reference(reference))
        };
        let status = StatusCode::from_u16(class.http_status());
        Self::new(title, content).status(status.unwrap_or(StatusCode::INTERNAL_SERVER_ERROR))
    }

    pub(crate) fn status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    pub(crate) fn banner(self, banner: Markup) -> Self {
        Self { banner: Some(banner), ..self }
    }

    /// Navigation that stands before the heading.
    pub(crate) fn above(self, above: Markup) -> Self {
        Self { above: Some(above), ..self }
    }

    /// Goes on to a checked web address by itself.
    pub(crate) fn refresh(self, url: Option<&str>) -> Self {
        Self { refresh: url.map(|url| format!("1;url={url}")), ..self }
    }

    /// For a form whose answer redirects to a peer, which `form-action` would stop.
    pub(crate) fn leads_away(self) -> Self {
        Self { leads_away: true, ..self }
    }
}

impl Page {
    pub(crate) fn into_response(self) -> Response {
        let mut response = self.render(&Look::default());
        response.extensions_mut().insert(self);
        response
    }

    fn render(&self, look: &Look) -> Response {
        let title = html! { (self.title) @if let Some(name) = &look.name { " · " (name) } };
        let heading = html! { h1 { (self.title) } (self.content) };
        let document = match &look.frame {
            // The administrator's pages need our style sheet, so they keep our frame.
            Some(frame) if self.banner.is_none() => {
                let document = frame(&Content { title: &title.0, body: &heading.0 });
                return self
                    .reply(document, "style-src 'self'; img-src 'self' data:; font-src 'self'");
            }
            _ => html! {
                (DOCTYPE)
                html lang="en" {
                    head {
                        meta charset="utf-8";
                        meta name="viewport" content="width=device-width, initial-scale=1";
                        title { (title) }
                        style { (PreEscaped(STYLE)) }
                    }
                    body {
                        @if let Some(banner) = &self.banner { header { (banner) } }
                        main.alone[self.banner.is_none()] {
                            @if let Some(name) = look.name.as_ref().filter(|_| self.banner.is_none()) { p.brand { (name) } }
                            @if let Some(above) = &self.above { (above) }
                            (heading)
                        }
                    }
                }
            },
        };
        self.reply(document.0, &format!("style-src {}", *STYLE_SOURCE))
    }

    fn reply(&self, document: String, sources: &str) -> Response {
        let policy = format!(
            "default-src 'none'; {sources}; base-uri 'none'; frame-ancestors 'none'{}",
            if self.leads_away { "" } else { "; form-action 'self'" },
        );
        let headers =
            [("Content-Type", "text/html; charset=utf-8"), ("Content-Security-Policy", &policy)];
        let refresh = self.refresh.as_deref().map(|refresh| ("Refresh", refresh));
        reply(self.status.as_u16(), headers.into_iter().chain(refresh), document)
    }
}

pub(crate) fn reference(text: &str) -> Markup {
    html! {
        p.reference { "If you need help, give your administrator this reference:" br; code.copy #reference { (text) } }
    }
}

pub(crate) fn explanation(error: &Error) -> Markup {
    html! { p.notice.failed role="alert" { strong { (error.code()) } ": " (error) } }
}

/// Asks before a logout, since any site can make a browser GET this page.
pub(crate) fn confirm_logout(url: &str, return_to: Option<&str>) -> Page {
    let form = html! {
        form method="post" action=(url) {
            p { "Do you want to log out?" }
            @if let Some(target) = return_to { input type="hidden" name="return_to" value=(target); }
            button { "Log out" }
        }
    };
    Page::new("Log out", form).leads_away()
}

/// `warning` says where the user may still be logged in.
pub(crate) fn logged_out(warning: Option<&str>, login_url: Option<&str>) -> Page {
    let content = html! {
        @if let Some(warning) = warning {
            p.notice.warning { (warning) " On a shared computer, close the browser." }
        }
        @if let Some(url) = login_url { p { a.button href=(url) { "Log in again" } } }
    };
    Page::new("You are logged out", content)
}
