use rand::Rng;

use super::*;
use crate::model::random::stream;
use crate::store::Store;
use crate::store::tables::{Observation, Window};

/// In the store's order. An odd `variety` has several bands and sources, and one above 1 has the optional columns.
fn observations(variety: usize) -> RecordBatch {
    let (mut random, mut points) = (stream(1, "test", variety as u64), Vec::new());
    let channels = [("wise", "W3", None), ("wise", "W4", Some("b")), ("wise", "W4", None), ("z", "V", Some("a"))];
    for key in 1..20 {
        for (source, band, block) in channels.into_iter().take(if variety % 2 == 1 { 4 } else { 1 }) {
            let mut jd = 2_455_300.0 + random.random_range(0.0..9.0);
            for _ in 0..random.random_range(0..40) {
                jd += random.random_range(0.0..0.6);
                let mut sometimes =
                    |top: f64| Some(random.random_range(0.0..top)).filter(|at| variety > 1 && *at > top / 9.0);
                let (flux_err, lon_deg, match_arcsec, sun_au) =
                    (sometimes(0.1), sometimes(360.0), sometimes(2.2), sometimes(3.0));
                points.push(Observation {
                    object_key: key,
                    object_id: key.to_string().into(),
                    source: source.into(),
                    band: band.into(),
                    block_id: block.map(Into::into),
                    jd,
                    flux: random.random_range(1.0..2.0),
                    phase_deg: Some(random.random_range(1.0..33.0)),
                    upper_limit: variety % 2 == 1 && random.random_bool(0.1),
                    observer_au: sun_au,
                    flux_err,
                    lon_deg,
                    match_arcsec,
                    sun_au,
                    ..Observation::default()
                });
            }
        }
    }
    Row::to_batch(&points)
}

fn settings(assignment: &str) -> Settings {
    crate::settings::load(None, &[], None, &[assignment.into()]).unwrap()
}

/// The reference is DataFusion alone, on a table in which nothing is taken to be constant.
#[test]
fn chains_and_constants_change_no_row() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open_or_create(&settings(&format!("store={}", folder.path().display()))).unwrap();
    let usual = (0..4).map(|variety| ("preset=paper", variety));
    let others = ["preset=leader", "preset=sparse", "cuts.one_band=true", "windows.within_block=false"];
    for (assignment, variety) in
        usual.chain(others.into_iter().flat_map(|assignment| [(assignment, 2), (assignment, 3)]))
    {
        let (rule, batch) = (Rule::new(&settings(assignment)).unwrap(), observations(variety));
        let plainly = |product, schema: &SchemaRef| {
            let constants = vec![None; Observation::schema().fields().len()];
            rule.run_plainly(&Case { product, columns: names(schema), constants }, &Bucket::InMemory(batch.clone()))
                .unwrap()
        };
        let mut windows = Window::from_batch(&plainly(Product::Windows, &Window::schema())).unwrap();
        windows.sort_by_key(|of| (of.object_key, of.source.clone(), of.band.clone(), of.jd_start.to_bits()));
        let mut cuts = Cut::from_batch(&plainly(Product::Cuts, &Cut::schema())).unwrap();
        cuts.sort_by_key(|of| (of.object_key, of.source.clone(), of.band.clone(), of.cut.clone()));
        assert!(windows.len() > 5, "{assignment}");

        let file = store.write(Table::Observations, [Ok(batch.clone())]).unwrap().unwrap();
        for bucket in [Bucket::InMemory(batch.clone()), Bucket::Stored(store.open_file(&file).unwrap())] {
            let rows = |table: Table, schema: &SchemaRef| rule.rows(table, schema, &bucket).unwrap();
            assert_eq!(Window::from_batch(&rows(Table::Windows, &Window::schema())).unwrap(), windows, "{assignment}");
            assert_eq!(Cut::from_batch(&rows(Table::Cuts, &Cut::schema())).unwrap(), cuts, "{assignment}");
            let eta = Window::to_batch(&windows).project(&[Window::schema().index_of("eta").unwrap()]).unwrap();
            assert_eq!(rows(Table::Windows, &eta.schema()), eta, "{assignment}");
        }
        // A chain has no sort, so this also shows that the usual rule needs none.
        let are_chains = rule.chains.lock().unwrap().values().all(Option::is_some);
        assert!(are_chains || assignment != "preset=paper", "variety {variety}");
    }
}
