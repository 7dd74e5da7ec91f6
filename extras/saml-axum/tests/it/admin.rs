//! The administrator's pages.

use saml_axum::sp::{KeyAlgorithm, PrivateKey, Relaxation};
use saml_axum::tenant::{Action, LoginStep, Policy, Switch};
use saml_axum::{HttpClient, Settings, Tenant};
use url::form_urlencoded;

use crate::client::{Client, Form, Page, between};
use crate::world::*;

const FORMS: &str = "metadata protocol login sessions accounts access relaxations";
const PAGES: &str = "overview product test attributes review transfer troubleshooting log history clear end-all discard";
const ACTIONS: &str = "product metadata test attributes sessions review discard transfer refresh end-user end-all troubleshooting switch clear";

fn url(page: &str) -> String {
    format!("{APP}/saml/admin?page={page}")
}

async fn as_user(user: &str) -> World {
    let mut world = World::new();
    world.client.log_in(APP, user).await.shows("Hello");
    world
}

/// A tenant with these settings and this policy, whose pages anyone may use.
fn open_world(change: impl FnOnce(&mut Settings), policy: Policy) -> World {
    let idp = identity_provider(IDP);
    let mut settings = settings(&format!("{APP}/saml/acs"), &idp);
    change(&mut settings);
    let tenant =
        tenant("acme", settings).transport(HttpClient::new()).policy(policy).build().unwrap();
    let saml =
        builder().admin(async |_| Some("root".to_owned())).tenant(tenant.clone()).build().unwrap();
    let sites = [(IDP, idp_router(&idp, vec![registered(&tenant)])), (APP, app(&saml))];
    World { idp, tenant, client: Client::new(sites) }
}

/// Changes fields on a page of the settings.
async fn edit(client: &mut Client, page: &str, fields: &[(&str, &str)]) -> Page {
    let form = client.get(&url(page)).await.form("Keep in draft");
    client.submit(fields.iter().fold(form, |form, (name, text)| form.with(name, text))).await
}

/// Tests the draft, and gives the form that saves it.
async fn tested(client: &mut Client) -> Form {
    let form = client.get(&url("review")).await.form("Check with a login");
    client.submit(form).await.form("Save these settings")
}

async fn source(client: &mut Client, way: &str, fields: &[(&str, &str)]) -> Page {
    let form = Form::new(APP, &url("metadata")).with("way", way);
    client.submit(fields.iter().fold(form, |form, (name, text)| form.with(name, text))).await
}

#[track_caller]
fn problem_of<'p>(page: &'p Page, id: &str) -> &'p str {
    let help = between(&page.body, &format!("id=\"{id}-help\""), "</div>");
    between(help, "class=\"problem\">", "<")
}

async fn idle_minutes(tenant: &Tenant) -> u32 {
    tenant.settings().await.unwrap().session.idle_minutes
}

#[tokio::test]
async fn every_page_and_action_needs_authorization_and_our_origin() {
    let (stranger, user, mut root) = (World::new(), as_user("alice").await, as_user("root").await);
    let action = |page| Form::new(APP, &url(page)).with("switch", "log").with("to", "on");
    let pages = || PAGES.split(' ').chain(FORMS.split(' '));
    for mut world in [stranger, user] {
        for page in pages().chain(["export", "certificate", "response"]) {
            world.client.get(&url(page)).await.shows("for administrators");
        }
        for page in ACTIONS.split(' ') {
            world.client.post(&action(page)).await.shows("for administrators");
        }
        // Or another site could have its own fields sent again from ours.
        let foreign = Form { origin: IDP.into(), ..action("switch") };
        assert!(
            !world.client.post(&foreign).await.shows("did not come from").body.contains("<form")
        );
        assert!(world.tenant.history().await.unwrap().is_empty());
    }
    for page in pages() {
        let page = root.client.get(&url(page)).await;
        assert_eq!((page.status, page.header("cache-control")), (200, Some("no-store")));
        assert!(page.header("content-security-policy").unwrap().starts_with("default-src 'none'"));
    }
    assert_eq!(root.client.get(&url("switch&switch=log&to=on")).await.status, 404);
    root.client.headers = vec![("sec-fetch-site", "same-site")];
    for page in ACTIONS.split(' ') {
        root.client.post(&action(page)).await.shows("did not come from this site");
    }
    assert!(root.tenant.history().await.unwrap().is_empty());
}

