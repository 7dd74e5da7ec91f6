//! Profile images.

use saml_xml::encode_base64;

use crate::site::*;

const URL: &str = "https://images.example/alice";

fn png(width: u32, height: u32) -> Vec<u8> {
    [&b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"[..], &width.to_be_bytes(), &height.to_be_bytes()].concat()
}

fn site() -> (Site, saml_tenant::Tenant) {
    let site = Site::new();
    let tenant = site.node(changed(|settings| {
        settings.account.image = Some("photo".into());
        settings.account.image_url = Some("url".into());
    }));
    (site, tenant)
}

/// The type of the image that a new account gets.
fn kept(text: &str) -> Option<&'static str> {
    let (site, tenant) = site();
    let admission = admitted(log_in(&tenant, &[("photo", &[text])]));
    let image = site.accounts().remove(0).image;
    assert_eq!(warned(&admission).is_empty(), image.is_some());
    assert!(admission.user.session().attribute("photo").is_none());
    image.map(|image| image.media_type())
}

#[test]
fn only_a_small_raster_image_is_kept() {
    let jpeg = |side: &[u8]| [b"\xff\xd8\xff\xe0\0\x04ab\xff\xc2\0\x11\x08\0\x10", side].concat();
    let webp = |rest: &[u8]| [b"RIFF\0\0\0\0WEBP", rest].concat();
    for (file, expected) in [
        (png(4096, 1), Some("image/png")),
        (png(1, 4097), None),
        (png(0, 1), None),
        ([png(1, 1), vec![0; 1 << 20]].concat(), None),
        (png(1, 1)[..20].to_vec(), None),
        (b"GIF89a\x10\0\x10\0\0\0\0".to_vec(), Some("image/gif")),
        (b"GIF89a\x10\0\x01\x10\0\0\0".to_vec(), None),
        (jpeg(b"\x10\0"), Some("image/jpeg")),
        (jpeg(b"\x10\x01"), None),
        (b"\xff\xd8\xff\xe0\0\0".to_vec(), None),
        (webp(b"VP8 \0\0\0\0\0\0\0\x9d\x01\x2a\x10\0\x10\0"), Some("image/webp")),
        (webp(b"VP8L\0\0\0\0\x2f\xff\xcf\xff\x03"), Some("image/webp")),
        (webp(b"VP8L\0\0\0\0\x2f\0\0\0\x04"), None),
        (webp(b"VP8X\0\0\0\0\0\0\0\0\xff\x0f\0\0\0\0"), Some("image/webp")),
        (webp(b"VP8X\0\0\0\0\0\0\0\0\0\x10\0\0\0\0"), None),
        (b"<svg xmlns='http://www.w3.org/2000/svg'/>".to_vec(), None),
    ] {
        assert_eq!(kept(&encode_base64(&file)), expected, "{:?}", &file[..file.len().min(32)]);
    }
    assert_eq!(kept("not base64!"), None);
    let data_url = format!("data:text/html;base64,{}", encode_base64(&png(1, 1)));
    assert_eq!(kept(&data_url), Some("image/png"));
}

#[test]
fn the_url_is_fetched_only_at_creation_and_only_if_needed() {
    let (inline, tenant) = site();
    admitted(log_in(&tenant, &[("photo", &[&encode_base64(&png(1, 1))]), ("url", &[URL])]));
    assert!(inline.web.requests.lock().unwrap().is_empty());

    let (site, tenant) = site();
    site.web.serve(URL, png(2, 2));
    for _ in 0..2 {
        admitted(log_in(&tenant, &[("photo", &["broken"]), ("url", &[URL])]));
    }
    assert_eq!(site.accounts()[0].image.as_ref().unwrap().bytes(), png(2, 2));
    let limits: Vec<_> = site.web.requests.lock().unwrap().iter().map(|r| r.max_bytes()).collect();
    assert_eq!(limits, [1 << 20]);
}

#[test]
fn a_failed_download_is_a_warning_that_does_not_quote_the_url() {
    let (site, tenant) = site();
    let admission = admitted(log_in(&tenant, &[("url", &[URL])]));
    assert_eq!(admission.warnings[0].detail, "ignored: the download failed with `transport`");
    assert!(site.accounts()[0].image.is_none());
}
