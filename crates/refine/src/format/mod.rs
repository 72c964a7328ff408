//! How a model is stored. The stored types are plain data, so that the working ones are free to change.
//!
//! A model is written in the latest form, and read from any.

mod migrate;
mod v1;
mod v2;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::Model;

#[derive(Deserialize)]
#[serde(untagged, expecting = "the refined model is in no known form")]
enum Stored {
    Second(v2::Model),
    First(v1::Model),
}

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        v2::Model::of(&self.0).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = match Stored::deserialize(deserializer)? {
            Stored::Second(stored) => Some(stored),
            Stored::First(stored) => migrate::migrate(stored),
        };
        let model = stored.and_then(v2::Model::parts).and_then(Model::checked);
        model.ok_or_else(|| de::Error::custom("the parts of the model contradict each other"))
    }
}
