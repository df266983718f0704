//! What the options of databases, connections and statements share: all are text.

use adbc_core::error::{Result, Status};
use adbc_core::options::OptionValue;

use crate::errors::{error, unsupported};

pub fn text(value: OptionValue) -> Result<String> {
    match value {
        OptionValue::String(text) => Ok(text),
        OptionValue::Int(number) => Ok(number.to_string()),
        _ => Err(error(Status::InvalidArguments, "give the option as text")),
    }
}

pub fn cannot_set(key: impl AsRef<str>) -> Result<()> {
    unsupported(&format!("the option {}", key.as_ref()))
}

pub fn cannot_get<T>(key: impl AsRef<str>) -> Result<T> {
    Err(error(Status::NotFound, format_args!("{} has no such value", key.as_ref())))
}

/// The getters of `Optionable` for other types than text.
macro_rules! only_text {
    () => {
        fn get_option_bytes(&self, key: Self::Option) -> Result<Vec<u8>> {
            $crate::options::cannot_get(key)
        }

        fn get_option_int(&self, key: Self::Option) -> Result<i64> {
            $crate::options::cannot_get(key)
        }

        fn get_option_double(&self, key: Self::Option) -> Result<f64> {
            $crate::options::cannot_get(key)
        }
    };
}

pub(crate) use only_text;
