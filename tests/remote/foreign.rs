//! Archives in other formats on a web server.

use super::kit::Web;
use crate::foreign::{has_tools, in_each_format};
use crate::sandbox::noise;

#[test]
fn a_zip_comes_by_ranges_and_every_format_comes() {
    let Some(Web { site, proxy, .. }) = &Web::new().filter(|_| has_tools()) else {
        return;
    };
    let s = &site.sandbox;
    for number in 0..300 {
        s.write(format!("many/{number}"), noise(number, 20_000));
    }
    s.write("t/f", noise(0, 200_000));
    site.sh("zip -qr0 many.zip many; gzip -c t/f >f.gz");
    let cost = |script: &str| {
        proxy.take();
        site.sh(script);
        let requests = proxy.take();
        (
            requests.len(),
            requests.iter().map(|it| it.fetched as u64).sum::<u64>(),
        )
    };
    let (requests, bytes) = cost("holzar list $AT/many.zip");
    assert!(requests <= 2 && bytes < 200_000, "{requests} {bytes}");
    let (requests, bytes) = cost("holzar cat $AT/many.zip many/150 | cmp - many/150");
    assert!(requests <= 3 && bytes < 250_000, "{requests} {bytes}");
    let (requests, bytes) = cost("holzar unpack $AT/many.zip -C out; diff -r many out/many");
    assert!(requests <= 6 && bytes < 6_400_000, "{requests} {bytes}");

    for archive in in_each_format(s, "t") {
        site.sh(&format!(
            "holzar unpack $AT/{archive} -C out -f; cmp t/f out/t/f; rm out/t/f"
        ));
    }
    site.sh("holzar pack -1 --from $AT/f.gz; holzar cat f.holz f | cmp - t/f");
}
