//! Reading, writing and checking settings.

use saml_sp::*;
use saml_tenant::account::*;
use saml_tenant::*;
use serde_json::{Value, json};

use crate::site::*;
use crate::support::*;

const SAMPLE: &str = include_str!("samples/settings-1.json");

#[test]
fn format_1_is_read_and_written_with_every_value() {
    let settings = Settings::from_json(SAMPLE).unwrap();
    assert_eq!(settings.idp.certificate_policy, CertificatePolicy::Strict);
    assert_eq!(settings.account.preset, Some(Preset::EduPerson));
    assert_eq!(settings.dangerous.allow, [Relaxation::Sha1, Relaxation::Unsolicited]);
    let written: Value = serde_json::from_str(&settings.to_json()).unwrap();
    let sample: Value = serde_json::from_str(SAMPLE).unwrap();
    for section in ["sp", "idp", "login", "session", "account", "log"] {
        for (key, value) in sample[section].as_object().unwrap() {
            assert_eq!(&written[section][key], value, "{section}.{key}");
        }
    }
    assert_eq!(Settings::from_json(&settings.to_json()).unwrap(), settings);
}

/// These cannot stand beside the keys of the sample.
#[test]
fn format_1_has_the_other_ways_to_name_an_identity_provider() {
    let (pem, url) = (IDP_KEY.certificate().to_pem(), "https://idp.example/a");
    let login = json!({"sp_initiated": false, "idp_url": url, "message": "Go there"});
    for idp in [
        json!({"entity_id": IDP, "certificates": [pem], "sso_url": url, "logout_url": url}),
        json!({"metadata_url": url, "metadata_certificates": [pem]}),
        json!({"metadata": idp_metadata(&IDP_KEY)}),
    ] {
        let sample = json!({
            "version": 1, "sp": {"acs_url": ACS}, "idp": idp, "login": login,
            "dangerous": {"allow": ["unsolicited"]},
        });
        let written =
            serde_json::to_value(Settings::from_json(&sample.to_string()).unwrap()).unwrap();
        for section in ["idp", "login"] {
            for (key, value) in sample[section].as_object().unwrap() {
                assert_eq!(&written[section][key], value, "{section}.{key}");
            }
        }
    }
}

#[cfg(feature = "toml")]
#[test]
fn toml_says_the_same_as_json() {
    let sample = Settings::from_file("tests/it/samples/settings-1.toml").unwrap();
    assert_eq!(sample, Settings::from_json(SAMPLE).unwrap());
    for settings in [sample, settings()] {
        assert_eq!(Settings::from_toml(&settings.to_toml()).unwrap(), settings);
    }
    let error = Settings::from_toml("version = 1\n[sp]\nacs_ulr = 'x'").unwrap_err();
    assert!(error.message().starts_with("line 3: unknown field `acs_ulr`"), "{error}");
    let error = Settings::from_toml("version = 3\n[a_new_section]").unwrap_err();
    assert!(error.message().contains("version 3 is unknown"), "{error}");
}

#[test]
fn an_unknown_key_is_named_in_every_section() {
    let sections =
        "/sp /sp/proxies /idp /login /session /account /access /access/rules/1 /log /dangerous ";
    for section in sections.split(' ') {
        let mut value: Value = serde_json::from_str(SAMPLE).unwrap();
        value.pointer_mut(section).unwrap()["mispelt"] = json!(true);
        let error = Settings::from_json(&value.to_string()).unwrap_err();
        assert_eq!(error.code(), ErrorCode::Configuration);
        assert!(error.message().contains("unknown field `mispelt`"), "{section}: {error}");
    }
}

