//! Headless Chromium, through `chromedriver`.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::http::{Process, request_at};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1040,1000 --hide-scrollbars";
const ONLY_LOOPBACK: &str =
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1";

/// The width and the colour scheme of each way in which a page is looked at. Without pictures, the first two.
const SCREENS: [(u32, &str); 4] = [(1040, "light"), (375, "dark"), (1040, "dark"), (375, "light")];
/// Resolves to the page's faults: a style that does not apply, markup that has not stayed text, anything
/// that runs off the page, and what axe-core finds, also in what is folded away.
const FAULTS: &str = "
    const folded = [...document.querySelectorAll('details:not([open])')];
    folded.forEach(it => it.open = true);
    const faults = [
        getComputedStyle(document.body).margin != '0px' && 'no style',
        document.querySelector('#planted, img, script') && 'markup',
        document.documentElement.scrollWidth > WIDTH && 'too wide',
    ].filter(Boolean);
    return axe.run({resultTypes: ['violations']}).then(results => {
        folded.forEach(it => it.open = false);
        return faults.concat(results.violations.map(it => it.id + ': ' + it.nodes[0].html));
    })";

pub(crate) struct Chromium {
    driver: Process,
    session: String,
    _profile: TempDir,
}

impl Chromium {
    pub(crate) fn start() -> Self {
        Self::with_preferences(json!({}))
    }

    pub(crate) fn with_preferences(preferences: Value) -> Self {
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
            "goog:chromeOptions": {"binary": binary.expect("chromium is not on PATH"), "args": flags, "prefs": preferences},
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
        self.wait(text, true)
    }

    /// Waits for a page without this text.
    #[track_caller]
    pub(crate) fn sees_no(&self, text: &str) -> &Self {
        self.wait(text, false)
    }

    #[track_caller]
    fn wait(&self, text: &str, is_there: bool) -> &Self {
        let started = Instant::now();
        loop {
            let shown =
                self.run("return document.readyState == 'complete' && document.body.innerText");
            if shown
                .as_ref()
                .is_ok_and(|shown| shown.as_str().is_some_and(|it| it.contains(text) == is_there))
            {
                return self;
            }
            assert!(
                started.elapsed() < Duration::from_secs(90),
                "waiting on {text:?} at {}: {shown:?}",
                self.url()
            );
            thread::sleep(Duration::from_millis(100));
        }
    }

    /// Clicks the link or button with this text.
    pub(crate) fn click(&self, label: &str) -> &Self {
        self.click_at(&format!("//*[self::a or self::button or self::summary or self::label][normalize-space()=\"{label}\"]"))
    }

    pub(crate) fn click_at(&self, xpath: &str) -> &Self {
        self.post(&format!("{}/click", self.element(xpath)), json!({}));
        self
    }

    /// Chooses the option that starts with this text.
    pub(crate) fn choose(&self, name: &str, text: &str) -> &Self {
        self.click_at(&format!("//select[@name='{name}']/option[starts-with(., '{text}')]"))
    }

    /// Types at the end of a field, or gives it a file's path.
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

    /// Checks the page on a desktop and on a phone, and saves pictures of it in the folder that
    /// `SAML_SCREENSHOTS` names, if that is set.
    #[track_caller]
    pub(crate) fn check(&self, name: &str) -> &Self {
        let axe = env::var_os("SAML_TEST_AXE").expect("SAML_TEST_AXE names axe-core's axe.min.js");
        self.run(&fs::read_to_string(axe).unwrap()).unwrap();
        let folder = env::var_os("SAML_SCREENSHOTS");
        for (width, scheme) in &SCREENS[..if folder.is_some() { 4 } else { 2 }] {
            let size = json!({"width": width, "height": 640, "deviceScaleFactor": 1, "mobile": *width < 600});
            self.devtools("Emulation.setDeviceMetricsOverride", size);
            let feature = json!({"name": "prefers-color-scheme", "value": scheme});
            self.devtools("Emulation.setEmulatedMedia", json!({"features": [feature]}));
            if let Some(folder) = &folder {
                self.screenshot(
                    &Path::new(folder).join(format!("{name}-{width}-{scheme}.png")),
                    *width,
                );
            }
            let faults = self.run(&FAULTS.replace("WIDTH", &width.to_string())).unwrap();
            assert_eq!(faults, json!([]), "{name}, {width} px, {scheme}");
        }
        self.devtools("Emulation.clearDeviceMetricsOverride", json!({}));
        self
    }

    fn screenshot(&self, path: &Path, width: u32) {
        let height = self.run("return document.documentElement.scrollHeight").unwrap();
        let clip = json!({"x": 0, "y": 0, "width": width, "height": height, "scale": 1});
        let picture = self.devtools(
            "Page.captureScreenshot",
            json!({"captureBeyondViewport": true, "clip": clip}),
        );
        fs::write(
            path,
            saml_xml::decode_base64(picture["data"].as_str().unwrap().as_bytes()).unwrap(),
        )
        .unwrap();
    }

    fn devtools(&self, command: &str, parameters: Value) -> Value {
        self.post("/goog/cdp/execute", json!({"cmd": command, "params": parameters}))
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
