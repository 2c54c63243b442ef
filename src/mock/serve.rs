//! Drives a [`Session`] over a stream.

use std::future::poll_fn;
use std::io;
use std::mem::MaybeUninit;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWriteExt, ReadBuf};
use tokio::time::{Instant, sleep, timeout};
use tracing::{Instrument, debug, debug_span};

use super::PostOffice;
use super::session::{Flow, Session};
use crate::smtp::{Stream, Tls};
use crate::units::LONGEST_DURATION;

/// Less than this, with nothing to answer, is no sign of life: a trickle must not hold a place.
const SIGN_OF_LIFE: usize = 4096;
/// How long a closed session still reads. Closing on unread input would reset the connection,
/// and the client could lose our last replies.
const LINGER: Duration = Duration::from_secs(1);

/// Counts as an open connection while it exists.
struct Place<'a>(&'a PostOffice);

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.0.open_connections.fetch_sub(1, Relaxed);
    }
}

pub(crate) async fn serve(stream: Stream, office: Arc<PostOffice>) {
    let number = office.count(|counts| {
        counts.connections += 1;
        counts.connections
    });
    let run = async {
        if let Err(error) = converse(stream, &office, number).await {
            debug!("the connection ended: {error}");
        }
    };
    run.instrument(debug_span!("mock", connection = number)).await;
}

async fn converse(mut stream: Stream, office: &Arc<PostOffice>, number: u64) -> io::Result<()> {
    let options = &office.options;
    let patience = options.idle_timeout.min(LONGEST_DURATION);
    let mut session = Session::new(office.clone(), number);
    let is_full = office.open_connections.fetch_add(1, Relaxed) >= options.max_connections;
    let place = Place(office);
    if options.tls == Tls::Implicit {
        stream = handshake(stream, office, if is_full { LINGER } else { patience }).await?;
        session.secured();
    }
    if is_full {
        session.reply(421, "4.7.0 Too many connections")
    } else {
        session.greet()
    }

    let mut alarm = pin!(sleep(patience));
    loop {
        while !session.output.is_empty() {
            if !options.delay.is_zero() {
                sleep(options.delay.min(LONGEST_DURATION)).await;
            }
            let write = async {
                stream.write_all(&session.output).await?;
                stream.flush().await
            };
            timeout(patience, write).await??;
            session.output_was_written();
        }
        match session.flow {
            Flow::Read => {}
            Flow::Handshake => {
                stream = handshake(stream, office, patience).await?;
                session.secured();
            }
            Flow::Stall => return discard(&mut stream, patience).await,
            Flow::Close => {
                drop(place);
                timeout(LINGER, stream.shutdown()).await??;
                return discard(&mut stream, LINGER).await;
            }
        }
        let (deadline, mut received) = (Instant::now() + patience, 0);
        let is_open = poll_fn(|cx| {
            let mut space = [MaybeUninit::uninit(); 32 * 1024];
            while received < SIGN_OF_LIFE && session.output.is_empty() && session.flow == Flow::Read
            {
                let mut buffer = ReadBuf::uninit(&mut space);
                if Pin::new(&mut stream).poll_read(cx, &mut buffer)?.is_pending() {
                    ready!(alarm.as_mut().poll(cx));
                    match alarm.deadline() < deadline {
                        true => alarm.as_mut().reset(deadline),
                        false => session.reply(421, "4.4.2 Idle for too long"),
                    }
                } else if buffer.filled().is_empty() {
                    return Poll::Ready(Ok(false));
                }
                received += buffer.filled().len();
                session.receive(buffer.filled());
            }
            Poll::Ready(io::Result::Ok(true))
        });
        if !is_open.await? {
            return Ok(());
        }
    }
}

async fn handshake(stream: Stream, office: &PostOffice, patience: Duration) -> io::Result<Stream> {
    let tls = office.tls.as_ref().ok_or(io::ErrorKind::Unsupported)?;
    Ok(Box::new(timeout(patience, tls.acceptor.accept(stream)).await??))
}

async fn discard(stream: &mut Stream, limit: Duration) -> io::Result<()> {
    timeout(limit, tokio::io::copy(stream, &mut tokio::io::sink())).await?.map(drop)
}
