// One asteroid: its shape and rotation beside the published values, and what each population on the page makes of its points.

import { Refusal, json } from "./client.js";
import { element, facts, figure, fileName, fixed, link, note, saves, slug, table } from "./parts.js";

const CURVES_AT_ONCE = 6;
const CONFIDENT = 0.9;
const CHANNEL = { Source: (row) => row.source, Band: (row) => row.band };
const WINDOW = {
  ...CHANNEL,
  "Start, JD": (row) => fixed(row.jd_start, 3),
  Points: (row) => row.n,
  "Phase angle": (row) => `${fixed(row.phase_deg, 1)}°`,
  η: (row) => fixed(row.eta, 3),
  "η of noise": (row) => fixed(row.eta_noise, 3),
  Amplitude: (row) => fixed(row.amplitude, 3),
};
const USES = { points: "Used as single points", windows: "Used as windows" };

const part = (id, heading, ...content) => element("section", { id }, element("h3", {}, heading), content);
const ranged = ([value, low, high], digits, unit = "") =>
  [element("b", {}, fixed(value, digits) + unit), ` (${fixed(low, digits)}${unit} to ${fixed(high, digits)}${unit})`];
const direction = (lon, lat) => (lon === null || lat === null ? null : `${fixed(lon, 0)}°, ${lat < 0 ? "" : "+"}${fixed(lat, 0)}°`);
/** It is rounded down, so that nothing looks certain. */
const probability = (value) => fixed(Math.min(Math.floor(100 * value), 99) / 100, 2);

/** Returns what a population makes of the asteroid, or null if that population cannot be solved. */
async function within(id, asked, signal) {
  try {
    return { asked, ...(await json("asteroid", [["id", id], ...asked.pairs], signal)) };
  } catch (error) {
    if (error instanceof Refusal) return null;
    throw error;
  }
}

/** `populations` are those on the page, each with its `name` and `pairs`. */
export async function asteroid(id, populations, signal) {
  const found = await json("asteroid", [["id", id]], signal);
  const views = (await Promise.all(populations.map((asked) => within(id, asked, signal)))).filter(Boolean);
  const isUsed = (view) => view.cuts.some((row) => row.used_as);
  const first = views.find(isUsed) ?? views[0];
  const hasPoints = found.cuts.length > 0;
  // A population that has the asteroid is the best prior for it. Failing that, it is solved alone.
  const alone = { name: null, pairs: [["where", `object_key = ${found.object_key} AND source IS NOT NULL`]] };
  const solved = views.find((view) => view.posterior) ?? (hasPoints ? await within(id, alone, signal) : null);

  const title = found.name && found.name !== found.object_id ? `(${found.object_id}) ${found.name}` : found.object_id;
  const own = [["id", id]];
  return [
    element("h2", {}, title),
    facts({
      Family: found.family,
      Class: found.dynamical_class,
      "Diameter, km": found.diameter_km && `${fixed(found.diameter_km, 1)} (${found.diameter_measured ? "measured" : "estimated"})`,
      "H, mag": found.h_mag,
      "a, au": found.a_au?.toFixed(3),
      Link: element("a", { href: `?${new URLSearchParams({ asteroid: found.object_id })}` }, "To this asteroid alone"),
    }),
    part("spin", "Shape and rotation", shapeAndRotation(found, solved)),
    found.spin && element("div", { className: "figures" }, await figure("rotation", own, [slug(found.object_id), "rotation"], signal)),
    hasPoints ? await points(found, views, first, signal) : note("The store has no photometry of it."),
    await windows(found, first, signal),
  ];
}

