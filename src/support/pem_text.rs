//! Writing PEM.

pub fn certificates(all: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
    let style = pem::EncodeConfig::new().set_line_ending(pem::LineEnding::LF);
    all.into_iter()
        .map(|der| pem::encode_config(&pem::Pem::new("CERTIFICATE", der.as_ref()), style))
        .collect()
}
