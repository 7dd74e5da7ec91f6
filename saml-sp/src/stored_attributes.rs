//! Attributes as a session stores them: a text value costs its bytes and three more.

use std::borrow::Cow;

use saml_model::{Attribute, AttributeValue, ValueContent};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    name: Cow<'a, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    name_format: Option<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    friendly_name: Option<Cow<'a, str>>,
    /// The `xsi:type` of each value that is stored as bare text.
    #[serde(skip_serializing_if = "Option::is_none")]
    type_name: Option<Cow<'a, str>>,
    values: Vec<Value<'a>>,
}

/// Format 1 has only whole values.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Value<'a> {
    Text(Cow<'a, str>),
    Whole(Box<AttributeValue>),
}

pub(crate) fn serialize<S: Serializer>(
    attributes: &[Attribute],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(attributes.iter().map(|attribute| {
        let type_name = attribute.values.first().and_then(|value| value.type_name.as_deref());
        let values = attribute.values.iter().map(|value| match &value.content {
            ValueContent::Text(text) if value.type_name.as_deref() == type_name => {
                Value::Text(text.into())
            }
            _ => Value::Whole(Box::new(value.clone())),
        });
        Stored {
            name: attribute.name.as_str().into(),
            name_format: attribute.name_format.as_deref().map(Cow::from),
            friendly_name: attribute.friendly_name.as_deref().map(Cow::from),
            type_name: type_name.map(Cow::from),
            values: values.collect(),
        }
    }))
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<Attribute>, D::Error> {
    let restore = |stored: Stored<'_>| {
        let values = stored.values.into_iter().map(|value| match value {
            Value::Text(text) => {
                let mut value = AttributeValue::from(text.into_owned());
                value.type_name = stored.type_name.as_deref().map(str::to_owned);
                value
            }
            Value::Whole(value) => *value,
        });
        let mut attribute = Attribute::new(stored.name).with_values(values);
        attribute.name_format = stored.name_format.map(Cow::into_owned);
        attribute.friendly_name = stored.friendly_name.map(Cow::into_owned);
        attribute
    };
    Ok(Vec::deserialize(deserializer)?.into_iter().map(restore).collect())
}