#[tokio::test]
async fn every_setting_has_a_labelled_field() {
    let World { mut client, .. } = as_user("root").await;
    let mut pages = client.get(&url("access&add=1")).await.body;
    for page in FORMS.split(' ') {
        pages += &client.get(&url(page)).await.body;
    }
    let sections = ["idp", "login", "session", "account", "access", "log", "dangerous"];
    let tables = sections.map(|name| (format!("[{name}]"), format!("{name}.")));
    let others =
        [("[[access.rules]]".to_owned(), "rule.0.".to_owned()), (String::new(), String::new())];
    for (table, prefix) in tables.into_iter().chain(others) {
        // The refusal of an unknown key lists every key, also those that are left out when empty.
        let error = Settings::from_toml(&format!("version = 2\n{table}\nunknown = 1")).unwrap_err();
        let keys: Vec<_> = error.message().split('`').skip(3).step_by(2).collect();
        assert!(!keys.is_empty(), "{error}");
        for key in
            keys.iter().filter(|key| !["sp", "rules"].contains(key) && !sections.contains(key))
        {
            let tag =
                pages.split('<').find(|tag| tag.contains(&format!(" name=\"{prefix}{key}\"")));
            let id = between(
                tag.unwrap_or_else(|| panic!("{prefix}{key} has no field")),
                " id=\"",
                "\"",
            );
            assert!(
                pages.contains(&format!("for=\"{id}\""))
                    && pages.contains(&format!("id=\"{id}-help\""))
            );
        }
    }
}

#[tokio::test]
async fn forms_that_are_left_alone_change_nothing_and_toml_goes_in_and_out() {
    let World { mut client, tenant, .. } = as_user("root").await;
    let mut settings =
        Settings::from_toml(include_str!("../../../saml-tenant/tests/it/samples/settings-1.toml"))
            .unwrap();
    let current = tenant.settings().await.unwrap();
    assert_eq!(Settings::from_toml(&client.get(&url("export")).await.body).unwrap(), current);
    for page in FORMS.split(' ').skip(1).chain(["attributes"]) {
        edit(&mut client, page, &[]).await.shows("Your draft is kept");
    }
    assert!(tenant.draft("root").await.unwrap().edits.is_empty());

    let import = |text: &str| Form::new(APP, &url("transfer")).with("toml", text);
    let page =
        client.submit(import(&settings.to_toml().replace("app.example", "other.example"))).await;
    assert!(problem_of(&page, "toml").contains("[sp] is not this application"));
    let page = client.submit(import(&(current.to_toml() + "display_name = 'cn'"))).await;
    assert!(
        problem_of(page.shows("display_name = 'cn'"), "toml")
            .contains("“display_name” is not a setting")
    );

    settings.sp = current.sp;
    client.submit(import(&settings.to_toml())).await.shows("What will change");
    let imported = tenant.draft("root").await.unwrap().edits;
    for page in FORMS.split(' ').skip(1) {
        edit(&mut client, page, &[]).await;
    }
    assert!(imported.len() > 25 && tenant.draft("root").await.unwrap().edits == imported);
}

#[tokio::test]
async fn troubleshooting_shows_all_and_makes_no_session() {
    let World { mut client, .. } = as_user("root").await;
    client.post(&Form::new(APP, &url("troubleshooting"))).await.shows("Troubleshooting is off");
    let form = client.get(&url("troubleshooting")).await.form("Turn on");
    let form = client.submit(form).await.form("Run a test login");
    let before = client.cookies_of("app.example").join("\n");
    let report = client.submit(form).await;
    report
        .shows("The test login succeeded")
        .shows("allowed since no rule matches")
        .shows("&lt;samlp:Response");
    assert!(!report.shows("&lt;script&gt;").shows("Base64").body.contains("<script"));
    assert_eq!(client.cookies_of("app.example").join("\n"), before);
}

