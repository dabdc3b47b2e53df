//! From a client's first message until it may query. Any error on the way ends the connection.

use std::sync::Arc;

use async_trait::async_trait;
use pgwire::api::auth::noop::NoopStartupHandler;
use pgwire::api::auth::sasl::SASLAuthStartupHandler;
use pgwire::api::auth::sasl::scram::{self, SCRAM_ITERATIONS, ScramAuth};
use pgwire::api::auth::{
    AuthSource, DefaultServerParameterProvider, LoginInfo, Password, StartupHandler,
};
use pgwire::api::{ClientInfo, ConnectionManager, PgWireConnectionState};
use pgwire::error::PgWireResult;
use pgwire::messages::startup::Startup;

use super::socket::{Message, Socket, receive};
use crate::error::{Error, ErrorKind, Result};
use crate::serve::access::Access;
use crate::serve::limits::DATABASE_NAME;

pub struct Logins {
    password: Option<Arc<Salted>>,
    needs_tls: bool,
    /// Finds the connection that a cancel request refers to.
    connections: Arc<ConnectionManager>,
}

#[derive(Debug)]
struct Salted(Password);

#[async_trait]
impl AuthSource for Salted {
    async fn get_password(&self, _: &LoginInfo) -> PgWireResult<Password> {
        Ok(self.0.clone())
    }
}

struct WithoutPassword(Arc<ConnectionManager>);

impl NoopStartupHandler for WithoutPassword {
    fn connection_manager(&self) -> Option<Arc<ConnectionManager>> {
        Some(Arc::clone(&self.0))
    }
}

impl Logins {
    pub fn new(access: &Access, connections: Arc<ConnectionManager>) -> Self {
        let salted = |password: &String| {
            let salt = scram::random_nonce().into_bytes();
            let hash = scram::gen_salted_password(password, &salt, SCRAM_ITERATIONS);
            Arc::new(Salted(Password::new(Some(salt), hash)))
        };
        Self {
            password: access.password.as_ref().map(salted),
            needs_tls: access.tls.is_some(),
            connections,
        }
    }

    /// Logs a client in. Returns false if the client left, or only came to cancel a query.
    pub async fn admit(&self, socket: &mut Socket, busy: Option<Error>) -> PgWireResult<bool> {
        let mut message = match receive(socket).await? {
            Some(Message::Startup(startup)) => {
                busy.map_or_else(|| self.check(&startup, socket), Err)?;
                Message::Startup(startup)
            }
            Some(Message::CancelRequest(cancel)) => {
                self.connections
                    .cancel(cancel.pid, &cancel.secret_key)
                    .await;
                return Ok(false);
            }
            _ => return Ok(false),
        };
        let connections = Arc::clone(&self.connections);
        let Some(password) = self.password.clone() else {
            return WithoutPassword(connections)
                .on_startup(socket, message)
                .await
                .map(|()| true);
        };
        let exchange =
            SASLAuthStartupHandler::new(Arc::new(DefaultServerParameterProvider::default()));
        let exchange = exchange
            .with_scram(ScramAuth::new(password))
            .with_connection_manager(connections);
        loop {
            exchange.on_startup(socket, message).await?;
            if matches!(socket.state(), PgWireConnectionState::ReadyForQuery) {
                return Ok(true);
            }
            match receive(socket).await? {
                Some(next @ Message::PasswordMessageFamily(_)) => message = next,
                _ => return Ok(false),
            }
        }
    }

    fn check(&self, startup: &Startup, socket: &Socket) -> Result<()> {
        if self.needs_tls && !socket.is_secure() {
            return Err(ErrorKind::Unauthorized
                .because("the server takes TLS alone: connect with sslmode=require"));
        }
        let user = startup.parameters.get("user").map(String::as_str);
        let database = startup
            .parameters
            .get("database")
            .map(String::as_str)
            .or(user);
        if [user, database] != [Some(DATABASE_NAME); 2] {
            return Err(ErrorKind::Unauthorized.because(format!(
                "the user and the database are both {DATABASE_NAME}"
            )));
        }
        Ok(())
    }
}
