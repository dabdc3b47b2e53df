use super::Console;
use crate::error::Result;
use crate::serve::{Addresses, Running};
use crate::settings::Settings;

pub fn serve(pg: Option<String>, http: Option<String>, settings: &Settings, console: &Console) -> Result<()> {
    let addresses = match (pg, http) {
        (None, None) => Addresses { pg: Some("127.0.0.1:5432".into()), http: Some("127.0.0.1:8080".into()) },
        (pg, http) => Addresses { pg, http },
    };
    let log = |kind: &str, message: &str| console.note(kind, message);
    let running = Running::start(&addresses, settings, &log)?;
    console.print(running.urls.iter().map(|url| format!("Listening on {url}\n")).collect::<String>())?;
    running.follow_the_store(&log);
    Ok(())
}
