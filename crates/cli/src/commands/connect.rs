//! `connect`.

use std::{
    io::{self, ErrorKind, Read, Write},
    thread,
    time::Duration,
};

use danelaw::{Connection, Report, explain_tls_error};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, ReadHalf},
    sync::{Notify, mpsc},
    time::timeout,
};

use crate::{
    args::Connect,
    exit::{Exit, Failure},
    output,
    render::{Finished, text},
    session::Session,
    setup::DefaultTime,
};

/// Some servers drop the commands they have not yet answered when the client closes its side.
const QUIET_BEFORE_CLOSE: Duration = Duration::from_millis(500);
const CHUNK: usize = 16 << 10;

pub(super) async fn run(args: Connect) -> Result<Exit, Failure> {
    let session = Session::new(args.options.with_mta_sts(args.options.builder(DefaultTime::Now)?)?, &args.options);
    let result = session.connect(&args.target).await;
    let report = match &result {
        Ok(connection) => connection.report(),
        Err(error) => error.report().ok_or_else(|| Failure::new(error))?,
    };
    let exit = report.grade().into();
    let saved = session.save(false).await;
    show(report, args.options.json)?;
    saved?;
    match result {
        Ok(connection) => pipe(connection).await.map(|()| exit),
        Err(_) => Ok(exit),
    }
}

/// Text goes to stderr, which leaves stdout to the stream. JSON is the first line of stdout.
fn show(report: &Report, json: bool) -> Result<(), Failure> {
    let finished = Finished::Connect(report.clone());
    match report.settled() {
        _ if json => output::print_json(&finished.json(false))?,
        Some((endpoint, attempt)) => {
            output::note(format_args!("connected to {endpoint} at {}: {}", attempt.address(), finished.view().verdict));
        }
        None => anstream::stderr().write_all(text::render(&finished.view()).as_bytes())?,
    }
    Ok(())
}

/// Ends when the server does.
async fn pipe(connection: Connection) -> Result<(), Failure> {
    let (reader, mut writer) = tokio::io::split(connection);
    let heard = Notify::new();
    let upstream = async {
        let mut chunks = stdin_chunks();
        while let Some(chunk) = chunks.recv().await {
            writer.write_all(&chunk).await.and(writer.flush().await)?;
        }
        while timeout(QUIET_BEFORE_CLOSE, heard.notified()).await.is_ok() {}
        writer.shutdown().await
    };
    // A failed write needs no report of its own: the reading side sees why.
    let upstream = async { futures_util::future::join(upstream, std::future::pending()).await.1 };
    tokio::select! {
        result = copy_to_stdout(reader, &heard) => result,
        result = upstream => result,
    }
}

async fn copy_to_stdout(mut reader: ReadHalf<Connection>, heard: &Notify) -> Result<(), Failure> {
    let (mut buffer, mut stdout) = (Vec::with_capacity(CHUNK), io::stdout());
    loop {
        match reader.read_buf(&mut buffer).await {
            Ok(0) => return Ok(()),
            Ok(_) => stdout.write_all(&buffer).and_then(|()| stdout.flush())?,
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                output::note("the server closed the connection without ending TLS, so its last data may be cut off");
                return Ok(());
            }
            Err(error) => {
                return Err(Failure::Message(
                    Exit::Failed,
                    format!("the connection broke: {}", explain_tls_error(&error)),
                ));
            }
        }
        buffer.clear();
        heard.notify_one();
    }
}

/// A thread of our own, since one of tokio's that is blocked on a terminal would hold up the exit.
fn stdin_chunks() -> mpsc::Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::channel(4);
    thread::spawn(move || {
        let mut buffer = [0; CHUNK];
        while let Ok(length @ 1..) = io::stdin().read(&mut buffer)
            && sender.blocking_send(buffer.split_at(length).0.to_vec()).is_ok()
        {}
    });
    receiver
}
