//! The arrays that have one row for each frame.

use serde_json::{Value, json};

use super::{Layout, Level};
use crate::Product;
use crate::pff::FIELDS;
use crate::time::TimeSource;
use crate::zarr::DataType;

/// An array along `time`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Column {
    /// The pixels.
    Images,
    /// Unix seconds.
    Timestamps,
    /// Unix nanoseconds.
    UnixNs,
    /// The clock behind the time.
    TimeSource,
    /// Which quabo a ph256 frame is from.
    QuaboNum,
    /// One of [`FIELDS`]: of a quabo, or for ph256 of the frame.
    Header {
        /// `None` for ph256.
        quabo: Option<usize>,
        /// Its position in [`FIELDS`].
        field: usize,
    },
    /// The sum of a frame's finite pixels.
    Sum,
    /// The greatest of them.
    Max,
}

impl Column {
    /// The two that together hold a frame's time.
    pub(crate) const TIMES: [Self; 2] = [Self::UnixNs, Self::TimeSource];

    pub(crate) fn is_header(self) -> bool {
        matches!(self, Self::QuaboNum | Self::Header { .. })
    }

    /// Every column of a store.
    pub fn all(product: Product, layout: Layout) -> Vec<Self> {
        use Column::{Images, Max, Sum, TimeSource, Timestamps, UnixNs};
        let first: &[Self] = match layout {
            Layout::Nested => &[Images, Timestamps, UnixNs, TimeSource, Sum, Max],
            Layout::Flat => &[Images, UnixNs],
        };
        [first, &Self::headers(product)].concat()
    }

    /// The columns that hold the headers, in the recorder's order.
    pub fn headers(product: Product) -> Vec<Self> {
        let fields = |quabo| (0..FIELDS.len()).map(move |field| Self::Header { quabo, field });
        if product.is_single_quabo() {
            std::iter::once(Self::QuaboNum).chain(fields(None)).collect()
        } else {
            (0..4).map(Some).flat_map(fields).collect()
        }
    }

    /// Its path within a store.
    pub fn path(self, layout: Layout) -> String {
        match (self.header_key(), layout) {
            (Some(key), Layout::Nested) => format!("headers/{}", key.replace('.', "/")),
            (Some(key), Layout::Flat) => key.replace('.', "_"),
            (None, _) => String::from(match self {
                Self::Timestamps => "timestamps",
                Self::UnixNs => "unix_t_ns",
                Self::TimeSource => "time_source",
                Self::Sum => "overview/sum",
                Self::Max => "overview/max",
                _ => "images",
            }),
        }
    }

    fn header_key(self) -> Option<String> {
        match self {
            Self::QuaboNum => Some("quabo_num".to_owned()),
            Self::Header { quabo: None, field } => Some(FIELDS[field].to_owned()),
            Self::Header { quabo: Some(quabo), field } => {
                Some(format!("quabo_{quabo}.{}", FIELDS[field]))
            }
            _ => None,
        }
    }

    pub(super) fn data_type(self, product: Product, level: Level, layout: Layout) -> DataType {
        use DataType::{Float32, Float64, Int64, UInt8, UInt16, UInt32};
        match self {
            Self::Images if level == Level::L0 => product.data_type(),
            Self::Images | Self::Max => Float32,
            Self::Timestamps | Self::Sum => Float64,
            Self::TimeSource | Self::QuaboNum => UInt8,
            Self::Header { field, .. } if layout == Layout::Flat => {
                [UInt32, UInt16, UInt32, Int64, UInt32][field]
            }
            Self::UnixNs | Self::Header { .. } => Int64,
        }
    }

    pub(crate) fn pixel_units(product: Product, level: Level) -> &'static str {
        if level == Level::L1 && product.is_movie() { "photoelectrons" } else { "ADC counts" }
    }

    /// Times carry no `units`, which would make xarray decode them.
    pub(super) fn attributes(self, product: Product, level: Level) -> Value {
        let units = Self::pixel_units(product, level);
        match self {
            Self::Images if level == Level::L0 => json!({"long_name": "pixels", "units": units}),
            Self::Images => json!({"long_name": "pixels less their baseline", "units": units}),
            Self::Timestamps => json!({"long_name": "Unix time in seconds; NaN if unknown"}),
            Self::UnixNs => json!({"long_name": "Unix time in nanoseconds; 0 if unknown"}),
            Self::TimeSource => json!({
                "long_name": "clock behind the time",
                "flag_values": [0, 1, 2, 3],
                "flag_meanings": TimeSource::NAMES.join(" "),
            }),
            Self::Sum => json!({"long_name": "sum of the finite pixels", "units": units}),
            Self::Max => json!({"long_name": "greatest finite pixel", "units": units}),
            Self::QuaboNum | Self::Header { .. } => json!({"pff_header_field": self.header_key()}),
        }
    }
}
