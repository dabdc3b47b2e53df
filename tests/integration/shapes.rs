//! Shape models: reading them, fetching them, and the built-in bodies beside them.

use spinshape::model::{Epoch, PolarAngle, eta};
use spinshape::simulate::{Shape, Simulator};

use crate::archive::Archive;
use crate::fixtures::{gzip, tar};
use crate::support::{Site, assert_has, assert_near, quick, shared};

const FACETS: [&str; 8] = [
    "1 3 5", "3 2 5", "2 4 5", "4 1 5", "3 1 6", "2 3 6", "4 2 6", "1 4 6",
];

/// An octahedron, as OBJ and in DAMIT's layout.
fn octahedron(length: f64) -> [String; 2] {
    let vertices = format!(
        "{length:.1} 0.0 0.0\n-{length:.1} 0.0 0.0\n0.0 1.0 0.0\n0.0 -1.0 0.0\n0.0 0.0 \
         0.8\n0.0 0.0 -0.8\n"
    );
    let marked = vertices
        .lines()
        .map(|line| format!("v {line}\n"))
        .chain(FACETS.map(|facet| format!("f {facet}\n")));
    [
        format!("# made by hand\n{}", marked.collect::<String>()),
        format!("6 8\n{vertices}{}\n", FACETS.join("\n")),
    ]
}

#[test]
fn both_layouts_give_one_shape_and_a_broken_one_is_refused_whole() {
    let [obj, damit] = octahedron(2.0);
    let site = Site::with(&[
        ("a.obj", &obj),
        ("b.txt", &damit),
        (
            "c.obj",
            &obj.replace("f 1 3 5", "vn 0 0 1\nf 1//1 -4/1/1 5"),
        ),
        ("cut.obj", &obj.replace("f 1 4 6\n", "")),
        ("lost.txt", &damit.replace("0.0 0.0 -0.8\n", "")),
        ("typo.obj", &obj.replace("0.0 0.8", "0.0 O.8")),
    ]);
    assert_eq!(
        site.rows("SELECT vertices, facets, left(coordinates, 18) FROM shapes"),
        ["6 8 100000 0 0 -100000"]
    );
    let reasons = site.rows("SELECT reason FROM rejects ORDER BY file");
    assert_eq!(reasons.len(), 3);
    for (reason, part) in
        reasons
            .iter()
            .zip(["do not close", "announces 8 facets", "line 6: a coordinate"])
    {
        assert_has(reason, part);
    }
    let simulated = |shapes: &[&str]| {
        site.json(&quick(
            &[],
            &[&["simulate", "--asteroids", "30"], shapes].concat(),
        ))
    };
    let stored = simulated(&[]);
    let given = simulated(&["--shapes", "in"]);
    assert_has(stored["truth"]["shapes"].as_str().unwrap(), "1 shape model");
    assert_eq!(stored["truth"], given["truth"]);
    assert_has(&given["warnings"].to_string(), "3 shapes not read");
    site.fails(
        &["simulate", "--shapes", "in/cut.obj"],
        1,
        "no shape could be read",
    );
}

#[test]
fn refresh_takes_the_shapes_of_damits_export_and_never_half_of_one() {
    let export = |date: &str, lengths: &[f64]| {
        let model = |(length, n)| {
            (
                format!("damit-{date}/files/asteroid_{n}/model_{n}/shape.txt"),
                octahedron(length)[1].clone(),
            )
        };
        let mut members: Vec<_> = lengths.iter().copied().zip(1..).map(model).collect();
        members.push((
            format!("damit-{date}/files/asteroid_1/lc.txt"),
            "1\n1 0\n2450000.5 1 2 0 0 1 0 0\n".into(),
        ));
        members.push((
            format!("damit-{date}/tables/curves.csv"),
            "id,jd,flux\n1,2450000.5,1\n".into(),
        ));
        tar(&members)
    };
    let archive = Archive::new();
    let whole = export("2", &[1.5, 2.0, 3.0]);
    let site = archive.site();
    let source = format!("archives.files.shapes={}/latest", archive.url);
    let refresh = [
        "--set",
        &source,
        "--set",
        "network.attempts=1",
        "refresh",
        "shapes",
    ];
    archive.put("latest", gzip(export("1", &[1.5, 2.0])));
    site.ok(&refresh);
    let counts = "SELECT (SELECT count(*) FROM shapes) AS a, (SELECT count(*) FROM observations) AS \
         b, count(*) FROM rejects";
    assert_eq!(site.rows(counts), ["2 0 0"]);
    for broken in [
        gzip(&whole[..2048]),
        gzip(&whole[..2600]),
        gzip(&whole)[..300].to_vec(),
    ] {
        archive.put("latest", broken);
        site.fails(&refresh, 1, "shapes could not be refreshed");
        assert_eq!(site.rows(counts), ["2 0 0"]);
    }
    archive.put("latest", gzip(whole));
    site.ok(&refresh);
    assert_eq!(site.rows(counts), ["3 0 0"]);
}

