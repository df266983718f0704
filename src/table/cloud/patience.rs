//! Timing a request out when nothing moves, however long the whole of it takes.

use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures::future::{Either, select};
use http_body::{Body, Frame, SizeHint};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService, ReqwestConnector,
};
use object_store::{ClientOptions, RetryConfig};
use tokio::sync::watch;
use tokio::time::{Sleep, sleep, timeout};

use super::settings::TIMEOUT_VARIABLE;
use super::upload::{PIECE_BYTES, Uploader};

/// Bytes that have left may still be on their way through buffers, where no one sees them move. So
/// an upload may be silent for one more timeout for each so many that it has sent, up to a limit.
const BYTES_PER_TIMEOUT: f64 = (128 << 10) as f64;
const MOST_MORE_TIMEOUTS: f64 = 8.0;

/// A request is tried again until it has taken this many timeouts.
const RETRY_TIMEOUTS: u32 = 6;

/// How long a request may be silent. It makes the clients that keep to that.
#[derive(Clone, Copy, Debug)]
pub(super) struct Patience(pub Duration);

impl Patience {
    pub fn retries(self) -> RetryConfig {
        RetryConfig { retry_timeout: self.0 * RETRY_TIMEOUTS, ..RetryConfig::default() }
    }

    fn after_sending(self, bytes: usize) -> Duration {
        self.0.mul_f64(1.0 + (bytes as f64 / BYTES_PER_TIMEOUT).min(MOST_MORE_TIMEOUTS))
    }

    fn lost(self) -> HttpError {
        let message = format!(
            "timed out: the server was silent for {}; set {TIMEOUT_VARIABLE} to wait longer",
            humantime::format_duration(self.0)
        );
        HttpError::new(HttpErrorKind::Timeout, io::Error::new(io::ErrorKind::TimedOut, message))
    }

    /// Ends once the count of bytes `sent` has stood still for too long.
    async fn run_out(self, mut sent: watch::Receiver<usize>) {
        loop {
            let wait = self.after_sending(*sent.borrow_and_update());
            if !matches!(timeout(wait, sent.changed()).await, Ok(Ok(()))) {
                return;
            }
        }
    }
}

impl HttpConnector for Patience {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let options = options.clone().with_timeout_disabled();
        Ok(HttpClient::new(PatientClient {
            patience: *self,
            client: ReqwestConnector::default().connect(&options)?,
            uploader: Uploader::new(options, self.0),
        }))
    }
}

#[derive(Debug)]
struct PatientClient {
    patience: Patience,
    client: HttpClient,
    uploader: Uploader,
}

#[async_trait]
impl HttpService for PatientClient {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let (patience, len) = (self.patience, request.body().content_length());
        let (sent, progress) = watch::channel(len.min(PIECE_BYTES));
        // `sent` outlives the body, so that the wait for the reply is timed too.
        let reply = pin!(async {
            match len > PIECE_BYTES {
                true => self.uploader.send(request, sent.clone()).await,
                false => self.client.execute(request).await,
            }
        });
        let Either::Left((reply, _)) = select(reply, pin!(patience.run_out(progress))).await else {
            return Err(patience.lost());
        };
        Ok(reply?.map(|body| HttpResponseBody::new(PatientBody { body, patience, wait: None })))
    }
}

struct PatientBody {
    body: HttpResponseBody,
    patience: Patience,
    /// Runs only while the reader waits, since a slow reader is no fault of the server's.
    wait: Option<Pin<Box<Sleep>>>,
}

impl Body for PatientBody {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, HttpError>>> {
        if let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(context) {
            self.wait = None;
            return Poll::Ready(frame);
        }
        let patience = self.patience;
        ready!(self.wait.get_or_insert_with(|| Box::pin(sleep(patience.0))).as_mut().poll(context));
        Poll::Ready(Some(Err(patience.lost())))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
