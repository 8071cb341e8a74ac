//! Reads single fields of a form, without decoding the others.

/// The values of the field `name` among the first `max_fields` of a form in `application/x-www-form-urlencoded`.
pub fn values<'a>(form: &'a [u8], name: &'a str, max_fields: usize) -> impl Iterator<Item = String> + 'a {
    let is_named = move |pair: &&[u8]| {
        let key = pair.split(|byte| *byte == b'=').next().unwrap_or_default();
        percent_encoding::percent_decode(key).eq(name.bytes())
    };
    let pairs = form.split(|byte| *byte == b'&').take(max_fields).filter(is_named);
    pairs.flat_map(url::form_urlencoded::parse).map(|(_, value)| value.into_owned())
}