fn real_shapes(folder: &str) -> Vec<(String, Shape)> {
    let mut paths: Vec<_> = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.retain(|path| path.extension().is_some_and(|end| end == "obj"));
    paths.sort();
    let read = |path: &std::path::PathBuf| {
        let text = std::fs::read_to_string(path).unwrap();
        let words = text
            .lines()
            .filter_map(|line| line.strip_prefix("v "))
            .flat_map(|rest| rest.split_whitespace().take(3));
        let numbers: Vec<f64> = words.map(|word| word.parse().unwrap()).collect();
        (
            path.file_name().unwrap().to_string_lossy().into_owned(),
            Shape::from_vertices(numbers.as_chunks().0).unwrap(),
        )
    };
    paths.iter().map(read).collect()
}

#[test]
fn every_real_model_is_read_and_has_its_listed_elongation() {
    let Some(folder) = shared("data/shapes") else {
        return;
    };
    let listed = std::fs::read_to_string(format!("{folder}/SOURCES.md")).unwrap();
    for (name, shape) in [
        real_shapes(&format!("{folder}/convex")),
        real_shapes(&format!("{folder}/nonconvex")),
    ]
    .concat()
    {
        let row = listed
            .lines()
            .find(|line| line.contains(&format!("convex/{name} |")))
            .unwrap();
        let p: f64 = row.split('|').nth(3).unwrap().trim().parse().unwrap();
        // These are saved on their side, and are about 2.5 times as long as they are wide.
        if name.contains("Toutatis") || name.contains("Geographos") {
            assert!(
                (0.35..0.55).contains(&shape.elongation()),
                "{name}: {}",
                shape.elongation()
            );
        } else {
            assert!(
                (shape.elongation() - p).abs() < 1e-3,
                "{name}: {} {p}",
                shape.elongation()
            );
        }
    }
    let site = Site::new();
    site.ok(&["--strict", "ingest", &folder]);
    assert_has(&site.rows("SELECT count(*) >= 30 FROM shapes")[0], "true");
}

/// Over random views at a phase angle of 20°: the mean and the spread of η, and the mean odd part
/// of the lightcurve.
fn statistics(shapes: Vec<Shape>, p: f64) -> [f64; 3] {
    let simulator = Simulator::new(shapes, 1).unwrap();
    let (sin, cos) = 20_f64.to_radians().sin_cos();
    let epochs: Vec<Epoch> = (0..24)
        .map(|i| Epoch::new(f64::from(i) / 96.0, [cos, sin, 0.0], [1.0, 0.0, 0.0], 0.0).unwrap())
        .collect();
    let curve = |number: u32| {
        let beta = PolarAngle::from_radians(((f64::from(number) + 0.5) / 600.0).acos());
        let fluxes = simulator.fluxes(
            &simulator.asteroid_at(number.into(), p, beta, Some(6.0)),
            &epochs,
        );
        // Half a turn later an ellipsoid is as bright again.
        let odd = (0..12)
            .map(|i| ((fluxes[i] - fluxes[i + 12]) / (fluxes[i] + fluxes[i + 12])).powi(2))
            .sum::<f64>();
        (eta(&fluxes).unwrap(), (odd / 12.0).sqrt())
    };
    let (etas, odd): (Vec<f64>, Vec<f64>) = (0..600).map(curve).unzip();
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    [
        mean(&etas),
        mean(
            &etas
                .iter()
                .map(|eta| (eta - mean(&etas)).powi(2))
                .collect::<Vec<_>>(),
        )
        .sqrt(),
        mean(&odd),
    ]
}

#[test]
fn built_in_bodies_have_the_lightcurves_of_real_ones() {
    let Some(folder) = shared("data/shapes/convex") else {
        return;
    };
    let real: Vec<Shape> = real_shapes(&folder)
        .into_iter()
        .map(|(_, shape)| shape)
        .collect();
    let built_in: Vec<Shape> = (0..128).map(Shape::irregular).collect();
    let found = [0.45, 0.65, 0.85].map(|p| {
        let [real, built_in] = [&real, &built_in].map(|shapes| statistics(shapes.clone(), p));
        println!("p {p}: real {real:.3?}, built in {built_in:.3?}");
        [0, 1, 2].map(|at| built_in[at] / real[at])
    });
    for [mean, spread, odd] in found {
        assert_near(&[mean], &[1.0], 0.1);
        // Three lopsided models of the 22 govern these two, so the real values are known to no
        // better than a fifth.
        assert_near(&[spread, odd], &[1.0; 2], 0.2);
    }
}
