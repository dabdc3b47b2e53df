//! A struct as a row of an Arrow batch, so that each table's columns are written down once.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BooleanArray, Float64Array, Int32Array, Int64Array,
    ListArray, PrimitiveArray, RecordBatch, RecordBatchOptions, StringArray, new_null_array,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Field, Float32Type, Float64Type, Int64Type, SchemaRef,
};
use datafusion::arrow::error::ArrowError;

use super::run_length;
use crate::error::Result;

/// The number of rows in a batch. They are few enough to stay in the processor's cache while the
/// columns are built.
pub const BATCH_ROWS: usize = 4096;

/// Text that many rows share.
pub type Text = Arc<str>;

pub trait Row: Sized {
    fn schema() -> SchemaRef;
    fn to_batch(rows: &[Self]) -> RecordBatch;
    /// Reads rows from a batch. Columns are found by name, and an absent one is null, which is how
    /// older files gain new columns.
    fn from_batch(batch: &RecordBatch) -> Result<Vec<Self>>;

    fn batches(rows: &[Self]) -> impl Iterator<Item = RecordBatch> {
        rows.chunks(BATCH_ROWS).map(Self::to_batch)
    }

    fn from_batches(batches: &[RecordBatch]) -> Result<Vec<Self>> {
        let mut rows = Vec::with_capacity(batches.iter().map(RecordBatch::num_rows).sum());
        for batch in batches {
            rows.extend(Self::from_batch(batch)?);
        }
        Ok(rows)
    }
}

/// Defines structs that are [`Row`]s. A field of type `Option` is a nullable column.
macro_rules! rows {
    ($($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty,)+ })+) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $type,)+
        }

        const _: () = {
            use std::sync::{Arc, LazyLock};

            use datafusion::arrow::array::RecordBatch;
            use datafusion::arrow::datatypes::{Schema, SchemaRef};
            use $crate::store::row::{Columns, Row};

            impl Row for $name {
                fn schema() -> SchemaRef {
                    static SCHEMA: LazyLock<SchemaRef> =
                        LazyLock::new(|| Arc::new(Schema::new([$(<$type>::fields(stringify!($field))),+].concat())));
                    Arc::clone(&SCHEMA)
                }

                fn to_batch(rows: &[Self]) -> RecordBatch {
                    let columns = [$(Columns::arrays(rows.iter().map(|row| &row.$field))),+].concat();
                    RecordBatch::try_new(Self::schema(), columns).expect("schema and columns come from the same fields")
                }

                fn from_batch(batch: &RecordBatch) -> $crate::error::Result<Vec<Self>> {
                    $(let mut $field = <$type>::values(batch, stringify!($field))?.into_iter();)+
                    let mut rows = Vec::with_capacity(batch.num_rows());
                    rows.extend(std::iter::from_fn(|| Some(Self { $($field: $field.next()?),+ })));
                    Ok(rows)
                }
            }
        };
    )+};
}
pub(crate) use rows;

/// A Rust type that a field of a row can have. It fills one column or several.
pub trait Columns: Sized + 'static {
    fn fields(name: &str) -> Vec<Field>;
    fn arrays<'a>(values: impl ExactSizeIterator<Item = &'a Self> + Clone) -> Vec<ArrayRef>;
    fn values(batch: &RecordBatch, name: &str) -> Result<Vec<Self>>;
}

impl<T: Column> Columns for T {
    fn fields(name: &str) -> Vec<Field> {
        vec![Self::field(name)]
    }

    fn arrays<'a>(values: impl ExactSizeIterator<Item = &'a Self> + Clone) -> Vec<ArrayRef> {
        vec![Self::array(values)]
    }

    fn values(batch: &RecordBatch, name: &str) -> Result<Vec<Self>> {
        Self::read(batch, name)
    }
}

/// A Rust type that fills one column.
pub trait Column: Sized + 'static {
    fn field(name: &str) -> Field;
    fn array<'a>(values: impl ExactSizeIterator<Item = &'a Self> + Clone) -> ArrayRef;
    fn read(batch: &RecordBatch, name: &str) -> Result<Vec<Self>>;
}

macro_rules! column {
    ($type:ty, $data_type:ident, $array:ty, $borrow:expr, $values:expr) => {
        impl Column for Option<$type> {
            fn field(name: &str) -> Field {
                Field::new(name, DataType::$data_type, true)
            }

            fn array<'a>(values: impl ExactSizeIterator<Item = &'a Self> + Clone) -> ArrayRef {
                // Most sources leave most columns empty.
                if values.clone().all(Option::is_none) {
                    return new_null_array(&DataType::$data_type, values.len());
                }
                Arc::new(
                    values
                        .map(|value| value.as_ref().map($borrow))
                        .collect::<$array>(),
                )
            }

            fn read(batch: &RecordBatch, name: &str) -> Result<Vec<Self>> {
                match batch
                    .column_by_name(name)
                    .filter(|column| !run_length::is_all_null(column))
                {
                    Some(_) => Ok($values(&column_for(batch, &Self::field(name))?)),
                    None => Ok(vec![None; batch.num_rows()]),
                }
            }
        }

        impl Column for $type {
            fn field(name: &str) -> Field {
                Field::new(name, DataType::$data_type, false)
            }

            fn array<'a>(values: impl ExactSizeIterator<Item = &'a Self> + Clone) -> ArrayRef {
                Arc::new(<$array>::from(Vec::from_iter(values.map($borrow))))
            }

            fn read(batch: &RecordBatch, name: &str) -> Result<Vec<Self>> {
                let values: Vec<Option<Self>> = $values(&column_for(batch, &Self::field(name))?);
                Ok(values.into_iter().flatten().collect())
            }
        }
    };
}

