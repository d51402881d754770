//! The private parsers, for the fuzz targets.

pub fn settings(text: &str) {
    let _ = crate::folder::Settings::parse("ca.conf".as_ref(), text.as_bytes());
}

pub fn common_name(subject: &str) -> String {
    crate::import::common_name(subject)
}
