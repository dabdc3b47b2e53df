//! An orbit's dynamical class.

/// Returns `None` for an orbit that is no ellipse. The first class that fits is the one.
pub fn dynamical_class(a_au: f64, e: f64, i_deg: f64) -> Option<&'static str> {
    if !(a_au > 0.0 && (0.0..1.0).contains(&e)) {
        return None;
    }
    let perihelion_au = a_au * (1.0 - e);
    let classes = [
        (a_au > 30.1, "trans-Neptunian"),
        (perihelion_au < 1.3, "near-Earth"),
        (perihelion_au < 1.666 && a_au < 3.2, "Mars-crosser"),
        (a_au < 2.0 && (16.0..34.0).contains(&i_deg), "Hungaria"),
        (a_au < 3.28, "main belt"),
        (a_au < 3.7, "Cybele"),
        (a_au < 4.6, "Hilda"),
        (a_au < 5.5 && e < 0.3, "Trojan"),
        (true, "Centaur"),
    ];
    classes
        .into_iter()
        .find_map(|(fits, name)| fits.then_some(name))
}

#[cfg(test)]
mod tests {
    #[test]
    fn well_known_bodies_have_their_classes() {
        for (body, [a_au, e, i_deg], class) in [
            ("Eros", [1.458, 0.223, 10.8], "near-Earth"),
            ("Aethra", [2.61, 0.387, 25.0], "Mars-crosser"),
            ("Hungaria", [1.944, 0.074, 22.5], "Hungaria"),
            ("Ceres", [2.767, 0.079, 10.6], "main belt"),
            ("Sylvia", [3.48, 0.094, 10.9], "Cybele"),
            ("Hilda", [3.98, 0.139, 7.8], "Hilda"),
            ("Hektor", [5.27, 0.023, 18.2], "Trojan"),
            ("Chiron", [13.7, 0.379, 6.9], "Centaur"),
            ("Quaoar", [43.4, 0.04, 8.0], "trans-Neptunian"),
        ] {
            assert_eq!(
                super::dynamical_class(a_au, e, i_deg),
                Some(class),
                "{body}"
            );
        }
        assert_eq!(super::dynamical_class(-1.27, 1.2, 122.7), None);
    }
}