#[test]
fn the_version_is_required_and_is_judged_first() {
    let error = Settings::from_json(r#"{"new": 1, "version": 3}"#).unwrap_err();
    assert!(error.message().contains("version 3 is unknown"), "{error}");
    let error = Settings::from_json(r#"{"sp": {"acs_url": "https://a.example/acs"}}"#).unwrap_err();
    assert!(error.message().contains("missing field `version`"), "{error}");
}

#[test]
fn a_private_key_is_never_kept_or_quoted() {
    let key = PrivateKey::generate(KeyAlgorithm::P256).unwrap().to_pem();
    let secret = key.lines().nth(1).unwrap();
    let mut value = serde_json::to_value(settings()).unwrap();
    value["idp"]["certificates"] = json!([format!("{key}{}", IDP_KEY.certificate().to_pem())]);
    let error = Settings::from_json(&value.to_string()).unwrap_err();
    assert_eq!(error.message(), "the settings hold a private key");
    let read: Settings = serde_json::from_value(value).unwrap();
    let builder = Site::new().builder("acme", read.clone()).signing_key(SP_KEY.clone());
    assert!(!format!("{error} {read:?} {} {builder:?}", read.to_json()).contains(secret));
    assert_eq!(read, settings());
}

#[test]
fn contradictions_are_refused_by_name() {
    fn rule(settings: &mut Settings) -> &mut AccessRule {
        settings.access.rules.push(AccessRule::new("r", Effect::Allow));
        &mut settings.access.rules[0]
    }
    fn at_idp(settings: &mut Settings) {
        settings.login.sp_initiated = false;
        settings.login.idp_url = Some("https://idp.example/app".into());
    }
    type Change = fn(&mut Settings);
    let cases: [(&str, Change); 26] = [
        ("without any space", |s| s.login.name_id_format = Some(" urn:a ".into())),
        ("`no-valid-until` has no effect", |s| s.dangerous.allow = vec![Relaxation::NoValidUntil]),
        ("`cbc` has no effect", |s| {
            *s = s.clone().with_version_2();
            s.dangerous.allow = vec![Relaxation::Cbc];
        }),
        ("takes hosts", |s| s.sp.proxies.hosts = vec!["https://a.example".into()]),
        ("Add `may_be_missing = true`", |s| {
            let rule = rule(s);
            (rule.effect, rule.attribute) = (Effect::Deny, Some("suspended".into()));
        }),
        ("only one of", |s| s.idp.metadata_url = Some("https://idp.example/m".into())),
        ("needs `idp.entity_id`", |s| s.idp.entity_id = None),
        ("needs `idp.sso_url`", |s| s.idp.sso_url = None),
        ("go with `idp.certificates`", |s| s.idp.certificates.clear()),
        ("needs `idp.metadata_url`", |s| s.idp.metadata_certificates = s.idp.certificates.clone()),
        ("idp.sso_url: the endpoint does not use TLS", |s| {
            s.idp.sso_url = Some("http://a.b/".into())
        }),
        ("must not hold a password", |s| s.idp.logout_url = Some("https://a:b@c.d/".into())),
        ("not a web address", |s| s.login.idp_url = Some("javascript:alert(1)".into())),
        ("with no query", |s| s.sp.acs_url = "https://sp.example/acs?tenant=1".into()),
        ("with no query", |s| s.sp.acs_url = "https://sp.example".into()),
        ("another route", |s| s.sp.acs_url = "https://sp.example/saml/login".into()),
        ("need `sp_initiated = false`", |s| s.login.automatic = true),
        ("needs `login.idp_url`", |s| s.login.sp_initiated = false),
        ("relaxation `unsolicited`", at_idp),
        ("`log.entries` is out of range", |s| s.log.entries = 0),
        ("needs a decryption key", |s| s.idp.require_encryption = true),
        ("no signing key", |s| s.idp.sign_requests = Some(true)),
        ("neither `groups` nor an `attribute`", |s| _ = rule(s)),
        ("neither `groups` nor a `preset`", |s| rule(s).groups = vec!["a".into()]),
        ("a domain with `@`", |s| {
            let rule = rule(s);
            (rule.attribute, rule.domains) = (Some("mail".into()), vec!["@a.example".into()]);
        }),
        ("describes another entity", |s| {
            s.idp.clear_source();
            (s.idp.entity_id, s.idp.metadata) = (Some(id("other")), Some(idp_metadata(&IDP_KEY)));
        }),
    ];
    for (expected, change) in cases {
        let error = Site::new().builder("acme", changed(change)).build().unwrap_err();
        assert!(error.to_string().contains(expected), "{expected}: {error}");
    }
    for name in ["", "Acme", "../acme", "a;b"] {
        let error = Site::new().builder(name, settings()).build().unwrap_err();
        assert!(error.message().contains("name is not allowed"), "{error}");
    }
}

#[test]
fn forwarding_headers_count_only_from_proxies() {
    use ForwardingHeader::{Forwarded, XForwardedFor};
    let mut proxies = Proxies::default();
    proxies.addresses = vec![id("10.0.0.0/8")];
    for (header, peer, value, client) in [
        (XForwardedFor, "203.0.113.9", "192.0.2.1", Some("203.0.113.9")),
        (XForwardedFor, "10.0.0.1", "192.0.2.1, 203.0.113.9", Some("203.0.113.9")),
        (XForwardedFor, "10.0.0.1", "junk, 203.0.113.9:4711, 10.1.1.1", Some("203.0.113.9")),
        (XForwardedFor, "::ffff:10.0.0.1", "2001:db8::1", Some("2001:db8::1")),
        (XForwardedFor, "10.0.0.1", "192.0.2.1, unknown", None),
        (XForwardedFor, "10.0.0.1", "", None),
        (XForwardedFor, "192.168.0.5", "", Some("192.168.0.5")),
        (XForwardedFor, "192.168.0.5", "203.0.113.9", None),
        (XForwardedFor, "10.0.0.1", "203.0.113.9, 192.168.0.5", None),
        (Forwarded, "10.0.0.1", r#"for=203.0.113.9;host="x,for=192.0.2.1""#, Some("203.0.113.9")),
        (Forwarded, "10.0.0.1", r#"host="x;for=192.0.2.1";for=203.0.113.9"#, Some("203.0.113.9")),
        (Forwarded, "10.0.0.1", r#"host="\";for=192.0.2.1";for=203.0.113.9"#, None),
        (
            Forwarded,
            "10.0.0.1",
            r#"for=192.0.2.1, proto=https;For="[2001:db8::1]:80""#,
            Some("2001:db8::1"),
        ),
        (Forwarded, "10.0.0.1", "for=192.0.2.1, by=10.0.0.1", None),
    ] {
        proxies.header = header;
        let found = proxies.client_address(peer.parse().unwrap(), value);
        assert_eq!(found, client.map(|text| text.parse().unwrap()), "{peer} {value}");
    }
}

#[test]
fn a_file_reads_alike_however_it_was_saved() {
    let (folder, expected) =
        (tempfile::tempdir().unwrap(), changed(|s| s.account.email = Some("é".into())));
    let read = |name: &str, bytes: &[u8]| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        Settings::from_file(folder.path().join(name))
    };
    #[cfg(feature = "toml")]
    assert_eq!(read("saml.TOML", expected.to_toml().as_bytes()).unwrap(), expected);
    let text = format!("\u{feff}{}", expected.to_json().replace('\n', "\r\n"));
    let utf16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        assert_eq!(read("saml.Json", &bytes).unwrap(), expected);
    }
    let error = read("saml.json", b"{\n\"\xe9\"").unwrap_err();
    assert!(error.message().contains("line 2 is not text in UTF-8"), "{error}");
}

#[test]
fn version_2_has_the_keys_of_version_1() {
    let settings = Settings::from_json(include_str!("samples/settings-2.json")).unwrap();
    assert_eq!(settings, settings.clone().with_version_2());
    assert_eq!(settings.account.original_user_id.as_deref(), Some("uid"));
    assert!(settings.access.rules[0].may_be_missing && settings.sp.proxies.hosts.len() == 1);
    assert_eq!(Settings::from_json(&settings.to_json()).unwrap(), settings);
}

#[test]
#[ignore = "needs openssl"]
fn a_chain_trusts_only_its_leaf_and_a_bare_key_works() {
    let folder = tempfile::tempdir().unwrap();
    let openssl = |arguments: &str| {
        let mut command = std::process::Command::new("openssl");
        let output = command.args(arguments.split(' ')).current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc";
    let authority = openssl(&format!("{new} -subj /CN=ca -keyout ca.key"));
    std::fs::write(folder.path().join("ca.pem"), &authority).unwrap();
    let leaf = openssl(&format!("{new} -subj /CN=idp -keyout idp.key -CA ca.pem -CAkey ca.key"));
    let with = |text: String| {
        let mut value = serde_json::to_value(settings()).unwrap();
        value["idp"]["certificates"] = json!([text]);
        Settings::from_json(&value.to_string()).unwrap()
    };
    assert_eq!(with(format!("{authority}{leaf}")).idp.certificates, [id::<Certificate>(&leaf)]);

    std::fs::write(folder.path().join("idp.pem"), IDP_KEY.certificate().to_pem()).unwrap();
    let bare = with(openssl("x509 -in idp.pem -noout -pubkey"));
    admitted(log_in(&Site::new().node(Settings::from_json(&bare.to_json()).unwrap()), &[]));
}

#[test]
#[cfg(feature = "toml")]
fn the_usual_slips_in_toml_say_what_to_write() {
    let start = "version = 2\nsp.acs_url = 'https://app.example/saml/acs'\n";
    for (text, hint) in [
        ("sp.acs_url = 'https://app.example/saml/acs'".to_owned(), "`version = 2`"),
        ("version = 2".to_owned(), "`sp.acs_url`"),
        (format!("{start}[sp]"), "each key once"),
        (format!("{start}[access.rules]"), "`[[access.rules]]`"),
        (format!("{start}session.idle_minutes = '8h'"), "whole number"),
        (format!("{start}sp.signing_key = 'a.pem'"), "hold no key"),
        (format!("{start}idp.metadata_file = 'a.xml'"), "name no file"),
        (format!("{start}sp.return_origins = ['other.example']"), "sp.return_origins"),
        (format!("{start}sp.paths.slo = '/saml/login'"), "`slo`"),
    ] {
        let error = saml_tenant::Settings::from_toml(&text).unwrap_err().to_string();
        assert!(error.contains(hint), "{text}: {error}");
    }
}
