//! Composes a mail, and sends it over STARTTLS after a login.

use prankd::mail::Message;
use prankd::mock::{Mock, MockOptions};
use prankd::smtp::{Client, Tls};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut options = MockOptions::default();
    options.tls = Tls::StartTls;
    options.username = Some("zoe".into());
    options.password = Some("open sesame".into());
    let mock = Mock::start("127.0.0.1:0", options).await?;

    let message = Message::builder("Zoé <zoe@example.org>".parse()?)
        .to("bob@example.org".parse()?)
        .subject("Fin août")
        .body("The stapler is in the jelly again.")
        .build()?;
    // For a server of your own, start from `Server::new(host)`.
    let mut client = Client::open(&mock.server()).await?;
    for (address, reply) in client.send_message(&message).await?.accepted {
        println!("{address}: {reply}");
    }
    client.quit().await?;
    Ok(())
}
