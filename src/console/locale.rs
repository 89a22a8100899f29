//! What the locale says.

/// Whether the locale in these environment variables uses UTF-8. With no locale at all, as in most
/// containers, the terminal nearly always does.
pub fn speaks_utf8(variable: impl Fn(&str) -> Option<String>) -> bool {
    ["LC_ALL", "LC_CTYPE", "LANG"]
        .into_iter()
        .find_map(|name| variable(name).filter(|value| !value.is_empty()))
        .is_none_or(|locale| locale.to_lowercase().replace('-', "").contains("utf8"))
}