function shapeAndRotation(found, solved) {
  const [spin, posterior] = [found.spin, solved?.posterior];
  const isConfident = spin?.period_probability >= CONFIDENT;
  const hasPole = isConfident && spin.pole_lat_deg !== null;
  const digits = spin?.period_err_h ? Math.min(Math.max(-Math.floor(Math.log10(spin.period_err_h)), 0), 8) : 2;
  const period = spin?.period_h && `${fixed(spin.period_h, digits)} ± ${fixed(spin.period_err_h, digits)} h`;
  const mirror = hasPole && direction(spin.mirror_lon_deg, spin.mirror_lat_deg);
  const prograde = spin?.prograde_probability ?? null;
  const sense = prograde !== null && `${prograde > 0.5 ? "Prograde" : "Retrograde"}, with probability ${probability(Math.max(prograde, 1 - prograde))}`;
  const published = (value, source) => (value === null ? null : `${value} (${source})`);
  const rows = [
    ["Elongation p = b/a", posterior && ranged([posterior.p_mean, posterior.p_low95, posterior.p_high95], 2), null],
    [
      "Polar angle β",
      posterior && ranged([posterior.beta_polar_mean_deg, posterior.beta_polar_low95_deg, posterior.beta_polar_high95_deg], 0, "°"),
      published(found.pole_beta_polar_deg === null ? null : `${fixed(found.pole_beta_polar_deg, 0)}°`, found.pole_source),
    ],
    [
      "Period",
      period && [isConfident ? element("b", {}, period) : `Not confident: ${period}`, `, with probability ${probability(spin.period_probability)}`],
      published(found.period_h && `${found.period_h} h`, found.period_quality ? `LCDB quality ${found.period_quality}` : "quality unknown"),
    ],
    [
      "Pole: longitude, latitude",
      hasPole && [
        element("b", {}, `${direction(spin.pole_lon_deg, spin.pole_lat_deg)} ± ${fixed(spin.pole_err_deg, 0)}°`),
        mirror && `, or its mirror ${mirror} with probability ${probability(spin.mirror_probability)}`,
      ],
      published(direction(found.pole_lon_deg, found.pole_lat_deg), found.pole_source),
    ],
    ["Sense of rotation", isConfident && sense, null],
    ["Flattening c/b", hasPole && ranged([spin.c_over_b, spin.c_over_b_low95, spin.c_over_b_high95], 2), null],
    [
      "Greatest amplitude",
      isConfident && `${fixed(spin.amplitude_mag, 2)} mag`,
      published(found.amplitude_max_mag === null ? null : `${fixed(found.amplitude_max_mag, 2)} mag`, "LCDB"),
    ],
  ];
  const prior = solved?.asked.name ? `p and β take ${solved.asked.name} for their prior. ` : "p and β are from all of its own points, with a broad prior. ";
  return [
    table(rows, 3, { "": (row) => row[0], Ours: (row) => row[1] || "The data cannot tell", Published: (row) => row[2] }),
    note(
      "Ranges are 95% intervals, and each ± is one standard deviation. ",
      Boolean(posterior) && prior,
      !spin && "It has too few points to be searched for a period. ",
      Boolean(spin) && !hasPole && "A pole takes a confident period, and some 100 points over three apparitions.",
    ),
  ];
}

async function points(found, views, first, signal) {
  const own = [["id", found.object_id]];
  const rows = found.cuts.map((row, at) => ({ ...row, at }));
  const [passed, cut] = [rows.filter((row) => row.cut === null), rows.filter((row) => row.cut !== null)];
  const useIn = (view) => [
    `In ${view.asked.name}`,
    ({ at }) => USES[view.cuts[at].used_as] ?? `Not used: ${view.cuts[at].unused_because}`,
  ];
  const uses = Object.fromEntries(views.map(useIn));
  return [
    part(
      "points",
      first ? `All its points, and those that ${first.asked.name} uses` : "All its points",
      element("div", { className: "figures" }, await figure("points", [...own, ...(first?.asked.pairs ?? [])], [slug(found.object_id), "points"], signal)),
      saves("The points, each with its cut:", "points", [["points.csv", [...own, ["format", "csv"]], fileName(slug(found.object_id), "points.csv")]]),
    ),
    passed.length > 0 && part("passed", "Points that passed every cut", table(passed, 2 + views.length, { ...CHANNEL, ...uses, Points: (row) => row.points })),
    cut.length > 0 && part("cut", "Points that were cut", table(cut, 3, { ...CHANNEL, Cut: (row) => row.cut, Points: (row) => row.points })),
  ];
}

/** Lists the windows, but for those of a sparse survey whose points are used singly. */
async function windows(found, view, signal) {
  const isSingle = (window) => view?.cuts.some((row) => row.used_as === "points" && row.source === window.source);
  const all = (view ?? found).windows.map((window, at) => ({ ...window, at }));
  const [used, unused] = [all.filter((window) => window.used), all.filter((window) => !window.used && !isSingle(window))];
  const id = found.object_id;
  return [
    used.length > 0 && part("used", `Windows that ${view.asked.name} uses`, table(used, 2, WINDOW), await lightcurves(id, used, signal)),
    unused.length > 0 && part("unused", used.length ? "Its other windows" : "Its windows", table(unused, 2, WINDOW), await lightcurves(id, unused, null)),
  ];
}

/** Draws some windows, a few at a time. Without a `signal` it draws none until it is asked to. */
async function lightcurves(id, windows, signal) {
  const curves = element("div", { className: "figures" });
  const curve = ({ at }) =>
    figure("lightcurve", [["id", id], ["window", at]], [slug(`${id} window ${at}`), "lightcurve"], signal, ["svg", "png", "csv"]);
  const drawMore = async () => {
    more.hidden = true;
    try {
      curves.append(...(await Promise.all(windows.slice(curves.children.length).slice(0, CURVES_AT_ONCE).map(curve))));
    } finally {
      more.hidden = curves.children.length === windows.length;
    }
  };
  const more = element("p", {}, link(signal ? "Draw more of their lightcurves" : "Draw their lightcurves", drawMore));
  if (signal) await drawMore();
  return [curves, more];
}
