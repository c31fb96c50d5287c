//! A relay that holds each reply back, so that a resolver gets them one by one, as from the internet.

use std::{net::IpAddr, sync::Arc, time::Duration};

use futures_util::future::try_join_all;
use tokio::{
    io::{self, copy_bidirectional},
    net::{TcpListener, TcpStream, UdpSocket},
    time::{Instant, sleep_until},
};

use crate::Outcome;

/// Stands on port 53 of each address, in front of the server on `real_port`. TCP is passed on at once.
pub(crate) async fn run(delay: Duration, real_port: u16, addresses: &str) -> Outcome {
    let addresses = addresses.split(',').map(str::parse).collect::<Result<Vec<IpAddr>, _>>()?;
    let relay = async |address| tokio::try_join!(datagrams(address, real_port, delay), streams(address, real_port));
    try_join_all(addresses.into_iter().map(relay)).await?;
    Ok(())
}

async fn datagrams(address: IpAddr, real_port: u16, delay: Duration) -> io::Result<()> {
    let front = Arc::new(UdpSocket::bind((address, 53)).await?);
    loop {
        let mut message = Vec::with_capacity(4_096);
        let (_, client) = front.recv_buf_from(&mut message).await?;
        let (front, due) = (front.clone(), Instant::now() + delay);
        tokio::spawn(async move {
            let back = UdpSocket::bind((address, 0)).await?;
            back.send_to(&message, (address, real_port)).await?;
            message.clear();
            back.recv_buf(&mut message).await?;
            sleep_until(due).await;
            front.send_to(&message, client).await
        });
    }
}

async fn streams(address: IpAddr, real_port: u16) -> io::Result<()> {
    let front = TcpListener::bind((address, 53)).await?;
    loop {
        let (mut client, _) = front.accept().await?;
        tokio::spawn(async move {
            copy_bidirectional(&mut client, &mut TcpStream::connect((address, real_port)).await?).await
        });
    }
}
