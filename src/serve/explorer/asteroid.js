// One asteroid, with what a population uses of its photometry apart from what it does not.

import { Refusal, json } from "./client.js";
import { element, facts, figure, fixed, link, note, table } from "./parts.js";

const CURVES_AT_ONCE = 6;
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
const USES = { points: "used as single points", windows: "in the band of a window that is used" };

/** `asked` is the population. If that cannot be solved, the asteroid is shown without it. */
export async function asteroid(id, asked, signal) {
  let isOfPopulation = true;
  const found = await json("asteroid", [["id", id], ...asked.pairs], signal).catch((error) => {
    if (!(error instanceof Refusal)) throw error;
    isOfPopulation = false;
    return json("asteroid", [["id", id]], signal);
  });
  const windows = found.windows.map((window, at) => ({ ...window, at }));
  const [used, unused] = [windows.filter((window) => window.used), windows.filter((window) => !window.used)];
  const title = found.name && found.name !== found.object_id ? `(${found.object_id}) ${found.name}` : found.object_id;
  const [passed, cut] = [found.cuts.filter((row) => row.cut === null), found.cuts.filter((row) => row.cut !== null)];
  const part = (id, heading, ...content) => element("section", { id }, element("h3", {}, heading), content);
  return [
    element("h2", {}, title),
    facts({
      Family: found.family,
      "Diameter, km": found.diameter_km && `${fixed(found.diameter_km, 1)} (${found.diameter_measured ? "measured" : "estimated"})`,
      "Period, h": found.period_h,
      "H, mag": found.h_mag,
      "a, au": found.a_au?.toFixed(3),
    }),
    isOfPopulation && part(
      "used",
      `Windows that ${asked.name} uses`,
      used.length ? [table(used, 2, WINDOW), await lightcurves(id, used, signal)] : note("None."),
    ),
    unused.length > 0 && part(
      "unused",
      isOfPopulation ? "Windows that it does not use" : "Windows",
      isOfPopulation && note("The asteroid, the source or the band is not among those chosen, the visit has a better band, or the window gives no amplitude."),
      table(unused, 2, WINDOW),
      await lightcurves(id, unused, used.length ? null : signal),
    ),
    passed.length > 0 && part(
      "passed",
      "Points that passed every cut",
      table(passed, 3, { ...CHANNEL, Use: (row) => USES[row.used_as] ?? (isOfPopulation ? "not used" : null), Points: (row) => row.points }),
    ),
    cut.length > 0 && part("cut", "Points that were cut", table(cut, 3, { ...CHANNEL, Cut: (row) => row.cut, Points: (row) => row.points })),
  ];
}

/** Draws some windows, a few at a time. Without a `signal` it draws none until it is asked to. */
async function lightcurves(id, windows, signal) {
  const curves = element("div", { className: "figures" });
  const curve = ({ at }) =>
    figure("lightcurve", [["id", id], ["window", at]], [`${id} window ${at}`, "lightcurve"], signal, ["svg", "png", "csv"]);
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
