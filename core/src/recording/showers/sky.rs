//! Charts of the sky. Every point is in degrees east and south of its chart's centre.

use serde::Serialize;

use super::{Showers, seconds, stored};
use crate::Result;
use crate::events::store::EventsStore;
use crate::events::{Coincidence, SkySummary};
use crate::io::Source;
use crate::sky::{Axis, PIXEL_DEG, Place, Pointing};

/// From a chart's centre to its sides. That holds a camera which wobbles about the centre.
const REACH_DEG: f64 = 6.0;
/// Pointings that are this near to each other share a map.
const FIELD_DEG: f64 = 2.0;
const GRID_DEG: usize = 2;

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct SkyChart {
    centre: Place,
    reach_deg: f64,
    grid: Vec<GridLine>,
    pointings: Vec<(f64, f64)>,
    directions: Vec<ChartDirection>,
    axes: Vec<ChartAxis>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct GridLine {
    label: String,
    points: Vec<(f64, f64)>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct ChartDirection {
    coincidence: u64,
    seconds: f64,
    good: bool,
    place: Place,
    at: (f64, f64),
    error_deg: Option<f64>,
}

#[derive(Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
struct ChartAxis {
    module: u32,
    centroid: (f64, f64),
    /// A unit vector.
    along: (f64, f64),
    length_deg: f64,
    width_deg: f64,
}

impl SkyChart {
    fn new(pointings: &[Place]) -> Self {
        let centre = Place::mean(pointings.iter().copied());
        let pointings = pointings.iter().map(|&place| centre.project(place).into()).collect();
        let (grid, directions, axes) = (grid(centre), Vec::new(), Vec::new());
        Self { centre, reach_deg: REACH_DEG, grid, pointings, directions, axes }
    }

    /// Adds the direction of `row`, if it has one.
    fn add(&mut self, coincidence: u64, row: &Coincidence) {
        self.directions.extend(row.place().map(|place| ChartDirection {
            coincidence,
            seconds: seconds(row.unix_t_ns),
            good: row.good,
            place,
            at: self.centre.project(place).into(),
            error_deg: row.direction_error_deg,
        }));
    }
}

/// Returns lines of right ascension from the south, and of declination from the east.
fn grid(centre: Place) -> Vec<GridLine> {
    let mut lines = Vec::new();
    let mut add = |label: String, place: &dyn Fn(f64) -> Place| {
        let places = (-720..=720).map(|step| place(f64::from(step) / 720.0));
        let near = places.filter(|&place| centre.degrees_from(place) < 1.5 * REACH_DEG);
        let points = Vec::from_iter(near.map(|place| centre.project(place).into()));
        if !points.is_empty() {
            lines.push(GridLine { label, points });
        }
    };
    // Lines of right ascension crowd towards the poles.
    let is_wide = |step: &usize| *step as f64 * centre.dec_deg.to_radians().cos() > 1.5;
    let step = [GRID_DEG, 5, 10].into_iter().find(is_wide).unwrap_or(30);
    for ra in (0..360).step_by(step) {
        add(format!("{ra}°"), &|share| Place { ra_deg: ra.into(), dec_deg: 90.0 * share });
    }
    for dec in (-88..90).step_by(GRID_DEG) {
        let place =
            |share| Place { ra_deg: centre.ra_deg - 180.0 * share, dec_deg: f64::from(dec) };
        add(format!("{dec:+}°"), &place);
    }
    lines
}

impl Showers {
    /// Only a store has directions, since the observer's log is not among a run's files.
    pub(super) fn sky(&self) -> Option<(&EventsStore, &SkySummary)> {
        let Self::Stored(store) = self else { return None };
        Some((store, store.summary.sky.as_ref()?))
    }

    pub(super) fn has_pointing(&self) -> bool {
        self.sky().is_some_and(|(_, sky)| !sky.pointings.0.is_empty())
    }

    /// Returns a map of each field that the run looked at, with its directions.
    pub async fn sky_maps(&self, sources: &[impl Source]) -> Result<Vec<SkyChart>> {
        let Some((store, sky)) = self.sky().filter(|_| self.has_pointing()) else {
            return Ok(Vec::new());
        };
        let mut fields: Vec<Vec<Place>> = Vec::new();
        for place in sky.pointings.0.iter().map(|pointing| pointing.place) {
            match fields.iter_mut().find(|field| field[0].degrees_from(place) <= FIELD_DEG) {
                Some(field) if field.contains(&place) => {}
                Some(field) => field.push(place),
                None => fields.push(vec![place]),
            }
        }
        let mut maps = Vec::from_iter(fields.iter().map(|field| SkyChart::new(field)));
        let rows = 0..store.summary.coincidences.counts.count;
        for (number, row) in rows.clone().zip(store.coincidences(&sources[0], rows).await?) {
            let away = |map: &SkyChart| map.centre.degrees_from(row.place().unwrap_or_default());
            if let Some(nearest) = maps.iter_mut().min_by(|a, b| away(a).total_cmp(&away(b))) {
                // The far side of the sky has no place in a tangent plane.
                if away(nearest) < 90.0 {
                    nearest.add(number, &row);
                }
            }
        }
        Ok(maps)
    }

    /// Returns the axes and the direction of an event's coincidence, if its pointing is known.
    pub async fn crossing(
        &self,
        sources: &[impl Source],
        stream: usize,
        event: usize,
    ) -> Result<Option<SkyChart>> {
        self.check_has(stream, Some(event))?;
        let (source, sky) = (&sources[0], self.sky().filter(|_| self.has_pointing()));
        let Some((store, sky)) = sky else { return Ok(None) };
        let Some(number) = stored::coincidence_of(source, store, stream, event).await? else {
            return Ok(None);
        };
        let row = store.coincidences(source, number..number + 1).await?.pop().unwrap_or_default();
        let mut images = Vec::new();
        for member in stored::members(source, store, number).await? {
            let module = store.summary.streams[member.stream].module;
            if let Some(pointing) = sky.pointings.at(module, row.unix_t_ns) {
                images.push((pointing, stored::shape(source, store, member).await?));
            }
        }
        let groups = Pointing::groups(images, |(pointing, _)| pointing);
        let Some(images) = groups.first() else { return Ok(None) };
        let mut chart = SkyChart::new(&Vec::from_iter(images.iter().map(|(its, _)| its.place)));
        for (pointing, shape) in images.iter().filter(|(_, shape)| shape.is_shower()) {
            let Axis { centroid, along, .. } = Axis::new(pointing, shape.ellipse(), chart.centre);
            chart.axes.push(ChartAxis {
                module: pointing.module,
                centroid: centroid.into(),
                along: along.into(),
                length_deg: PIXEL_DEG * shape.length,
                width_deg: PIXEL_DEG * shape.width,
            });
        }
        chart.add(number, &row);
        Ok(Some(chart))
    }
}
