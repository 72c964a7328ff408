//! How a model is stored. The stored types are plain data, so that the working ones are free to change.

mod read;
mod v2;
mod write;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::Model;

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        write::model(self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        read::model(v2::Model::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}
