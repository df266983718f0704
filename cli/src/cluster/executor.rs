//! `timepack executor`.

use std::net::TcpListener;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use clap::Args;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use timepack::cluster::{LogicalCodec, PhysicalCodec};
use tokio::net::TcpStream;

use super::{Address, Listening, default_config, report_panics, server_state};
use crate::messages::tell;
use crate::stores;

/// How long to wait for a scheduler that is starting at the same time.
const PATIENCE: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(50);
const HEARTBEAT_SECONDS: u64 = 1;

#[derive(Args)]
pub struct Executor {
    /// The scheduler to work for
    #[arg(long, value_name = "HOST:PORT")]
    scheduler: Address,
    #[command(flatten)]
    listening: Listening,
    /// The port that serves results [default: a free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// The port that takes tasks [default: a free one]
    #[arg(long, value_name = "N")]
    task_port: Option<u16>,
    /// How many cores to use [default: all]
    #[arg(long, value_name = "N")]
    cores: Option<NonZeroUsize>,
    /// Where to keep intermediate results [default: the temporary folder]
    #[arg(long, value_name = "FOLDER")]
    work_dir: Option<PathBuf>,
}

pub fn run(arguments: &Executor) -> Result<()> {
    let Executor { scheduler, listening, .. } = arguments;
    report_panics();
    let external_host = Some(listening.announce()?);
    let parent = arguments.work_dir.clone().unwrap_or_else(std::env::temp_dir);
    let work_dir = tempfile::TempDir::with_prefix_in("timepack-executor-", &parent)
        .with_context(|| format!("cannot work in {}", parent.display()))?;
    let spill_dir = work_dir.path().to_owned();
    stores::runtime()?.block_on(async {
        await_scheduler(scheduler).await?;
        let [port, grpc_port] = claim_ports(arguments)?;
        let config = ExecutorProcessConfig {
            bind_host: listening.bound_host(),
            external_host,
            port,
            grpc_port,
            scheduler_host: scheduler.host.clone(),
            scheduler_port: scheduler.port,
            vcores: arguments.cores.map_or(0, NonZeroUsize::get),
            work_dir: Some(work_dir.path().display().to_string()),
            executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
            override_config_producer: Some(Arc::new(default_config)),
            override_runtime_producer: Some(Arc::new(move |_| {
                RuntimeEnvBuilder::from_runtime_env(&*stores::environment()?)
                    .with_temp_file_path(&spill_dir)
                    .with_max_temp_directory_size(u64::MAX)
                    .build_arc()
            })),
            override_function_registry: Some(Arc::new((&server_state(default_config())?).into())),
            override_logical_codec: Some(Arc::new(LogicalCodec::default())),
            override_physical_codec: Some(Arc::new(PhysicalCodec::default())),
            ..ExecutorProcessConfig::default()
        };
        let (health, host) = (config.health.clone(), listening.bound_host());
        tokio::spawn(async move {
            while !health.is_ready() {
                tokio::time::sleep(POLL).await;
            }
            tell(format_args!("executor listening on {host}:{port} and {host}:{grpc_port}"));
        });
        start_executor_process(Arc::new(config))
            .await
            .with_context(|| format!("scheduler {scheduler}"))
    })
}

async fn await_scheduler(scheduler: &Address) -> Result<()> {
    let start = Instant::now();
    loop {
        match TcpStream::connect(scheduler.to_string()).await {
            Err(_) if start.elapsed() < PATIENCE => tokio::time::sleep(POLL).await,
            connected => {
                return connected.map(drop).with_context(|| super::no_scheduler(scheduler));
            }
        }
    }
}

/// Ballista must be told its ports, so they are bound here first and then let go.
fn claim_ports(arguments: &Executor) -> Result<[u16; 2]> {
    let listening = &arguments.listening;
    let bind = |port: Option<u16>| {
        let port = port.unwrap_or(0);
        TcpListener::bind((listening.bind, port))
            .with_context(|| format!("cannot listen on {}:{port}", listening.bound_host()))
    };
    let (results, tasks) = (bind(arguments.port)?, bind(arguments.task_port)?);
    Ok([results.local_addr()?.port(), tasks.local_addr()?.port()])
}
