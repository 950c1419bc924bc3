//! Events that are found here, with the default settings.

use super::{Member, ShowerColumns, ShowerPicture, nanoseconds, seconds};
use crate::Result;
use crate::events::{self, EventSettings, Events, HillasParameters, Picture, StreamSummary};
use crate::input::Input;
use crate::io::Source;
use crate::recording::Progress;
use crate::recording::reporting::Reporting;
use crate::time::iso;
use crate::verdict::RunAssessment;

pub struct Computed {
    pub streams: Vec<StreamSummary>,
    pub found: Events,
    /// By stream and event.
    shapes: Vec<Vec<HillasParameters>>,
}

impl Computed {
    pub(super) async fn find(
        sources: &[impl Source],
        inputs: Vec<Input>,
        night: RunAssessment,
        progress: Progress<'_>,
    ) -> Result<Self> {
        // Each stream is read for its times, for its pedestals and for its shapes.
        let workers = Reporting::new(&inputs, 3, progress);
        let inputs = sources.iter().zip(inputs).collect();
        let mut found = events::find(inputs, night, &EventSettings::default(), &workers).await?;
        let (mut streams, mut shapes, mut peaks) = (Vec::new(), Vec::new(), Vec::new());
        for (stream, source) in found.streams().iter().zip(sources) {
            let (its_shapes, its_peaks) = stream.shapes_and_peaks(source, &workers).await?;
            streams.push_mut(stream.summary()).count(&its_shapes, &stream.goodness.standings);
            shapes.push(its_shapes);
            peaks.push(its_peaks);
        }
        let pointings = found.sky().pointings;
        let pulses = found.pulses(&peaks, &pointings);
        found.coincidences.summary.candidates = found.candidates(pulses, &peaks, &pointings);
        Ok(Self { streams, found, shapes })
    }

    pub(super) fn coincidence_times(&self) -> Vec<i64> {
        let Events { coincidences: shared, streams, .. } = &self.found;
        (0..shared.count()).map(|number| shared.unix_ns(number, streams)).collect()
    }

    pub(super) fn columns(&self, stream: usize) -> ShowerColumns {
        let (shapes, stream) = (&self.shapes[stream], &self.found.streams[stream]);
        ShowerColumns {
            seconds: stream.times().map(seconds).collect(),
            nanoseconds: stream.times().map(nanoseconds).collect(),
            good: (0..shapes.len()).map(|event| stream.is_good(event).into()).collect(),
            pixels: shapes.iter().map(|shape| shape.n_pixels).collect(),
            size: shapes.iter().map(|shape| shape.size).collect(),
            length: shapes.iter().map(|shape| shape.length as f32).collect(),
            width: shapes.iter().map(|shape| shape.width as f32).collect(),
            flooded: shapes.iter().map(|shape| shape.flooded.into()).collect(),
            coincidence: stream.coincidences.clone(),
        }
    }

    /// Those of the coincidence with this `number`.
    pub(super) fn members(&self, number: usize) -> Vec<Member> {
        let members = self.found.coincidences.members(number);
        members
            .map(|(stream, event, ns)| Member { stream, event, delta_ns: Some(ns.into()) })
            .collect()
    }

    pub(super) async fn picture(
        &self,
        source: &impl Source,
        member: Member,
    ) -> Result<ShowerPicture> {
        let stream = &self.found.streams[member.stream];
        let (mut image, mut mask, mut shape) = Default::default();
        let keep = |picture: &Picture, its_shape: HillasParameters| {
            (image, mask, shape) = (picture.image.to_vec(), picture.mask.to_vec(), its_shape);
            Ok(())
        };
        stream.measure(source, member.event..member.event + 1, keep).await?;
        let event = stream.index.event(member.event);
        let first_frame = (0..4).filter_map(|quabo| event.frame(quabo)).min().map(i64::from);
        Ok(ShowerPicture {
            member,
            time: iso(event.unix_ns()),
            first_frame,
            shape,
            has_ellipse: shape.has_ellipse(),
            image,
            mask,
        })
    }
}
