//! What each operation does when it has the store to itself.

use saml_model::Result;

use super::{LONG, Subject, expect, some};

pub(super) fn insert(store: &Subject<'_>) -> Result<()> {
    expect("get of an unknown key", store.get("k")?, None)?;
    store.create("k", b"a", LONG)?;
    expect("get after insert", store.get("k")?, some(b"a"))?;
    expect("a second insert of the same value", store.insert("k", b"a", LONG)?, false)?;
    expect("a second insert of another value", store.insert("k", b"b", LONG)?, false)?;
    expect("get after a refused insert", store.get("k")?, some(b"a"))
}

pub(super) fn take(store: &Subject<'_>) -> Result<()> {
    expect("take of an unknown key", store.take("k")?, None)?;
    store.create("k", b"a", LONG)?;
    expect("take after insert", store.take("k")?, some(b"a"))?;
    expect("a second take", store.take("k")?, None)?;
    expect("get after take", store.get("k")?, None)?;
    expect("insert after take", store.insert("k", b"b", LONG)?, true)
}

pub(super) fn replace(store: &Subject<'_>) -> Result<()> {
    expect("replace of an unknown key", store.replace("k", b"", b"a", LONG)?, false)?;
    expect("get after replace of an unknown key", store.get("k")?, None)?;
    store.create("k", b"ab", LONG)?;
    for other in [&b""[..], b"a", b"AB", b"ab ", b"ab\0"] {
        expect(
            "replace of a value that the record does not hold",
            store.replace("k", other, b"c", LONG)?,
            false,
        )?;
    }
    expect("replace of a value by itself", store.replace("k", b"ab", b"ab", LONG)?, true)?;
    expect("replace of the current value", store.replace("k", b"ab", b"c", LONG)?, true)?;
    expect("take after replace", store.take("k")?, some(b"c"))?;
    expect("replace after take", store.replace("k", b"c", b"d", LONG)?, false)
}

/// Keys that a collation, a pattern, a quoting mistake or a narrow column would confuse.
pub(super) fn exact_keys(store: &Subject<'_>) -> Result<()> {
    let long = "k".repeat(200);
    let (long_a, long_b) = (format!("{long}a"), format!("{long}b"));
    let keys =
        ["key", "KEY", "key ", "ke", "k%", "k_y", "k*", "k'\"\\", "{k}/+=", &long_a, &long_b];
    for key in keys {
        store.create(key, key.as_bytes(), LONG)?;
    }
    keys.iter().try_for_each(|key| {
        expect(&format!("take of {key:?}"), store.take(key)?, some(key.as_bytes()))
    })
}

pub(super) fn exact_values(store: &Subject<'_>) -> Result<()> {
    let binary: Vec<u8> = (0..=255).collect();
    let large: Vec<u8> =
        (0..1u32 << 20).map(|n| (n.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
    for (key, value) in [("empty", &[][..]), ("binary", &binary), ("large", &large)] {
        let longer = [value, b"\0"].concat();
        store.create(key, value, LONG)?;
        expect(
            &format!("get returns the {key} value"),
            store.get(key)?.as_deref() == Some(value),
            true,
        )?;
        expect(&format!("insert over the {key} value"), store.insert(key, b"a", LONG)?, false)?;
        expect(
            &format!("replace of more than the {key} value"),
            store.replace(key, &longer, b"a", LONG)?,
            false,
        )?;
        expect(
            &format!("replace of the {key} value"),
            store.replace(key, value, value, LONG)?,
            true,
        )?;
        expect(
            &format!("take returns the {key} value"),
            store.take(key)?.as_deref() == Some(value),
            true,
        )?;
    }
    Ok(())
}
