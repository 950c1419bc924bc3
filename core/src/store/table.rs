//! A table of rows as arrays and as CSV. One list of columns gives its schema, its writing, its
//! reading and its text.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;

use futures::future::try_join_all;

use crate::io::{Sink, Source};
use crate::zarr::{Array, ArrayReader, ArraySpec, ArrayWriter, DataType};
use crate::{Error, Result};

/// What an array is called and what it means.
#[derive(Clone, Copy)]
pub(crate) struct Description {
    pub name: &'static str,
    pub data_type: DataType,
    pub meaning: &'static str,
    pub units: &'static str,
    /// What the values 0, 1, … stand for, with spaces between.
    pub flags: &'static str,
}

impl Description {
    pub(crate) const fn new(
        name: &'static str,
        data_type: DataType,
        meaning: &'static str,
    ) -> Self {
        Self { name, data_type, meaning, units: "", flags: "" }
    }

    pub(crate) const fn with_units(self, units: &'static str) -> Self {
        Self { units, ..self }
    }

    /// `group` is empty for the root.
    pub(crate) fn spec(self, group: &str, axes: &[(&str, u64)]) -> ArraySpec {
        let path = format!("{group}/{}", self.name);
        let words = [self.meaning, self.units, self.flags];
        ArraySpec::described(path.trim_start_matches('/'), self.data_type, axes, words)
    }
}

/// How a column's values stand in the CSV.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Csv {
    Omitted,
    /// Empty for NaN.
    Exact,
    /// With the digits of a float32, and empty for NaN.
    Rounded,
    /// Empty for −1.
    Index,
    /// Its word among the flags, and empty for `none`.
    Named,
}

pub(crate) struct Column<Row> {
    pub array: Description,
    pub csv: Csv,
    pub get: fn(&Row) -> Number,
    /// Returns `None` if the field cannot have that value.
    pub set: fn(&mut Row, Number) -> Option<()>,
}

/// Lists the columns of a table, each as `name = field: type, "meaning", form in the CSV`, and
/// then any other part of its [`Description`].
macro_rules! columns {
    ($($name:ident = $($field:ident).+: $type:ident, $meaning:literal, $csv:ident
        $(, $part:ident: $value:expr)*;)*) => {
        &[$($crate::store::table::Column {
            array: $crate::store::table::Description {
                $($part: $value,)*
                ..$crate::store::table::Description::new(
                    stringify!($name),
                    $crate::zarr::DataType::$type,
                    $meaning,
                )
            },
            csv: $crate::store::table::Csv::$csv,
            get: |row| $crate::store::table::Cell::to_number(row.$($field).+),
            set: |row, number| {
                row.$($field).+ = $crate::store::table::Cell::from_number(number)?;
                Some(())
            },
        }),*]
    };
}
pub(crate) use columns;

#[derive(Clone, Copy)]
pub(crate) enum Number {
    Whole(i64),
    Real(f64),
}

/// The type of a row's field.
pub(crate) trait Cell: Copy {
    fn to_number(self) -> Number;
    fn from_number(number: Number) -> Option<Self>;
}

impl Cell for f64 {
    fn to_number(self) -> Number {
        Number::Real(self)
    }

    fn from_number(number: Number) -> Option<Self> {
        if let Number::Real(value) = number { Some(value) } else { None }
    }
}

/// `None` is stored as NaN.
impl Cell for Option<f64> {
    fn to_number(self) -> Number {
        Number::Real(self.unwrap_or(f64::NAN))
    }

    fn from_number(number: Number) -> Option<Self> {
        f64::from_number(number).map(|value| Some(value).filter(|value| !value.is_nan()))
    }
}

/// Makes a [`Cell`] of each type that is stored as a whole number, given how it is had from one.
macro_rules! whole_cells {
    ($($type:ty),+ => $from:expr) => {$(
        impl $crate::store::table::Cell for $type {
            fn to_number(self) -> $crate::store::table::Number {
                $crate::store::table::Number::Whole(self as i64)
            }

            fn from_number(number: $crate::store::table::Number) -> Option<Self> {
                let from: fn(i64) -> Option<Self> = $from;
                if let $crate::store::table::Number::Whole(value) = number { from(value) } else { None }
            }
        }
    )+};
}
pub(crate) use whole_cells;

whole_cells!(u8, u16, i32, u32, u64 => |value| Self::try_from(value).ok());
whole_cells!(i64 => Some);
whole_cells!(bool => |value| Some(value != 0));

