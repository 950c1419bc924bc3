//! aws-config's requests, sent through object_store's HTTP client.

use std::time::Duration;

use aws_smithy_runtime_api::client::http::{
    HttpConnector, HttpConnectorFuture, SharedHttpClient, SharedHttpConnector, http_client_fn,
};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use aws_smithy_types::body::SdkBody;
use object_store::client::HttpClient;

const TIMEOUT: Duration = Duration::from_secs(20);

pub(super) fn over(http: HttpClient) -> SharedHttpClient {
    http_client_fn(move |_, _| SharedHttpConnector::new(Transport(http.clone())))
}

#[derive(Debug, Clone)]
struct Transport(HttpClient);

impl HttpConnector for Transport {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let answer = tokio::time::timeout(TIMEOUT, self.clone().send(request));
        HttpConnectorFuture::new(async move {
            answer
                .await
                .map_err(|late| ConnectorError::timeout(late.into()))?
                .map_err(ConnectorError::io)
        })
    }
}

impl Transport {
    async fn send(
        self,
        request: HttpRequest,
    ) -> Result<HttpResponse, Box<dyn std::error::Error + Send + Sync>> {
        let request = request.try_into_http1x()?;
        let request = request.map(|body| body.bytes().unwrap_or_default().to_vec().into());
        let (head, body) = self.0.execute(request).await?.into_parts();
        let body = SdkBody::from(body.bytes().await?);
        Ok(http::Response::from_parts(head, body).try_into()?)
    }
}
