//! Figures for Prometheus, over HTTP.

use std::convert::Infallible;
use std::fmt::{Display, Write};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use cygnet_pki::Time;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode, header};
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::Gateway;
use super::remote::Remote;
use crate::limits::{CLIENT_PATIENCE, MAX_CLIENTS};

const MAX_HEAD_BYTES: usize = 8192;

pub(super) async fn serve(listener: TcpListener, remote: Remote) {
    let room = Arc::new(Semaphore::new(MAX_CLIENTS));
    while let Ok(place) = room.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(200)).await;
            continue;
        };
        let remote = remote.clone();
        tokio::spawn(async move {
            let service = service_fn(|request: Request<_>| {
                answer(request.uri().path() == "/metrics", &remote)
            });
            let served = http1::Builder::new()
                .keep_alive(false)
                .max_buf_size(MAX_HEAD_BYTES)
                .serve_connection(TokioIo::new(stream), service);
            drop((timeout(CLIENT_PATIENCE, served).await, place));
        });
    }
}

async fn answer(is_known: bool, remote: &Remote) -> Result<Response<String>, Infallible> {
    let (status, text) = match is_known {
        false => (StatusCode::NOT_FOUND, "the metrics are at /metrics\n".into()),
        true => remote.call(|gateway, _| gateway.metrics()).await.map_or_else(
            |why| (StatusCode::SERVICE_UNAVAILABLE, why),
            |text| (StatusCode::OK, text),
        ),
    };
    let mut response = Response::new(text);
    *response.status_mut() = status;
    response.headers_mut().insert(
        header::CONTENT_TYPE,
        header::HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8"),
    );
    Ok(response)
}

impl Gateway {
    fn metrics(&self) -> String {
        let (mut page, census, now) =
            (Page::default(), &self.census, Time::from(SystemTime::now()).unix());
        page.begin("ike_sas", "IKE_SAs that are up, or that we are bringing up")
            .add(&[], self.sessions.len());
        page.begin("half_open_sas", "Handshakes of peers that are not yet authenticated")
            .add(&[], self.endpoint.half_open_count());
        page.begin("child_sas", "Child SAs that are up").add(&[], self.tunnel_count);
        page.begin("handshakes_total", "IKE_SAs that were established");
        page.add(&[("role", &"initiator")], census.handshakes[0])
            .add(&[("role", &"responder")], census.handshakes[1]);
        for (name, help, counts) in [
            ("refusals_total", "Handshakes that were refused", &census.refusals),
            (
                "ejections_total",
                "Connected peers whose SAs were ended for a cause",
                &census.ejections,
            ),
        ] {
            page.begin(name, help);
            counts.iter().for_each(|(reason, count)| _ = page.add(&[("reason", reason)], count));
        }
        page.begin("failed_reloads_total", "Changes of the configuration that were refused")
            .add(&[], census.failed_edits);
        page.begin("pool_leases", "Addresses that are in use");
        self.config.pools.by_name.iter().for_each(|pool| {
            _ = page.add(&[("pool", &pool.name)], self.leases.count(&pool.name)[0])
        });

        let mut crls = self.crls();
        crls.sort_by_key(|(crl, _)| std::cmp::Reverse(crl.this_update()));
        page.begin(
            "crl_age_seconds",
            "Time since the newest CRL of an issuer at a source was issued",
        );
        crls.iter().for_each(|(crl, source)| {
            _ = page.add(
                &[("issuer", crl.issuer()), ("source", source)],
                now - crl.this_update().unix(),
            )
        });
        page.begin("certificate_expiry_days", "Days until a certificate that we send expires");
        for certificate in self.config.own_keys().flat_map(|key| &key.chain) {
            let days = (certificate.not_after().unix() - now) as f64 / 86_400.0;
            page.add(
                &[("subject", certificate.subject()), ("serial", certificate.serial())],
                format!("{days:.3}"),
            );
        }
        page.text
    }
}

/// Prometheus's text format, in which no series may be repeated.
#[derive(Default)]
struct Page {
    text: String,
    name: &'static str,
    series: std::collections::HashSet<String>,
}

impl Page {
    fn begin(&mut self, name: &'static str, help: &str) -> &mut Self {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(self.text, "# HELP cygnet_{name} {help}.\n# TYPE cygnet_{name} {kind}");
        self.name = name;
        self
    }

    fn add(&mut self, labels: &[(&str, &dyn Display)], value: impl Display) -> &mut Self {
        let quote =
            |text: String| text.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
        let labels = Vec::from_iter(
            labels.iter().map(|(name, text)| format!("{name}=\"{}\"", quote(text.to_string()))),
        )
        .join(",");
        let series =
            if labels.is_empty() { self.name.into() } else { format!("{}{{{labels}}}", self.name) };
        if self.series.insert(series.clone()) {
            let _ = writeln!(self.text, "cygnet_{series} {value}");
        }
        self
    }
}
