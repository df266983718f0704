//! Finding the length of a reply that does not state it, by keeping it in a temporary file.

use std::io::{self, Read, Seek, Write};
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures::TryStreamExt;
use http_body::{Body, Frame};
use object_store::client::{HttpError, HttpErrorKind, HttpResponseBody};
use tempfile::SpooledTempFile;

/// A reply of up to this size stays in memory, and a larger one is read back in such pieces.
const PIECE_BYTES: usize = 1 << 20;

/// The same bytes, and how many they are.
pub(super) async fn spool(body: HttpResponseBody) -> Result<(HttpResponseBody, u64), HttpError> {
    let (mut file, mut len) = (SpooledTempFile::new(PIECE_BYTES), 0);
    let mut parts = body.bytes_stream();
    while let Some(part) = parts.try_next().await? {
        file.write_all(&part).map_err(failed)?;
        len += part.len() as u64;
    }
    file.rewind().map_err(failed)?;
    Ok((HttpResponseBody::new(Spooled(file)), len))
}

fn failed(error: io::Error) -> HttpError {
    let message = format!("cannot keep the reply in the temporary folder: {error}");
    HttpError::new(HttpErrorKind::Unknown, io::Error::new(error.kind(), message))
}

struct Spooled(SpooledTempFile);

impl Body for Spooled {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, HttpError>>> {
        let mut piece = Vec::new();
        Poll::Ready(match (&mut self.0).take(PIECE_BYTES as u64).read_to_end(&mut piece) {
            Ok(0) => None,
            Ok(_) => Some(Ok(Frame::data(piece.into()))),
            Err(error) => Some(Err(failed(error))),
        })
    }
}