#[tokio::test]
async fn settings_are_saved_only_after_a_login_with_them() {
    let World { mut client, tenant, .. } = as_user("root").await;
    edit(&mut client, "accounts", &[("account.user_id", "absent")]).await;
    let form = client.get(&url("review")).await.form("Check with a login");
    let failed = client.submit(form).await;
    let id = failed.shows("no usable user ID").url.query().unwrap().split_once("id=").unwrap().1;
    client.submit(Form::new(APP, &url("review")).with("id", id)).await.shows("Nothing was saved");

    edit(&mut client, "accounts", &[("account.user_id", "uid")]).await;
    edit(&mut client, "sessions", &[("session.idle_minutes", "45")]).await;
    let save = tested(&mut client).await;
    assert_eq!(idle_minutes(&tenant).await, 60);
    let mut second_click = client.clone();
    let (one, two) = tokio::join!(client.submit(save.clone()), second_click.submit(save.clone()));
    for page in [one, two, client.submit(save).await] {
        page.shows("saved and in effect");
    }
    assert_eq!(
        (idle_minutes(&tenant).await, tenant.history().await.unwrap()[0].action),
        (45, Action::SavedSettings)
    );
    client.get(&url("test")).await.shows("These settings are saved and in effect");
    client.get(&url("review")).await.shows("nothing to save");
}

#[tokio::test]
async fn an_old_page_does_not_undo_what_was_saved_since() {
    let World { mut client, tenant, .. } = as_user("root").await;
    let old = client.get(&url("sessions")).await.form("Keep in draft");
    edit(&mut client, "sessions", &[("session.idle_minutes", "45")]).await;
    let save = tested(&mut client).await;
    client.submit(save).await;
    client.submit(old.with("log.hours", "5")).await;
    let save = tested(&mut client).await;
    client.submit(save).await;
    assert_eq!((idle_minutes(&tenant).await, tenant.settings().await.unwrap().log.hours), (45, 5));
}

#[tokio::test]
async fn a_problem_stands_beside_its_field_with_what_was_typed() {
    let World { mut client, .. } = open_world(|_| {}, Policy::new().with_max_session_minutes(600));
    for (page, key, typed, words) in [
        ("sessions", "session.idle_minutes", "an hour", "whole number"),
        ("sessions", "session.idle_minutes", "0", "“Idle timeout, in minutes” is out of range"),
        ("sessions", "session.lifetime_minutes", "601", "does not allow"),
        ("login", "login.source_addresses", "our office", "cannot be read"),
        (
            "login",
            "login.idp_url",
            "https://idp.example/tile",
            "“Begin logins at this application”",
        ),
        ("protocol", "idp.require_encryption", "true", "needs a decryption key"),
    ] {
        let shown = edit(&mut client, page, &[(key, typed)]).await;
        let problem = problem_of(shown.shows(typed), key);
        assert!(problem.contains(words) && !problem.contains('`'), "{problem}");
        let page = client.submit(Form::new(APP, &url("test"))).await;
        assert!(page.shows("needs correcting").url.as_str().starts_with(APP));
        client.submit(Form::new(APP, &url("discard"))).await.shows("is discarded");
    }
}

