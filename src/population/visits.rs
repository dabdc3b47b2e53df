//! Which of an asteroid's windows is the best, and which saw the same rotation phases.

use crate::store::tables::Window;
use crate::surveys::settings::Surveys;

fn by_noise(a: &Window, b: &Window) -> std::cmp::Ordering {
    a.eta_noise
        .unwrap_or(f64::MAX)
        .total_cmp(&b.eta_noise.unwrap_or(f64::MAX))
}

/// Orders windows so that the fullest comes first, and among equally full ones the least noisy.
pub fn by_fullness(a: &Window, b: &Window) -> std::cmp::Ordering {
    b.n.cmp(&a.n).then(by_noise(a, b))
}

/// Whether two windows overlap in time in a survey that takes all its bands at once. They then see
/// the same rotation phases.
fn are_one_visit(a: &Window, b: &Window, surveys: &Surveys) -> bool {
    a.source == b.source
        && a.jd_start <= b.jd_end
        && b.jd_start <= a.jd_end
        && surveys.of(&a.source).simultaneous_bands
}

/// From one asteroid's windows, keeps the least noisy of each visit, and all those of other
/// sources. They stay in the order in which they lie in memory.
pub fn one_for_each_visit<'a>(windows: &[&'a Window], surveys: &Surveys) -> Vec<&'a Window> {
    let (mut candidates, mut kept): (Vec<&Window>, Vec<&Window>) = windows
        .iter()
        .partition(|window| surveys.of(&window.source).simultaneous_bands);
    candidates.sort_by(|a, b| by_noise(a, b));
    for window in candidates {
        if !kept
            .iter()
            .any(|other| are_one_visit(window, other, surveys))
        {
            kept.push(window);
        }
    }
    kept.sort_unstable_by_key(|&window| std::ptr::from_ref(window));
    kept
}

/// Whether any two of one asteroid's windows belong to the same visit.
pub fn share_a_visit(windows: &[&Window], surveys: &Surveys) -> bool {
    (1..windows.len()).any(|later| {
        let earlier = &windows[..later];
        earlier
            .iter()
            .any(|other| are_one_visit(windows[later], other, surveys))
    })
}
