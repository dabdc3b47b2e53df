//! Users' window functions run bucket by bucket, and give what DataFusion's own plan does.

use crate::fixtures::{PLAIN_HEADER, visit};
use crate::support::Site;

/// Each asteroid has two bands whose times interleave, in several buckets and two layers.
fn site() -> Site {
    let site = Site::new().with_variables([("SPINSHAPE_INGEST_BUCKET_POINTS", "64".into())]);
    for (name, ids, jd) in [("a.csv", 1..14, 2_455_300.0), ("b.csv", 8..12, 2_455_290.0)] {
        let visits = ids.flat_map(|id| {
            let of_band = move |(band, lag)| {
                visit(
                    &format!("{id},wise,{band}"),
                    jd + lag,
                    0.3 + 0.04 * f64::from(id),
                    0.01,
                )
            };
            [("W3", 0.0), ("W4", 0.001)].map(of_band)
        });
        site.ingest(name, PLAIN_HEADER.to_owned() + &visits.collect::<String>());
    }
    site
}

fn is_by_asteroid(site: &Site, query: &str) -> bool {
    site.rows(&format!("EXPLAIN {query}"))
        .concat()
        .contains("ByAsteroidExec")
}

#[test]
fn a_query_whose_partitions_include_the_asteroid_gives_what_datafusion_does() {
    let site = site();
    let windows = |keys: &str, condition: &str| {
        format!(
            "SELECT {keys}, w, count(*), round(eta(flux), 12), min(jd) \
             FROM (SELECT *, window_id(jd, 0.3) OVER (PARTITION BY {keys} ORDER BY jd) AS w \
                   FROM observations WHERE {condition}) \
             GROUP BY {keys}, w HAVING count(*) > 1"
        )
    };
    let queries = [
        windows("object_key, source, band", "true"),
        windows("band, object_id", "flux > 0.7"),
        windows("object_id", "jd > 2455295 OR band = 'W4'"),
        "SELECT o.jd, window_id(-o.jd, 0.2) OVER (PARTITION BY o.object_id ORDER BY jd DESC) FROM observations AS o".into(),
        "SELECT id, lag(flux) OVER (PARTITION BY id ORDER BY jd), rank() OVER (PARTITION BY band, id ORDER BY flux) AS r \
         FROM (SELECT object_id AS id, band, jd, flux FROM observations)"
            .into(),
        // Only a part of each of these keeps the asteroids apart.
        "SELECT w, count(*) FROM (SELECT window_id(jd, 1) OVER (PARTITION BY object_id ORDER BY jd) AS w FROM observations) GROUP BY w".into(),
        "SELECT count(*) FROM (SELECT object_id, row_number() OVER (PARTITION BY object_key ORDER BY jd) AS n FROM observations) \
         JOIN objects USING (object_id) WHERE n > 16"
            .into(),
    ];
    for query in queries {
        // A limit hides the table from the rule.
        let hidden = "FROM (SELECT * FROM observations LIMIT 100000)";
        let plain = query.replace("FROM observations", hidden);
        assert!(
            is_by_asteroid(&site, &query) && !is_by_asteroid(&site, &plain),
            "{query}"
        );
        let [mut found, mut expected] = [site.rows(&query), site.rows(&plain)];
        found.sort();
        expected.sort();
        assert!(!expected.is_empty() && expected != ["0"], "{query}");
        assert_eq!(found, expected, "{query}");
    }
}

#[test]
fn a_window_across_asteroids_sees_them_all() {
    let site = site();
    for keys in ["band", "object_key % 1, band"] {
        let query = format!(
            "SELECT max(n) FROM (SELECT count(*) OVER (PARTITION BY {keys}) AS n FROM observations)"
        );
        assert_eq!(site.rows(&query), ["136"]);
    }
    let renamed = "SELECT max(n) FROM (SELECT count(*) OVER (PARTITION BY object_id) AS n \
                   FROM (SELECT band AS object_id FROM observations))";
    assert_eq!(site.rows(renamed), ["136"]);
}
