//! Holds a dialogue one command at a time, with a server that takes one recipient only.

use prankd::mock::{Mock, MockOptions};
use prankd::smtp::Client;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut options = MockOptions::default();
    options.max_recipients = 1;
    let mock = Mock::start("127.0.0.1:0", options).await?;

    let mut client = Client::connect(&mock.server()).await?;
    println!("EHLO  {}", client.ehlo().await?);
    println!("MAIL  {}", client.mail("ann@example.org", &[]).await?);
    for recipient in ["bob@example.org", "cy@example.org"] {
        println!("RCPT  {}", client.rcpt(recipient, &[]).await?);
    }
    let sent = client.data("Subject: Lunch\n\nAt noon?\n").await?;
    println!("DATA  accepted for {}", sent.accepted[0].0);
    println!("QUIT  {}", client.quit().await?);
    Ok(())
}