column!(
    f64,
    Float64,
    Float64Array,
    |value| *value,
    |array: &ArrayRef| Float64Array::iter(array.as_primitive()).collect()
);
column!(
    i64,
    Int64,
    Int64Array,
    |value| *value,
    |array: &ArrayRef| Int64Array::iter(array.as_primitive()).collect()
);
column!(
    i32,
    Int32,
    Int32Array,
    |value| *value,
    |array: &ArrayRef| Int32Array::iter(array.as_primitive()).collect()
);
column!(
    bool,
    Boolean,
    BooleanArray,
    |value| *value,
    |array: &ArrayRef| array.as_boolean().iter().collect()
);
column!(Text, Utf8, StringArray, |value| &**value, shared_texts);
column!(
    String,
    Utf8,
    StringArray,
    String::as_str,
    |array: &ArrayRef| {
        array
            .as_string::<i32>()
            .iter()
            .map(|text| text.map(str::to_owned))
            .collect()
    }
);

column!(
    Vec<u8>,
    Binary,
    BinaryArray,
    Vec::as_slice,
    |array: &ArrayRef| {
        let values = array.as_binary::<i32>().iter();
        values.map(|bytes| bytes.map(Vec::from)).collect()
    }
);

macro_rules! list_column {
    ($type:ty, $item:ty, $is_nullable:literal, $borrow:expr, $own:expr) => {
        impl Column for $type {
            fn field(name: &str) -> Field {
                Field::new(
                    name,
                    DataType::new_list(<$item>::DATA_TYPE, true),
                    $is_nullable,
                )
            }

            fn array<'a>(values: impl ExactSizeIterator<Item = &'a Self> + Clone) -> ArrayRef {
                list_array::<$item>(values.map($borrow).collect())
            }

            fn read(batch: &RecordBatch, name: &str) -> Result<Vec<Self>> {
                let array = column_for(batch, &Self::field(name))?;
                Ok(lists_of::<$item>(array.as_list()).map($own).collect())
            }
        }
    };
}

list_column!(
    Option<Vec<f32>>,
    Float32Type,
    true,
    Option::as_deref,
    |list| list
);
list_column!(
    Vec<f64>,
    Float64Type,
    false,
    |list| Some(&list[..]),
    Option::unwrap_or_default
);
list_column!(
    Vec<i64>,
    Int64Type,
    false,
    |list| Some(&list[..]),
    Option::unwrap_or_default
);

fn list_array<T: ArrowPrimitiveType>(lists: Vec<Option<&[T::Native]>>) -> ArrayRef {
    let slices = Vec::from_iter(lists.iter().map(|list| list.unwrap_or_default()));
    Arc::new(ListArray::new(
        Arc::new(Field::new_list_field(T::DATA_TYPE, true)),
        OffsetBuffer::from_lengths(slices.iter().map(|list| list.len())),
        Arc::new(PrimitiveArray::<T>::new(slices.concat().into(), None)),
        Some(lists.iter().map(Option::is_some).collect()),
    ))
}

fn lists_of<T: ArrowPrimitiveType>(
    lists: &ListArray,
) -> impl Iterator<Item = Option<Vec<T::Native>>> {
    let items = lists.values().as_primitive::<T>().values();
    let list = move |(row, ends): (usize, &[i32])| {
        let range = ends[0] as usize..ends[1] as usize;
        lists.is_valid(row).then(|| items[range].to_vec())
    };
    lists.value_offsets().windows(2).enumerate().map(list)
}

/// Reads a column of text. Runs of equal text share one allocation.
fn shared_texts(array: &ArrayRef) -> Vec<Option<Text>> {
    let mut last = Text::default();
    let mut share = |text: &str| {
        if *last != *text {
            last = text.into();
        }
        Arc::clone(&last)
    };
    array
        .as_string::<i32>()
        .iter()
        .map(|text| text.map(&mut share))
        .collect()
}

fn column_for(batch: &RecordBatch, field: &Field) -> Result<ArrayRef> {
    let array = match batch.column_by_name(field.name()) {
        Some(array) if array.data_type() == field.data_type() => Arc::clone(array),
        Some(array) => cast(&run_length::plain(array)?, field.data_type())?,
        None => new_null_array(field.data_type(), batch.num_rows()),
    };
    if array.null_count() > 0 && !field.is_nullable() {
        return Err(ArrowError::SchemaError(format!(
            "column {} is missing or holds nulls",
            field.name()
        ))
        .into());
    }
    Ok(array)
}

/// Returns `batch` with exactly the columns and types of `schema`.
pub fn conformed(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = schema
        .fields()
        .iter()
        .map(|field| column_for(batch, field))
        .collect::<Result<_>>()?;
    let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(
        Arc::clone(schema),
        columns,
        &rows,
    )?)
}

pub fn column_names(schema: &SchemaRef) -> Vec<String> {
    schema
        .fields()
        .iter()
        .map(|field| field.name().clone())
        .collect()
}
