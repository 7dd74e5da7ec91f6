//! Headless Chromium, through `chromedriver`.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::http::{Process, request_at};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1040,1000 --hide-scrollbars";
const ONLY_LOOPBACK: &str =
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1";

pub(crate) struct Chromium {
    driver: Process,
    session: String,
    _profile: TempDir,
}

impl Chromium {
    pub(crate) fn start() -> Self {
        let folders = env::var_os("PATH").unwrap();
        let binary =
            env::split_paths(&folders).map(|it| it.join("chromium")).find(|it| it.is_file());
        let profile = tempfile::tempdir().unwrap();
        let mut flags: Vec<_> = FLAGS.split(' ').chain([ONLY_LOOPBACK]).map(String::from).collect();
        flags.push(format!("--user-data-dir={}", profile.path().display()));
        // Chromium does not start as root with its sandbox.
        flags
            .extend((profile.path().metadata().unwrap().uid() == 0).then(|| "--no-sandbox".into()));
        let driver =
            Process::start(Command::new("chromedriver").arg("--port=0"), "successfully on port ");
        let mut browser = Self { driver, session: String::new(), _profile: profile };
        let capabilities = json!({"capabilities": {"alwaysMatch": {
            "goog:chromeOptions": {"binary": binary.expect("chromium is not on PATH"), "args": flags},
            "goog:loggingPrefs": {"browser": "ALL"},
        }}});
        browser.session =
            format!("/{}", browser.post("", capabilities)["sessionId"].as_str().unwrap());
        browser
    }

    pub(crate) fn open(&self, url: &str) -> &Self {
        self.post("/url", json!({"url": url}));
        self
    }

    pub(crate) fn url(&self) -> Value {
        self.run("return location.href").unwrap()
    }

    /// Waits for a page with this text.
    #[track_caller]
    pub(crate) fn sees(&self, text: &str) -> &Self {
        let started = Instant::now();
        loop {
            let shown =
                self.run("return document.readyState == 'complete' && document.body.innerText");
            if shown.as_ref().is_ok_and(|shown| shown.as_str().is_some_and(|it| it.contains(text)))
            {
                return self;
            }
            assert!(
                started.elapsed() < Duration::from_secs(90),
                "no {text:?} at {}: {shown:?}",
                self.url()
            );
            thread::sleep(Duration::from_millis(100));
        }
    }

    /// Clicks the link or button with this text.
    pub(crate) fn click(&self, label: &str) -> &Self {
        self.click_at(&format!("//*[self::a or self::button][normalize-space()='{label}']"))
    }

    pub(crate) fn click_at(&self, xpath: &str) -> &Self {
        self.post(&format!("{}/click", self.element(xpath)), json!({}));
        self
    }

    /// Types at the end of a field.
    pub(crate) fn write(&self, name: &str, text: &str) -> &Self {
        let field = self.element(&format!("//form//*[@name='{name}' and not(@type='hidden')]"));
        self.post(&format!("{field}/value"), json!({"text": text}));
        self
    }

    pub(crate) fn run(&self, script: &str) -> Result<Value, Value> {
        self.call("POST", "/execute/sync", &json!({"script": script, "args": []}).to_string())
    }

    pub(crate) fn new_tab(&self) -> Value {
        self.post("/window/new", json!({"type": "tab"}))["handle"].take()
    }

    pub(crate) fn switch_to(&self, tab: &Value) -> &Self {
        self.post("/window", json!({"handle": tab}));
        self
    }

    /// What the console has said since the last call.
    pub(crate) fn console(&self) -> String {
        self.post("/se/log", json!({"type": "browser"})).to_string()
    }

    /// Saves a picture in the folder that `SAML_SCREENSHOTS` names, if it is set.
    pub(crate) fn screenshot(&self, name: &str) -> &Self {
        if let Some(folder) = env::var_os("SAML_SCREENSHOTS") {
            let base64 = self.call("GET", "/screenshot", "").unwrap();
            let png = saml_xml::decode_base64(base64.as_str().unwrap().as_bytes()).unwrap();
            fs::write(Path::new(&folder).join(name).with_extension("png"), png).unwrap();
        }
        self
    }

    fn element(&self, xpath: &str) -> String {
        let found = self.post("/element", json!({"using": "xpath", "value": xpath}));
        format!(
            "/element/{}",
            found.as_object().unwrap().values().next().unwrap().as_str().unwrap()
        )
    }

    fn post(&self, path: &str, body: Value) -> Value {
        self.call("POST", path, &body.to_string())
            .unwrap_or_else(|error| panic!("{path} {body}: {error}"))
    }

    fn call(&self, method: &str, path: &str, body: &str) -> Result<Value, Value> {
        let target = format!("{method} /session{}{path}", self.session);
        let answer = request_at(
            &format!("127.0.0.1:{}", self.driver.port),
            self.driver.port,
            &target,
            "",
            body,
        )
        .map_err(|error| error.to_string())?;
        let mut value =
            serde_json::from_str::<Value>(&answer.body).unwrap_or_default()["value"].take();
        if answer.status == 200 { Ok(value) } else { Err(value["message"].take()) }
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        drop(self.call("DELETE", "", ""));
    }
}
