//! A FITS file of binary tables.

use fitsio_pure::bintable::{
    BinaryColumnData, BinaryColumnDescriptor, BinaryColumnType, binary_type_byte_size,
    build_binary_table_cards, serialize_binary_table,
};
use fitsio_pure::header::{Card, serialize_header};
use fitsio_pure::primary::build_primary_header;
pub(super) use fitsio_pure::value::Value;

use crate::{Error, Result};

/// Longer text is cut, so that it fits a card.
const MOST_CHARACTERS: usize = 68;

pub(super) struct Column {
    descriptor: BinaryColumnDescriptor,
    unit: &'static str,
    data: BinaryColumnData,
    rows: usize,
}

impl Column {
    pub(super) fn whole(name: &str, values: impl Iterator<Item = i64>) -> Self {
        let values = Vec::from_iter(values);
        Self::new(name, (BinaryColumnType::Long, 1), values.len(), BinaryColumnData::Long(values))
    }

    pub(super) fn real(name: &str, unit: &'static str, values: impl Iterator<Item = f64>) -> Self {
        let values = Vec::from_iter(values);
        let form = (BinaryColumnType::Double, 1);
        Self { unit, ..Self::new(name, form, values.len(), BinaryColumnData::Double(values)) }
    }

    pub(super) fn text(name: &str, values: impl Iterator<Item: AsRef<str>>) -> Self {
        let values = Vec::from_iter(values.map(|value| ascii(value.as_ref())));
        let width = values.iter().map(String::len).max().unwrap_or(0).max(1);
        let form = (BinaryColumnType::Ascii, width);
        Self::new(name, form, values.len(), BinaryColumnData::Ascii(values))
    }

    fn new(
        name: &str,
        form: (BinaryColumnType, usize),
        rows: usize,
        data: BinaryColumnData,
    ) -> Self {
        let ((col_type, repeat), name) = (form, Some(name.to_owned()));
        let byte_width = repeat * binary_type_byte_size(&col_type);
        let descriptor = BinaryColumnDescriptor { name, repeat, col_type, byte_width, tdim: None };
        Self { descriptor, unit: "", data, rows }
    }
}

pub(super) struct Table {
    pub keys: Vec<(&'static str, Value)>,
    pub columns: Vec<Column>,
}

pub(super) fn text(text: &str) -> Value {
    Value::String(ascii(text).chars().take(MOST_CHARACTERS).collect())
}

/// FITS holds no other text.
fn ascii(text: &str) -> String {
    text.chars().map(|c| if (' '..='~').contains(&c) { c } else { '?' }).collect()
}

fn card(name: &str, value: Value) -> Card {
    let mut keyword = [b' '; 8];
    keyword.iter_mut().zip(name.bytes()).for_each(|(place, byte)| *place = byte);
    Card { keyword, value: Some(value), comment: None }
}

/// Returns the bytes of the file called `name`.
pub(super) fn file(name: &str, tables: Vec<Table>) -> Result<Vec<u8>> {
    let write = || -> fitsio_pure::error::Result<_> {
        let mut bytes = serialize_header(&build_primary_header(8, &[])?)?;
        for Table { keys, columns } in tables {
            let rows = columns.first().map_or(0, |column| column.rows);
            let units = (1..).zip(&columns).filter(|(_, column)| !column.unit.is_empty());
            let units = units.map(|(at, column)| card(&format!("TUNIT{at}"), text(column.unit)));
            let more = Vec::from_iter(units.chain(keys.into_iter().map(|key| card(key.0, key.1))));
            let (descriptors, data): (Vec<_>, Vec<_>) =
                columns.into_iter().map(|column| (column.descriptor, column.data)).unzip();
            let cards = [build_binary_table_cards(&descriptors, rows, 0)?, more].concat();
            bytes.extend(serialize_header(&cards)?);
            bytes.extend(serialize_binary_table(&descriptors, &data, rows)?);
        }
        Ok(bytes)
    };
    write().map_err(|error| Error::Unsupported {
        location: name.to_owned(),
        reason: format!("it cannot be written as FITS ({error}); check the run's log entries"),
    })
}
