//! Ballista's scheduler, executors and client, each with timepack installed.

pub mod client;
pub mod executor;
pub mod scheduler;

use std::net::IpAddr;
use std::str::FromStr;

use anyhow::{Result, ensure};
use ballista_core::extension::SessionConfigExt;
use ballista_core::utils::default_session_builder;
use clap::Args;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::prelude::{SessionConfig, SessionContext};

use crate::messages::tell;
use crate::stores;

/// A scheduler's `HOST:PORT`.
#[derive(Clone)]
pub struct Address {
    host: String,
    port: u16,
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts =
            text.rsplit_once(':').filter(|(host, _)| !host.is_empty() && !host.contains('/'));
        parts
            .and_then(|(host, port)| Some(Self { host: host.into(), port: port.parse().ok()? }))
            .ok_or("give HOST:PORT, as in 127.0.0.1:50050")
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{}:{}", self.host, self.port)
    }
}

/// Where a server listens, and how others reach it.
#[derive(Args)]
struct Listening {
    /// The address to listen on. Whoever reaches it can read and write all that this process can
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
    bind: IpAddr,
    /// The name by which other machines reach this one [default: the --bind address]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
}

impl Listening {
    /// The bound address as a URL has it.
    fn bound_host(&self) -> String {
        match self.bind {
            IpAddr::V4(address) => address.to_string(),
            IpAddr::V6(address) => format!("[{address}]"),
        }
    }

    /// The host that others are told to call. Warns if strangers can.
    fn announce(&self) -> Result<String> {
        ensure!(
            self.advertise.is_some() || !self.bind.is_unspecified(),
            "others cannot call {}; add --advertise HOST",
            self.bind
        );
        if !self.bind.is_loopback() {
            tell(format_args!(
                "warning: there is no authentication; whoever reaches {} can read and write all that this process can",
                self.bind
            ));
        }
        Ok(self.advertise.clone().unwrap_or_else(|| self.bound_host()))
    }
}

/// A server's own tasks have no caller that could report their panics.
fn report_panics() {
    std::panic::set_hook(Box::new(|panic| tell(format_args!("error: a task {panic}"))));
}

fn no_scheduler(address: &Address) -> String {
    format!("no scheduler answers at {address}; start one with `timepack scheduler`")
}

fn default_config() -> SessionConfig {
    SessionConfig::new_with_ballista()
}

/// A scheduler's session, whose functions are also the executors'.
fn server_state(config: SessionConfig) -> datafusion::error::Result<SessionState> {
    let state = SessionStateBuilder::new_from_existing(default_session_builder(config)?);
    let session = SessionContext::from(state.with_runtime_env(stores::environment()?).build());
    timepack::cluster::install(&session)?;
    timepack_udfs::install(&session)?;
    Ok(session.state())
}
