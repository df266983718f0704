//! Sending a large body a piece at a time, and telling how far it has come.
//!
//! `object_store`'s own client shows nothing between the start of a request and its reply.

use std::error::Error;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use object_store::client::{
    HttpError, HttpErrorKind, HttpRequest, HttpRequestBody, HttpResponse, HttpResponseBody,
};
use object_store::{ClientConfigKey, ClientOptions};
use reqwest::{Certificate, Client, NoProxy, Proxy};
use tokio::sync::{OnceCell, watch};

pub(super) const PIECE_BYTES: usize = 64 << 10;

#[derive(Debug)]
pub(super) struct Uploader {
    options: ClientOptions,
    timeout: Duration,
    /// Made when first needed, since that loads the system's certificates.
    client: OnceCell<Client>,
}

impl Uploader {
    pub fn new(options: ClientOptions, timeout: Duration) -> Self {
        Self { options, timeout, client: OnceCell::new() }
    }

    /// Keeps the count of bytes that the connection has taken in `sent`.
    pub async fn send(
        &self,
        request: HttpRequest,
        sent: watch::Sender<usize>,
    ) -> Result<HttpResponse, HttpError> {
        let client =
            self.client.get_or_try_init(async || self.connect()).await.map_err(classify)?;
        let request = request
            .map(|body| reqwest::Body::wrap(Pieces { body, rest: Bytes::new(), count: 0, sent }));
        let reply =
            client.execute(request.try_into().map_err(classify)?).await.map_err(classify)?;
        Ok(http::Response::from(reply).map(|body| HttpResponseBody::new(Reply(body))))
    }

    /// A client with the store's options, which its own client has found to be valid.
    fn connect(&self) -> reqwest::Result<Client> {
        let text = |key| self.options.get_config_value(&key);
        let is_on = |key| {
            let spellings = ["1", "true", "on", "yes", "y"];
            text(key).is_some_and(|text| spellings.contains(&text.to_ascii_lowercase().as_str()))
        };
        let time = |key| text(key).and_then(|text| humantime::parse_duration(&text).ok());
        let mut client = Client::builder()
            .https_only(!is_on(ClientConfigKey::AllowHttp))
            .danger_accept_invalid_certs(is_on(ClientConfigKey::AllowInvalidCertificates))
            .connect_timeout(time(ClientConfigKey::ConnectTimeout).unwrap_or(self.timeout))
            .user_agent(text(ClientConfigKey::UserAgent).as_deref().unwrap_or("timepack"));
        // The system would give up on bytes that are not taken after half a minute.
        #[cfg(target_os = "linux")]
        {
            client = client.tcp_user_timeout(None);
        }
        if is_on(ClientConfigKey::Http2Only) {
            client = client.http2_prior_knowledge();
        } else if is_on(ClientConfigKey::Http1Only) {
            client = client.http1_only();
        }
        if let Some(idle) = time(ClientConfigKey::PoolIdleTimeout) {
            client = client.pool_idle_timeout(idle);
        }
        if let Some(Ok(most)) = text(ClientConfigKey::PoolMaxIdlePerHost).map(|text| text.parse()) {
            client = client.pool_max_idle_per_host(most);
        }
        if let Some(url) = text(ClientConfigKey::ProxyUrl) {
            let excluded = text(ClientConfigKey::ProxyExcludes);
            let excluded = excluded.as_deref().and_then(NoProxy::from_string);
            client = client.proxy(Proxy::all(url)?.no_proxy(excluded));
            if let Some(pem) = text(ClientConfigKey::ProxyCaCertificate) {
                client = client.add_root_certificate(Certificate::from_pem(pem.as_bytes())?);
            }
        }
        client.build()
    }
}

/// The kind decides whether the store tries again.
fn classify(error: reqwest::Error) -> HttpError {
    let kind_of = |cause: &(dyn Error + 'static)| {
        if let Some(cause) = cause.downcast_ref::<hyper::Error>() {
            let is_unsent =
                cause.is_closed() || cause.is_incomplete_message() || cause.is_body_write_aborted();
            return is_unsent.then_some(HttpErrorKind::Request);
        }
        cause.is::<io::Error>().then_some(HttpErrorKind::Interrupted)
    };
    let kind = if error.is_timeout() {
        HttpErrorKind::Timeout
    } else if error.is_connect() {
        HttpErrorKind::Connect
    } else {
        let mut causes = std::iter::successors(error.source(), |&cause| cause.source());
        causes.find_map(kind_of).unwrap_or(HttpErrorKind::Unknown)
    };
    // A URL may be signed.
    HttpError::new(kind, error.without_url())
}

struct Pieces {
    body: HttpRequestBody,
    /// What is left of the body's current frame.
    rest: Bytes,
    count: usize,
    sent: watch::Sender<usize>,
}

impl Body for Pieces {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, HttpError>>> {
        while self.rest.is_empty() {
            match ready!(Pin::new(&mut self.body).poll_frame(context)) {
                Some(Ok(frame)) => self.rest = frame.into_data().unwrap_or_default(),
                end => return Poll::Ready(end),
            }
        }
        let len = self.rest.len().min(PIECE_BYTES);
        self.count += len;
        self.sent.send_replace(self.count);
        Poll::Ready(Some(Ok(Frame::data(self.rest.split_to(len)))))
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.body.size_hint().lower() + self.rest.len() as u64)
    }
}

struct Reply(reqwest::Body);

impl Body for Reply {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, HttpError>>> {
        Pin::new(&mut self.0).poll_frame(context).map_err(classify)
    }
}