pub(crate) struct Table<Row: 'static>(pub &'static [Column<Row>]);

impl<Row> Table<Row> {
    pub(crate) fn descriptions(&self) -> impl Iterator<Item = Description> {
        self.0.iter().map(|column| column.array)
    }

    /// Adds `rows` to the `writers`, of which each column has one.
    pub(crate) async fn write(
        &self,
        rows: &[Row],
        writers: &mut [ArrayWriter],
        sink: &impl Sink,
    ) -> Result<()> {
        for (column, writer) in self.0.iter().zip(writers) {
            let (size, mut bytes) = (column.array.data_type.size(), Vec::new());
            for row in rows {
                match (column.get)(row) {
                    Number::Whole(value) => bytes.extend(&value.to_le_bytes()[..size]),
                    Number::Real(value) => bytes.extend(value.to_le_bytes()),
                }
            }
            writer.push(&bytes, sink).await?;
        }
        Ok(())
    }

    /// Reads the `rows` of the table in `group`. A column that an earlier release did not write
    /// keeps its default.
    pub(crate) async fn read(
        &self,
        source: &impl Source,
        arrays: &BTreeMap<String, Array>,
        group: &str,
        rows: Range<u64>,
    ) -> Result<Vec<Row>>
    where
        Row: Clone + Default,
    {
        let read = async |Description { name, data_type, .. }| {
            let path = format!("{group}/{name}");
            let Some(array) = arrays.get(path.trim_start_matches('/')) else {
                return Ok(Vec::new());
            };
            let bytes = ArrayReader::new(array.clone()).read(source, rows.clone()).await?;
            Ok::<Vec<_>, Error>(match data_type.is_float() {
                true => data_type.floats(&bytes).into_iter().map(Number::Real).collect(),
                false => data_type.integers(&bytes).into_iter().map(Number::Whole).collect(),
            })
        };
        let values = try_join_all(self.descriptions().map(read)).await?;
        let mut found = vec![Row::default(); values.first().map_or(0, Vec::len)];
        for (column, values) in self.0.iter().zip(values) {
            for (at, (row, value)) in found.iter_mut().zip(values).enumerate() {
                (column.set)(row, value).ok_or_else(|| Error::Damaged {
                    location: source.locate(column.array.name),
                    reason: format!("row {at} has a value that it cannot have"),
                })?;
            }
        }
        Ok(found)
    }

    /// Returns the values of `row` as whole numbers, since JSON has no NaN.
    pub(crate) fn to_bits(&self, row: &Row) -> Vec<i64> {
        let bits = |column: &Column<Row>| match (column.get)(row) {
            Number::Whole(value) => value,
            Number::Real(value) => value.to_bits() as i64,
        };
        self.0.iter().map(bits).collect()
    }

    /// Undoes [`Self::to_bits`].
    pub(crate) fn row_from_bits(&self, bits: &[i64]) -> Row
    where
        Row: Default,
    {
        let mut row = Row::default();
        for (column, &bits) in self.0.iter().zip(bits) {
            let number = match column.array.data_type.is_float() {
                true => Number::Real(f64::from_bits(bits as u64)),
                false => Number::Whole(bits),
            };
            (column.set)(&mut row, number);
        }
        row
    }

    /// Returns the CSV's first line. The caller writes the `leading` columns of each row itself.
    pub(crate) fn csv_header(&self, leading: &str) -> String {
        let shown = self.0.iter().filter(|column| column.csv != Csv::Omitted);
        format!("{leading},{}\n", Vec::from_iter(shown.map(|column| column.array.name)).join(","))
    }

    /// Ends a line of the CSV with the values of `row`.
    pub(crate) fn push_csv(&self, text: &mut String, row: &Row) {
        for column in self.0.iter().filter(|column| column.csv != Csv::Omitted) {
            _ = match ((column.get)(row), column.csv) {
                (Number::Whole(-1), Csv::Index) => write!(text, ","),
                (Number::Whole(value), Csv::Named) => {
                    let word = column.array.flags.split(' ').nth(value as usize);
                    write!(text, ",{}", word.filter(|&word| word != "none").unwrap_or_default())
                }
                (Number::Whole(value), _) => write!(text, ",{value}"),
                (Number::Real(value), _) if value.is_nan() => write!(text, ","),
                (Number::Real(value), Csv::Rounded) => write!(text, ",{}", value as f32),
                (Number::Real(value), _) => write!(text, ",{value}"),
            };
        }
        text.push('\n');
    }
}
