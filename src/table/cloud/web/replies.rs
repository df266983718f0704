//! Turning the replies of a plain web server into those that `object_store` expects.

use async_trait::async_trait;
use bytes::Bytes;
use futures::TryStreamExt;
use http::header::{CONTENT_LENGTH, CONTENT_RANGE, LAST_MODIFIED, RANGE};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};

use super::spool::spool;
use crate::table::cloud::patience::Patience;

/// A server without ranges sends the whole file for each read, which only a small file can bear.
const MOST_BYTES_WITHOUT_RANGES: usize = 8 << 20;

/// Something that a server does not do.
#[derive(Clone, Copy, Debug)]
pub(super) enum Lack {
    Listing,
    Ranges,
}

impl std::fmt::Display for Lack {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Listing => "no file is there, and the server does not list folders; name a file",
            Self::Ranges => "the server does not answer range requests; download the file first",
        })
    }
}

impl std::error::Error for Lack {}

impl From<Lack> for HttpError {
    fn from(lack: Lack) -> Self {
        Self::new(HttpErrorKind::Unknown, lack)
    }
}

#[derive(Debug)]
pub(super) struct WebConnector(pub Patience);

impl HttpConnector for WebConnector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(WebClient(self.0.connect(options)?)))
    }
}

#[derive(Debug)]
struct WebClient(HttpClient);

#[async_trait]
impl HttpService for WebClient {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let mut reply = match request.method().as_str() {
            "HEAD" => self.head(request).await?,
            "GET" => self.get(request).await?,
            "PROPFIND" => self.list(request).await?,
            _ => return self.0.execute(request).await,
        };
        let modified = text(reply.headers(), LAST_MODIFIED);
        if modified.is_none_or(|time| chrono::DateTime::parse_from_rfc2822(time).is_err()) {
            reply.headers_mut().remove(LAST_MODIFIED);
        }
        // The body is a page for a browser, which would fill the message.
        if reply.status() == StatusCode::NOT_FOUND {
            *reply.body_mut() = Bytes::new().into();
        }
        Ok(reply)
    }
}

impl WebClient {
    /// Servers refuse `HEAD` with many a status, or answer it without the file's length. Asking for
    /// the first byte then tells the same.
    async fn head(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let reply = self.0.execute(request.clone()).await?;
        if reply.status().is_success() && stated_len(&reply).is_some_and(|len| len > 0) {
            return Ok(reply);
        }
        *request.method_mut() = Method::GET;
        let mut first_byte = request.clone();
        first_byte.headers_mut().insert(RANGE, HeaderValue::from_static("bytes=0-0"));
        let mut reply = self.0.execute(first_byte).await?;
        let mut size = content_range(&reply).and_then(|(_, size)| size.parse::<u64>().ok());
        // An empty file has no first byte, and a server need not know a size when it sends a part.
        if reply.status() == StatusCode::RANGE_NOT_SATISFIABLE
            || reply.status() == StatusCode::PARTIAL_CONTENT && size.is_none()
        {
            (reply, size) = (self.0.execute(request).await?, None);
        }
        if !reply.status().is_success() {
            return Ok(reply);
        }
        let size = size.or(stated_len(&reply));
        let (mut head, body) = reply.into_parts();
        let size = match size {
            Some(size) => size,
            None => spool(body).await?.1,
        };
        head.status = StatusCode::OK;
        head.headers.insert(CONTENT_LENGTH, size.into());
        Ok(HttpResponse::from_parts(head, Bytes::new().into()))
    }

    async fn get(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let asked = text(request.headers(), RANGE).map(str::to_owned);
        let reply = self.0.execute(request).await?;
        if !reply.status().is_success() {
            return Ok(reply);
        }
        if let Some(asked) = asked.filter(|_| reply.status() != StatusCode::PARTIAL_CONTENT) {
            return cut_from_whole(reply, &asked).await;
        }
        let part = content_range(&reply).and_then(|(part, _)| bounds(part));
        let part_len = part.and_then(|(first, last)| last.checked_sub(first)?.checked_add(1));
        let len = stated_len(&reply).or(part_len);
        let (mut head, body) = reply.into_parts();
        let (body, len) = match len {
            Some(len) => (body, len),
            None => spool(body).await?,
        };
        head.headers.insert(CONTENT_LENGTH, len.into());
        Ok(HttpResponse::from_parts(head, body))
    }

    async fn list(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let reply = self.0.execute(request).await?;
        match reply.status() {
            StatusCode::OK if !is_xml(reply.headers()) => Err(Lack::Listing.into()),
            StatusCode::BAD_REQUEST
            | StatusCode::FORBIDDEN
            | StatusCode::METHOD_NOT_ALLOWED
            | StatusCode::NOT_IMPLEMENTED => Err(Lack::Listing.into()),
            _ => Ok(reply),
        }
    }
}

/// The answer to the range that was `asked` for, from a server that sent the whole file.
async fn cut_from_whole(reply: HttpResponse, asked: &str) -> Result<HttpResponse, HttpError> {
    let (first, last) = asked.strip_prefix("bytes=").and_then(bounds).ok_or(Lack::Ranges)?;
    let (mut head, body) = reply.into_parts();
    let (mut whole, mut parts) = (Vec::new(), body.bytes_stream());
    while let Some(part) = parts.try_next().await? {
        whole.extend_from_slice(&part);
        if whole.len() > MOST_BYTES_WITHOUT_RANGES {
            return Err(Lack::Ranges.into());
        }
    }
    let size = whole.len() as u64;
    let end = last.saturating_add(1).min(size);
    if first >= end {
        head.status = StatusCode::RANGE_NOT_SATISFIABLE;
        return Ok(HttpResponse::from_parts(head, Bytes::new().into()));
    }
    let range = HeaderValue::try_from(format!("bytes {first}-{}/{size}", end - 1));
    head.status = StatusCode::PARTIAL_CONTENT;
    head.headers.insert(CONTENT_RANGE, range.map_err(|_| Lack::Ranges)?);
    head.headers.insert(CONTENT_LENGTH, (end - first).into());
    Ok(HttpResponse::from_parts(head, whole[first as usize..end as usize].to_vec().into()))
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

fn is_xml(headers: &HeaderMap) -> bool {
    text(headers, http::header::CONTENT_TYPE).is_some_and(|kind| kind.contains("/xml"))
}

fn stated_len(reply: &HttpResponse) -> Option<u64> {
    text(reply.headers(), CONTENT_LENGTH)?.parse().ok()
}

/// The two sides of `bytes FIRST-LAST/SIZE`.
fn content_range(reply: &HttpResponse) -> Option<(&str, &str)> {
    text(reply.headers(), CONTENT_RANGE)?.trim().strip_prefix("bytes ")?.split_once('/')
}

fn bounds(range: &str) -> Option<(u64, u64)> {
    let (first, last) = range.split_once('-')?;
    first.parse().ok().zip(last.parse().ok())
}
