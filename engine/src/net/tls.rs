//! TLS 1.3 in which each side accepts exactly one certificate: the one pinned for its peer's role.

use std::sync::Arc;

use rustls::client::UnbufferedClientConnection;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms, aws_lc_rs};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::UnbufferedServerConnection;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::sign::SingleCertAndKey;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, OtherError,
    ServerConfig, SignatureScheme,
};

use super::handshake::Session;
use super::{Cluster, Key};
use crate::error::refuse;
use crate::{Error, Result, Role};

pub(super) fn provider() -> CryptoProvider {
    // The pads are AES-128 too, so a longer key here would cost time and add nothing.
    let cipher_suites = vec![
        aws_lc_rs::cipher_suite::TLS13_AES_128_GCM_SHA256,
        aws_lc_rs::cipher_suite::TLS13_CHACHA20_POLY1305_SHA256,
    ];
    CryptoProvider { cipher_suites, ..aws_lc_rs::default_provider() }
}

/// A party dials the first of its peers, and is dialled by the second.
pub(super) struct Tls {
    pub client: Arc<ClientConfig>,
    server: Arc<ServerConfig>,
}

impl Tls {
    pub fn new(role: Role, cluster: &Cluster, key: &Key) -> Result<Tls> {
        match cluster.role_of(key.certificate()) {
            Some(owner) if owner == role => {}
            Some(owner) => {
                refuse!("this is the key of {owner}, not of {role}: give {role} its own key file")
            }
            None => refuse!(
                "this key does not match the certificate that the cluster pins for {role}: it belongs to another cluster"
            ),
        }
        let (provider, own) =
            (Arc::new(provider()), Arc::new(SingleCertAndKey::from(key.certified.clone())));
        let algorithms = provider.signature_verification_algorithms;
        let [dialled, dialling] = role
            .peers()
            .map(|expected| Arc::new(Pinned { expected, cluster: cluster.clone(), algorithms }));
        let versions = &[&rustls::version::TLS13];
        let unusable = |error| Error::run(format!("cannot set up TLS: {error}"));

        let client = ClientConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(versions)
            .map_err(unusable)?;
        let mut client = client
            .dangerous()
            .with_custom_certificate_verifier(dialled)
            .with_client_cert_resolver(own.clone());
        client.resumption = rustls::client::Resumption::disabled();
        let server = ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(versions)
            .map_err(unusable)?;
        let mut server = server.with_client_cert_verifier(dialling).with_cert_resolver(own);
        server.send_tls13_tickets = 0;
        // For `Records`, which takes over after the handshake.
        (client.enable_secret_extraction, server.enable_secret_extraction) = (true, true);
        Ok(Tls { client: client.into(), server: server.into() })
    }

    pub fn session(&self, as_client: bool) -> std::io::Result<Session> {
        let name = ServerName::try_from("jos").expect("a valid name");
        let session = match as_client {
            true => UnbufferedClientConnection::new(self.client.clone(), name)
                .map(|tls| Session::Client(tls.into())),
            false => UnbufferedServerConnection::new(self.server.clone())
                .map(|tls| Session::Server(tls.into())),
        };
        session.map_err(std::io::Error::other)
    }
}

/// Why a handshake failed, in words for the operator.
pub(super) fn explain(error: &std::io::Error) -> String {
    match error.get_ref().and_then(|inner| inner.downcast_ref::<rustls::Error>()) {
        Some(rustls::Error::InvalidCertificate(CertificateError::Other(mismatch))) => {
            mismatch.0.to_string()
        }
        Some(rustls::Error::NoCertificatesPresented) => "it showed no certificate".to_owned(),
        Some(rustls::Error::AlertReceived(rustls::AlertDescription::CertificateUnknown)) => {
            "it refused our certificate: its cluster file differs from ours".to_owned()
        }
        Some(rustls::Error::InvalidMessage(_)) => "it does not speak TLS".to_owned(),
        _ if error.kind() == std::io::ErrorKind::UnexpectedEof => "it hung up".to_owned(),
        _ => error.to_string(),
    }
}

#[derive(Debug)]
struct Pinned {
    expected: Role,
    cluster: Cluster,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Pinned {
    fn check(&self, certificate: &CertificateDer) -> std::result::Result<(), rustls::Error> {
        let mismatch = match self.cluster.role_of(certificate) {
            Some(role) if role == self.expected => return Ok(()),
            Some(role) => format!("it has the certificate of {role}, not of {}", self.expected),
            None => format!(
                "its certificate is not the one that the cluster pins for {}",
                self.expected
            ),
        };
        Err(CertificateError::Other(OtherError(Arc::new(Error::run(mismatch)))).into())
    }
}

type Verdict<T> = std::result::Result<T, rustls::Error>;

/// The proof that the peer holds the key of its certificate, which is the same on both sides.
macro_rules! verify_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer,
            _: &DigitallySignedStruct,
        ) -> Verdict<HandshakeSignatureValid> {
            Err(rustls::PeerIncompatible::Tls12NotOffered.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signature: &DigitallySignedStruct,
        ) -> Verdict<HandshakeSignatureValid> {
            rustls::crypto::verify_tls13_signature(
                message,
                certificate,
                signature,
                &self.algorithms,
            )
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.algorithms.supported_schemes()
        }
    };
}

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Verdict<ServerCertVerified> {
        self.check(certificate).map(|()| ServerCertVerified::assertion())
    }

    verify_signatures!();
}

impl ClientCertVerifier for Pinned {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer,
        _: &[CertificateDer],
        _: UnixTime,
    ) -> Verdict<ClientCertVerified> {
        self.check(certificate).map(|()| ClientCertVerified::assertion())
    }

    verify_signatures!();
}
