//! The driver and its databases. A database is no place, only the threads that its connections share.

use std::sync::Arc;

use adbc_core::Optionable;
use adbc_core::error::{Result, Status};
use adbc_core::options::{OptionConnection, OptionDatabase, OptionValue};
use timepack::internal::SimdPath;
use tokio::runtime::Runtime;

use crate::connection::Connection;
use crate::errors::{convert, error, unsupported};
use crate::options::{cannot_get, cannot_set, only_text, text};
use crate::session::Session;

#[derive(Default)]
pub struct Driver;

pub struct Database(Arc<Runtime>);

fn with_options<T: Optionable>(
    mut object: T,
    options: impl IntoIterator<Item = (T::Option, OptionValue)>,
) -> Result<T> {
    options.into_iter().try_for_each(|(key, value)| object.set_option(key, value)).map(|()| object)
}

impl adbc_core::Driver for Driver {
    type DatabaseType = Database;

    fn new_database(&mut self) -> Result<Database> {
        SimdPath::from_env().map_err(|cause| error(Status::InvalidArguments, cause))?;
        Ok(Database(Arc::new(Runtime::new().map_err(convert)?)))
    }

    fn new_database_with_opts(
        &mut self,
        options: impl IntoIterator<Item = (OptionDatabase, OptionValue)>,
    ) -> Result<Database> {
        with_options(self.new_database()?, options)
    }
}

impl Optionable for Database {
    type Option = OptionDatabase;

    fn set_option(&mut self, key: OptionDatabase, value: OptionValue) -> Result<()> {
        match key {
            // Some clients always send one.
            OptionDatabase::Uri => match text(value)?.as_str() {
                "" | "timepack:" | "timepack://" => Ok(()),
                _ => unsupported("a URI; name each file or folder in the SQL"),
            },
            _ => cannot_set(key),
        }
    }

    fn get_option_string(&self, key: OptionDatabase) -> Result<String> {
        cannot_get(key)
    }

    only_text!();
}

impl adbc_core::Database for Database {
    type ConnectionType = Connection;

    fn new_connection(&self) -> Result<Connection> {
        Ok(Connection(Arc::new(Session::new(self.0.clone())?)))
    }

    fn new_connection_with_opts(
        &self,
        options: impl IntoIterator<Item = (OptionConnection, OptionValue)>,
    ) -> Result<Connection> {
        with_options(self.new_connection()?, options)
    }
}
