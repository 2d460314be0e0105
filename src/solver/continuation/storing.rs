//! Between a continuation and its stored form. The inner solver stores itself.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Continuation, Run, Stage};
use crate::stored::{Storable, Tag, Version, format1};

impl<S: Serialize> Serialize for Continuation<S> {
    fn serialize<W: Serializer>(&self, writer: W) -> Result<W::Ok, W::Error> {
        let form = format1::Continuation {
            tag: Tag,
            version: Version,
            run: self.run.store(),
            first: self.first,
            last: self.last,
            factor: self.factor,
            stage_iters: self.stage_iters,
            schedule: self.schedule.clone(),
            stage: self.stage.store(),
            template: &self.template,
            inner: &self.inner,
        };
        form.serialize(writer)
    }
}

impl<'de, S: Deserialize<'de>> Deserialize<'de> for Continuation<S> {
    fn deserialize<R: Deserializer<'de>>(reader: R) -> Result<Self, R::Error> {
        let format1::Continuation {
            run,
            first,
            last,
            factor,
            stage_iters,
            schedule,
            stage,
            template,
            inner,
            ..
        } = Deserialize::deserialize(reader)?;
        let (run, stage) = (Run::load(run), Stage::load(stage));
        Ok(Self { run, first, last, factor, stage_iters, schedule, stage, template, inner })
    }
}
