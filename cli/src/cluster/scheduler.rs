//! `timepack scheduler`.

use std::sync::Arc;

use anyhow::{Context, Result};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use clap::Args;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use timepack::cluster::{LogicalCodec, PhysicalCodec};
use tokio::net::TcpListener;

use super::{Listening, default_config, report_panics, server_state};
use crate::messages::tell;
use crate::stores;

#[derive(Args)]
pub struct Scheduler {
    /// The port to listen on; 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = 50050)]
    port: u16,
    #[command(flatten)]
    listening: Listening,
    /// Give up on an executor that has been silent this long, and run its tasks elsewhere
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = clap::value_parser!(u64).range(5..))]
    executor_timeout: u64,
}

pub fn run(arguments: &Scheduler) -> Result<()> {
    let Scheduler { port, listening, executor_timeout } = arguments;
    report_panics();
    let external_host = listening.announce()?;
    stores::runtime()?.block_on(async {
        let listener = TcpListener::bind((listening.bind, *port)).await.with_context(|| {
            format!("cannot listen on {}:{port}; choose another --port", listening.bound_host())
        })?;
        let address = listener.local_addr()?;
        let config = SchedulerConfig {
            bind_host: listening.bound_host(),
            bind_port: address.port(),
            external_host,
            // The default fills one executor before it uses the next.
            task_distribution: TaskDistributionPolicy::RoundRobin,
            executor_timeout_seconds: *executor_timeout,
            no_executors_grace_period_seconds: *executor_timeout,
            expire_dead_executor_interval_seconds: 1,
            override_config_producer: Some(Arc::new(default_config)),
            override_session_builder: Some(Arc::new(server_state)),
            override_logical_codec: Some(Arc::new(LogicalCodec::default())),
            override_physical_codec: Some(Arc::new(PhysicalCodec::default())),
            ..SchedulerConfig::default()
        };
        config.validate()?;
        let cluster = BallistaCluster::new_from_config(&config).await?;
        let scheduler =
            create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::new(config))
                .await?;
        tell(format_args!("scheduler listening on {address}"));
        Ok(start_grpc_service_with_listener(listener, scheduler).await?)
    })
}
