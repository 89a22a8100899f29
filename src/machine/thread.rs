//! A second thread, where one can be had.

/// Runs both, at once if `helped` and if the system grants a thread, and else one after the other.
pub fn side_by_side(helped: bool, own: impl FnOnce(), mut other: impl FnMut() + Send) {
    let shared = std::thread::scope(|scope| {
        let shared = helped
            && std::thread::Builder::new()
                .spawn_scoped(scope, &mut other)
                .is_ok();
        own();
        shared
    });
    if !shared {
        other();
    }
}
