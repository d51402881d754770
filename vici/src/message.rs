//! The tree of named values that a packet carries.

use std::fmt::Display;

/// Named values, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message(Vec<(String, Value)>);

/// One of the protocol's three kinds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    /// Usually text.
    Bytes(Vec<u8>),
    /// Several of those.
    List(Vec<Vec<u8>>),
    /// Further named values.
    Section(Message),
}

impl Message {
    /// An empty one.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds any value.
    pub fn with_value(mut self, name: impl Into<String>, value: Value) -> Self {
        self.0.push((name.into(), value));
        self
    }

    /// Adds a text.
    pub fn with(self, name: impl Into<String>, text: impl Display) -> Self {
        self.with_value(name, Value::Bytes(text.to_string().into()))
    }

    /// Adds a text, if there is one.
    pub fn with_some(self, name: &str, text: Option<impl Display>) -> Self {
        text.into_iter().fold(self, |message, text| message.with(name, text))
    }

    /// Adds a list of texts.
    pub fn with_list(self, name: &str, items: impl IntoIterator<Item = impl Display>) -> Self {
        self.with_value(
            name,
            Value::List(items.into_iter().map(|it| it.to_string().into()).collect()),
        )
    }

    /// Adds a section.
    pub fn with_section(self, name: impl Into<String>, section: Self) -> Self {
        self.with_value(name, Value::Section(section))
    }

    /// All of its values.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The first value of this name.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.iter().find_map(|(known, value)| (known == name).then_some(value))
    }

    /// That value, if it is a single one.
    pub fn bytes(&self, name: &str) -> Option<&[u8]> {
        if let Value::Bytes(bytes) = self.get(name)? { Some(bytes) } else { None }
    }

    /// That value, if it is text.
    pub fn text(&self, name: &str) -> Option<&str> {
        str::from_utf8(self.bytes(name)?).ok()
    }

    /// The items of that value, if it is a list.
    pub fn list(&self, name: &str) -> &[Vec<u8>] {
        if let Some(Value::List(items)) = self.get(name) { items } else { &[] }
    }

    /// That value, if it is a section.
    pub fn section(&self, name: &str) -> Option<&Self> {
        if let Value::Section(section) = self.get(name)? { Some(section) } else { None }
    }

    /// Those of its values that are sections.
    pub fn sections(&self) -> impl Iterator<Item = (&str, &Self)> {
        self.iter().filter_map(
            |(name, value)| if let Value::Section(it) = value { Some((name, it)) } else { None },
        )
    }
}

impl<N: Into<String>> FromIterator<(N, Self)> for Message {
    fn from_iter<T: IntoIterator<Item = (N, Self)>>(sections: T) -> Self {
        sections.into_iter().fold(Self::new(), |message, (name, it)| message.with_section(name, it))
    }
}
