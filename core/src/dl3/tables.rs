//! GADF's tables.

use std::io::Write;
use std::iter::repeat_n;

use flate2::write::GzEncoder;

use super::epoch::{EPOCH_MJD, elapsed};
use super::fits::Value::{Float, Integer};
use super::fits::{self, Column, Table, Value, text};
use super::listed::{DataStore, Listed};
use crate::Result;
use crate::events::{Coincidence, SkySummary};

pub const INDEX_NAMES: [&str; 2] = ["hdu-index.fits.gz", "obs-index.fits.gz"];
/// gammapy needs a site. This one is marked as assumed.
const PALOMAR: [f64; 3] = [33.356, -116.863, 1650.0];

fn keys(name: &str, classes: [&str; 2]) -> Vec<(&'static str, Value)> {
    let mut keys = vec![
        ("EXTNAME", text(name)),
        ("HDUCLASS", text("GADF")),
        ("HDUDOC", text("https://gamma-astro-data-formats.readthedocs.io")),
        ("HDUVERS", text("0.3")),
        ("MJDREFI", Integer(EPOCH_MJD.0)),
        ("MJDREFF", Float(EPOCH_MJD.1)),
        ("TIMEUNIT", text("s")),
        ("TIMESYS", text("TT")),
        ("TIMEREF", text("LOCAL")),
        ("TELESCOP", text("PANOSETI")),
        ("CREATOR", text("pano-native")),
        ("CAVEAT", text("No energies, no response functions and no gain correction")),
    ];
    let classes = ["HDUCLAS1", "HDUCLAS2"].into_iter().zip(classes);
    keys.extend(classes.filter(|class| !class.1.is_empty()).map(|(key, class)| (key, text(class))));
    keys
}

impl Listed<'_> {
    fn seconds(&self) -> f64 {
        self.observation.good_us as f64 / 1e6
    }

    fn target(&self) -> &str {
        self.observation.target.as_deref().unwrap_or("unknown")
    }
}

/// Returns the file of one observation, from its run's `sky` and its own `showers`.
pub fn events_file(
    listed: &Listed<'_>,
    sky: &SkySummary,
    showers: &[(usize, &Coincidence)],
) -> Result<Vec<u8>> {
    let Listed { observation, .. } = listed;
    let [latitude, longitude, altitude] = sky.site.unwrap_or(PALOMAR);
    let mut of_events = keys("EVENTS", ["EVENTS", ""]);
    of_events.extend([
        ("OBS_ID", Integer(listed.id)),
        ("RUN", text(listed.run)),
        ("OBJECT", text(listed.target())),
        ("QUALITY", Integer(listed.quality)),
        ("TSTART", Float(elapsed(observation.start.0))),
        ("TSTOP", Float(elapsed(observation.end.0))),
        ("ONTIME", Float(listed.seconds())),
        ("LIVETIME", Float(listed.seconds())),
        ("DEADC", Float(1.0)),
        ("OBS_MODE", text("POINTING")),
        ("RA_PNT", Float(observation.place.ra_deg)),
        ("DEC_PNT", Float(observation.place.dec_deg)),
        ("RADESYS", text("FK5")),
        ("EQUINOX", Float(2000.0)),
        ("PNT_FROM", text(&sky.pointings.in_words())),
        ("GEOLAT", Float(latitude)),
        ("GEOLON", Float(longitude)),
        ("ALTITUDE", Float(altitude)),
        ("GEO_FROM", text(if sky.site.is_some() { "obs_config.json" } else { "assumed: Palomar" })),
    ]);
    let real = |name, unit, get: fn(&Coincidence) -> Option<f64>| {
        Column::real(name, unit, showers.iter().map(|(_, row)| get(row).unwrap_or(f64::NAN)))
    };
    let numbers = || showers.iter().map(|(number, _)| *number as i64);
    let events = vec![
        Column::whole("EVENT_ID", numbers()),
        real("TIME", "s", |row| Some(elapsed(row.unix_t_ns))),
        real("RA", "deg", |row| row.ra_deg),
        real("DEC", "deg", |row| row.dec_deg),
        real("ENERGY", "TeV", |_| None),
        real("DIR_ERR", "deg", |row| row.direction_error_deg),
        real("SCALED_WIDTH", "", |row| row.scaled_width),
        real("SIZE", "", |row| Some(row.size)),
        Column::whole("MULTIP", showers.iter().map(|(_, row)| row.good_images.into())),
        Column::whole("COINCIDENCE", numbers()),
    ];
    let good_time = || sky.observations.get(listed.number).into_iter().flat_map(|it| &it.good_time);
    let gti = vec![
        Column::real("START", "s", good_time().map(|(start, _)| elapsed(start.0))),
        Column::real("STOP", "s", good_time().map(|(_, end)| elapsed(end.0))),
    ];
    let gti = Table { keys: keys("GTI", ["GTI", ""]), columns: gti };
    fits::file(&listed.file_name(), vec![Table { keys: of_events, columns: events }, gti])
}

impl DataStore<'_> {
    /// Returns the bytes of each of [`INDEX_NAMES`].
    pub fn indices(&self) -> Result<[Vec<u8>; 2]> {
        let all = || self.observations.iter();
        let twice = || all().flat_map(|listed| repeat_n(listed, 2));
        let both = |names: [&'static str; 2]| all().flat_map(move |_| names);
        let hdus = vec![
            Column::whole("OBS_ID", twice().map(|listed| listed.id)),
            Column::text("HDU_TYPE", both(["events", "gti"])),
            Column::text("HDU_CLASS", both(["events", "gti"])),
            Column::text("FILE_DIR", both([".", "."])),
            Column::text("FILE_NAME", twice().map(Listed::file_name)),
            Column::text("HDU_NAME", both(["EVENTS", "GTI"])),
        ];
        let real =
            |name, unit, get: fn(&Listed<'_>) -> f64| Column::real(name, unit, all().map(get));
        let observations = vec![
            Column::whole("OBS_ID", all().map(|listed| listed.id)),
            real("RA_PNT", "deg", |listed| listed.observation.place.ra_deg),
            real("DEC_PNT", "deg", |listed| listed.observation.place.dec_deg),
            real("TSTART", "s", |listed| elapsed(listed.observation.start.0)),
            real("TSTOP", "s", |listed| elapsed(listed.observation.end.0)),
            real("ONTIME", "s", |listed| listed.seconds()),
            real("LIVETIME", "s", |listed| listed.seconds()),
            real("DEADC", "", |_| 1.0),
            Column::whole("QUALITY", all().map(|listed| listed.quality)),
            Column::text("OBJECT", all().map(Listed::target)),
            Column::text("RUN", all().map(|listed| listed.run)),
        ];
        let zipped = |name: &str, class: &str, columns| -> Result<_> {
            let keys = keys(&format!("{class}_INDEX"), ["INDEX", class]);
            let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::default());
            // Writing to memory cannot fail.
            _ = encoder.write_all(&fits::file(name, vec![Table { keys, columns }])?);
            Ok(encoder.finish().unwrap_or_default())
        };
        Ok([zipped(INDEX_NAMES[0], "HDU", hdus)?, zipped(INDEX_NAMES[1], "OBS", observations)?])
    }
}