#[tokio::test]
async fn the_last_source_that_could_be_read_counts() {
    let World { mut client, idp, tenant } = open_world(|it| it.idp.clear_source(), Policy::new());
    let (xml, certificate) = (idp.metadata_xml().unwrap(), idp.certificates().next().unwrap().1);
    let page = source(&mut client, "paste", &[("idp.metadata", MARKUP)]).await;
    assert!(!page.shows("not the metadata").shows("&lt;img").body.contains("<img"));
    let declared =
        format!("<?xml version='1.0' encoding='UTF-16'?>\r\n{}", &xml[xml.find("<md:").unwrap()..]);
    source(&mut client, "paste", &[("idp.metadata", &declared)])
        .await
        .shows(&certificate.fingerprint());
    let page = source(&mut client, "url", &[("idp.metadata_url", "idp.example/metadata")]).await;
    page.shows("starts with https://")
        .shows("\"idp.example/metadata\"")
        .shows("https://idp.example/slo");

    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let inside = format!("https://{}/metadata", server.local_addr().unwrap());
    let page = source(&mut client, "url", &[("idp.metadata_url", &inside)]).await;
    let problem = problem_of(&page, "source.url.idp.metadata_url");
    assert!(problem.contains("open to the internet") && !problem.contains("allow_"), "{problem}");

    let utf16: Vec<_> =
        format!("\u{feff}{declared}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let page = source(&mut client, "upload", &[("file", &saml_xml::encode_base64(&utf16))]).await;
    assert!(!page.shows(&certificate.fingerprint()).body.contains("could not be used"));

    let der = saml_xml::encode_base64(certificate.der());
    let mut by_hand = vec![("idp.entity_id", IDP), ("idp.certificates", &*der)];
    let page = source(&mut client, "hand", &by_hand).await;
    assert!(problem_of(page.shows(&der), "source.hand.idp.sso_url").contains("“Login URL”"));
    by_hand.splice(1.., [("idp.sso_url", "https://idp.example/sso"), ("file", &*der)]);
    source(&mut client, "hand", &by_hand).await.shows(&certificate.fingerprint());
    let form = client.get(&url("review")).await.form("Check with a login");
    let form = client.submit(form).await.form("Log in").with("user", "root");
    let save = client.submit(form).await.form("Save these settings");
    client.submit(save).await;
    let saved = tenant.settings().await.unwrap().idp;
    assert_eq!((saved.metadata, saved.certificates), (None, vec![certificate.clone()]));
}

#[tokio::test]
async fn removing_a_certificate_asks_whether_sessions_end() {
    for (choice, stays) in [("keep", true), ("end", false)] {
        let old = key("old").certificate().clone();
        let World { mut client, idp, .. } = open_world(|_| {}, Policy::new());
        client.log_in(APP, "alice").await;
        let current = idp.certificates().next().unwrap().1.to_pem();
        for certificates in [format!("{current}{}", old.to_pem()), current] {
            let fields = [
                ("idp.entity_id", IDP),
                ("idp.sso_url", "https://idp.example/sso"),
                ("idp.certificates", &certificates),
            ];
            source(&mut client, "hand", &fields).await;
            let save = tested(&mut client).await;
            let is_asked =
                client.get(&url("review")).await.body.contains("A certificate is removed");
            assert_eq!(is_asked, !certificates.contains(&old.to_pem()));
            client
                .submit(if is_asked { save.with("sessions", choice) } else { save })
                .await
                .shows("saved and in effect");
        }
        assert_eq!(client.get(&format!("{APP}/public")).await.body == "known", stays);
    }
}

#[tokio::test]
async fn a_relaxation_is_offered_only_if_the_policy_permits_it() {
    for (policy, is_offered) in [(Policy::new(), true), (Policy::new().with_relaxations([]), false)]
    {
        let World { mut client, idp, tenant } = open_world(|_| {}, policy);
        let plain = idp
            .metadata_xml()
            .unwrap()
            .replace("https://idp.example/sso", "http://idp.example/sso");
        source(&mut client, "paste", &[("idp.metadata", &plain)]).await;
        let page = client.submit(Form::new(APP, &url("test"))).await;
        assert_eq!(page.shows("Serve it over https").body.contains("The risk"), is_offered);
        let answer = client
            .post(&Form::new(APP, &url("test")).with("allow", Relaxation::Http.as_str()))
            .await;
        assert_eq!(
            answer.header("location").unwrap().starts_with("http://idp.example/sso"),
            is_offered
        );
        assert!(tenant.settings().await.unwrap().dangerous.allow.is_empty());
    }
}

#[tokio::test]
async fn attributes_are_chosen_among_those_of_the_test_and_rules_are_rows() {
    let World { mut client, .. } = as_user("root").await;
    let test = || Form::new(APP, &url("test"));
    let (first_tab, second_tab) = (client.post(&test()).await, client.post(&test()).await);
    for tab in [first_tab, second_tab] {
        client.follow(tab).await.shows("The test login succeeded");
    }
    let page = client.get(&url("attributes")).await;
    assert!(
        !page.shows("staff, on-call (groups)").body.contains("did not bring")
            && !page.body.contains("<img")
    );

    let rows = [
        ("rule.0.effect", "allow"),
        ("rule.0.groups", "staff"),
        ("rule.1.effect", "deny"),
        ("rule.1.attribute", "status"),
        ("rule.1.values", "left\r\non leave"),
        ("action", "raise-1"),
    ];
    edit(&mut client, "attributes", &rows)
        .await
        .shows("Not sent (status)")
        .shows("did not bring this attribute");
    let review = client.get(&url("review")).await;
    review.shows("Rule 2: deny users whose status is left or on leave</div><div>Rule 1: allow users in the group staff");
    let page = edit(&mut client, "attributes", &[("rule.0.attribute", "")]).await;
    assert!(between(&page.body, "id=\"rule-0\"", "</details>").contains("has neither"));
    edit(&mut client, "attributes", &[("action", "remove-0")]).await;
    tested(&mut client).await;
}

#[tokio::test]
async fn a_product_gets_our_values_under_its_own_names() {
    let World { mut client, tenant, .. } =
        open_world(|it| *it = Settings::new(&it.sp.acs_url), Policy::new());
    let choose = |product| Form::new(APP, &url("product")).with("product", product);
    let page = client.submit(choose("entra")).await;
    assert!(
        !page
            .shows("Logout URL")
            .shows("https://app.example/saml/slo")
            .body
            .contains("needs correcting")
    );
    assert!(
        tenant.draft("root").await.unwrap().edits["account.user_id"].ends_with("objectidentifier")
    );
    let link = between(&page.body, "page=certificate&amp;", "\"");
    let certificate = client.get(&url(&format!("certificate&{link}"))).await.body;
    assert_eq!(certificate, tenant.certificates().next().unwrap().1.to_pem());
    client.submit(choose("onelogin")).await.shows(r"^https:\/\/app\.example\/saml\/acs$");
    assert!(tenant.draft("root").await.unwrap().edits.is_empty());

    // Where users exist, their IDs stay as they are.
    let World { mut client, tenant, .. } = as_user("root").await;
    client.submit(choose("entra")).await.shows("Reply URL");
    assert!(tenant.draft("root").await.unwrap().edits.is_empty());
}

#[tokio::test]
async fn a_form_outlasts_the_administrators_session() {
    let World { mut client, tenant, .. } = as_user("root").await;
    let form = client.get(&url("sessions")).await.form("Keep in draft");
    client.submit(Form::new(APP, &url("end-all"))).await.shows("for administrators");
    let again = client.submit(form.with("session.idle_minutes", "45")).await.form("Send it again");
    let long = Form::new(APP, &url("transfer")).with("toml", &"a".repeat(200_000));
    assert!(client.post(&long).await.shows("Press Back").body.len() < 20_000);
    assert!(tenant.draft("root").await.unwrap().edits.is_empty());
    client.open(APP).await.shows("Hello, root");
    client.submit(again).await.shows("Your draft is kept").shows("value=\"45\"");
}

#[tokio::test]
async fn a_pasted_private_key_is_neither_echoed_nor_kept() {
    let World { mut client, tenant, .. } = as_user("root").await;
    edit(&mut client, "login", &[("login.message", "Never send a PRIVATE KEY")])
        .await
        .shows("Never send a PRIVATE KEY");
    let key = PrivateKey::generate(KeyAlgorithm::P256).unwrap().to_pem();
    let (secret, open) = (key.lines().nth(1).unwrap(), key.split("-----END").next().unwrap());
    for text in [&key, open, key.split_once('\n').unwrap().1, &format!("{key}{open}")] {
        for (page, way, field) in [
            ("transfer", "", "toml"),
            ("metadata", "paste", "idp.metadata"),
            ("metadata", "hand", "idp.certificates"),
        ] {
            let form =
                Form::new(APP, &url(page)).with("way", way).with(field, &format!("a = '{text}'"));
            assert!(!client.submit(form).await.shows("class=\"problem\"").body.contains(secret));
            assert!(
                tenant.draft("root").await.unwrap().typed.values().all(|it| !it.contains(secret))
            );
        }
    }
}

#[tokio::test]
async fn a_users_reference_is_explained_with_the_log_off_and_on() {
    let World { mut client, tenant, .. } = as_user("root").await;
    let junk = Form::new(IDP, &format!("{APP}/saml/acs")).with("SAMLResponse", MARKUP);
    let look_up = |page: &Page| {
        url(&format!("troubleshooting&reference={}", between(&page.body, "id=\"reference\">", "<")))
    };
    let unlogged = look_up(&client.post(&junk).await);
    client.get(&unlogged).await.shows("not a valid SAML message").shows("response log");
    client.get(&format!("{unlogged}0")).await.shows("not a reference of this login");

    tenant.set_switch("root", Switch::ResponseLog, true).await.unwrap();
    let logged = look_up(&client.post(&junk).await);
    assert!(!client.get(&logged).await.shows("binding").shows("&lt;img").body.contains("<img"));
    assert!(
        !client
            .get(&url("log"))
            .await
            .shows("page=clear")
            .body
            .contains("action=\"https://app.example/saml/admin?page=clear")
    );
    let form = client.get(&url("clear")).await.form("Delete the logged responses");
    client.submit(form).await.shows("are deleted");
    assert!(!client.get(&logged).await.shows("binding").body.contains("&lt;img"));
}

#[tokio::test]
async fn trying_again_keeps_the_page_that_was_wanted() {
    let mut client = World::new().client;
    let retry = |page: &Page| {
        let link = between(&page.body, "/saml/login?", "\"");
        form_urlencoded::parse(link.as_bytes()).next().unwrap().1.into_owned()
    };
    let [one, two] = ["one", "two?a=b&c"].map(|name| format!("{APP}/pages/{name}"));
    let (first, second) =
        (client.response(&one, "nobody").await, client.response(&two, "nobody").await);
    assert_eq!(retry(client.post(&first).await.shows("did not log you in")), one);

    // The login's own cookie lasts a quarter of an hour.
    client.cookies.retain(|(_, name), _| !name.contains("saml-login"));
    assert_eq!(retry(&client.post(&second).await), two);

    let response = client.response(&one, "alice").await;
    client.submit(response.clone()).await.shows("Hello, alice");
    assert!(
        !client.post(&response).await.shows("you stay logged in").body.contains("login failed")
    );
}

#[tokio::test]
async fn another_tab_undoes_no_edit_and_another_administrators_change_is_pointed_out() {
    let World { mut client, tenant, .. } = as_user("root").await;
    let other_tab = client.get(&url("sessions")).await.form("Keep in draft");
    edit(&mut client, "sessions", &[("session.idle_minutes", "45")]).await;
    client.submit(other_tab).await.shows("value=\"45\"");

    let mut theirs = tenant.settings().await.unwrap();
    theirs.session.idle_minutes = 30;
    let test = tenant.start_trial("another", Some(theirs)).await.unwrap();
    let LoginStep::Send(login) = &test.step else { panic!() };
    for cookie in [login.cookie(), &test.cookie] {
        client.cookies.insert(("app.example".into(), cookie.name().into()), cookie.to_string());
    }
    client.open(login.message().headers().find(|it| it.0 == "Location").unwrap().1).await;
    assert!(!client.get(&url("review")).await.body.contains("after you edited it"));
    tenant.save_trial("another", &test.id).await.unwrap();
    client.get(&url("review")).await.shows("“Idle timeout, in minutes” was changed and saved");
}
