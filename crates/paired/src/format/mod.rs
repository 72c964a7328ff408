//! How a model is stored. The stored types are plain data, so that the working ones are free to change.

mod migrate;
mod mirror;
pub(crate) mod v2;
mod v3;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::Model;

const UNSOUND: &str = "the parts of a regression contradict each other";

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        mirror::store(&self.0).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        mirror::load(v3::Model::deserialize(deserializer)?).ok_or_else(|| de::Error::custom(UNSOUND))
    }
}

impl TryFrom<v2::Model> for Model {
    type Error = &'static str;

    fn try_from(old: v2::Model) -> Result<Self, Self::Error> {
        migrate::from_v2(old).and_then(mirror::load).ok_or(UNSOUND)
    }
}
