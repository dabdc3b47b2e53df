// What the page shows. Text from the server only ever becomes text nodes, and figures only images.

import { ask, download, json } from "./client.js";

const LISTED = 100;
const CURVES_AT_ONCE = 6;
const VERDICTS = { differ: "differ", explained: "differ, but the data can explain it", not_shown: "no difference shown" };

export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter((child) => child !== null));
  return node;
}

const failure = (error) => element("p", { className: "error", role: "alert" }, error.message);
const fixed = (value, digits) => value?.toFixed(digits) ?? "-";
const warnings = (all) => all.map((of) => element("p", { className: "warning soft" }, `Warning: ${of.message}`));

function link(text, action) {
  const button = element("button", { className: "link", type: "button" }, text);
  button.onclick = () => Promise.resolve(action()).catch((error) => button.parentNode.after(failure(error)));
  return button;
}

/** `columns` map each heading to a row's cell. The first `words` of them are not numbers. */
function table(rows, words, columns) {
  const cells = (tag, each) =>
    Object.entries(columns).map((column, at) => element(tag, { className: at < words ? "" : "number" }, each(...column)));
  const head = element("thead", {}, element("tr", {}, cells("th", (heading) => heading)));
  const body = element("tbody", {}, rows.map((row) => element("tr", {}, cells("td", (_, cell) => cell(row) ?? "-"))));
  return element("div", { className: "scroll" }, element("table", {}, head, body));
}

/** Replaces what `place` holds with what `build` gives. A later call drops the earlier one, and so cancels its query. */
export async function fill(place, build) {
  place.pending?.abort();
  const { signal } = (place.pending = new AbortController());
  place.ariaBusy = "true";
  const children = await build(signal).catch((error) => [failure(error)]);
  if (signal.aborted) return;
  place.replaceChildren(...children.flat().filter((child) => child !== null));
  place.ariaBusy = "false";
}

function saves(title, path, files) {
  const links = files.map(([text, pairs, name]) => link(text, () => download(path, pairs, name)));
  return element("div", { className: "saves" }, title, links);
}

async function figure(path, pairs, name, signal, formats = ["svg", "png"]) {
  const url = URL.createObjectURL(await (await ask(path, pairs, signal)).blob());
  const image = element("img", { alt: name, src: url });
  await image.decode().finally(() => URL.revokeObjectURL(url));
  const files = formats.map((format) => [format.toUpperCase(), [...pairs, ["format", format]], `${name}.${format}`]);
  return element("figure", { className: name }, image, saves("Save as", path, files));
}

function facts(entries) {
  const known = Object.entries(entries).filter(([, value]) => value !== null && value !== undefined);
  const fact = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
  return element("dl", { className: "means" }, known.map(fact));
}

function mean(estimate, digits, unit, isKnown = true) {
  if (!estimate) return null;
  const [value, low, high] = [estimate.value, estimate.low95, estimate.high95].map((of) => fixed(of, digits) + unit);
  return [element("b", {}, isKnown ? value : "unknown"), estimate.low95 === null ? "" : ` (${low} to ${high})`];
}

/** A list that is fetched when it is opened. */
function folded(title, build) {
  const place = element("div", {});
  const details = element("details", {}, element("summary", {}, title), place);
  details.addEventListener("toggle", () => fill(place, build), { once: true });
  return details;
}

export async function population(pairs, openAsteroid, signal) {
  const result = await json("solve", pairs, signal);
  if (Array.isArray(result)) throw new Error(`The query defines ${result.length} populations. Leave out its column population.`);
  const tellsBeta = result.beta_constrained !== false;
  const names = ["marginals", "cdf", ...(tellsBeta && result.beta_polar_mean_deg ? ["joint"] : [])];
  const figures = await Promise.all(names.map((name) => figure(`figures/${name}`, pairs, name, signal)));
  const asCsv = (name) => [`${name}.csv`, [...pairs, ["table", name], ["format", "csv"]], `${name}.csv`];
  const members = async (signal) => {
    const all = await json("asteroids", pairs, signal);
    const columns = {
      Asteroid: (row) => link(row.object_id, () => openAsteroid(row.object_id)),
      Name: (row) => row.name,
      "Diameter, km": (row) => fixed(row.diameter_km, 1),
      "Period, h": (row) => fixed(row.period_h, 2),
      Windows: (row) => row.windows,
      "Mean η": (row) => fixed(row.eta_mean, 3),
      ...(all.some((row) => row.single_points > 0) && { "Single points": (row) => row.single_points }),
    };
    const title = all.length > LISTED ? `These are the ${LISTED} best observed. All ${all.length}:` : "Save as";
    return [table(all.slice(0, LISTED), 2, columns), saves(title, "asteroids", [["asteroids.csv", [...pairs, ["format", "csv"]], "asteroids.csv"]])];
  };
  const steps = {
    Step: (of) => of.step,
    Asteroids: (of) => of.asteroids,
    Lost: (of) => of.asteroids_lost,
    Points: (of) => of.points,
    Windows: (of) => of.windows,
  };
  const about = result.method === "paper"
    ? "95% bootstrap intervals. They show chance alone: the paper's method is biased, most of all towards low p."
    : "95% posterior intervals.";
  return [
    facts({
      "Mean p": mean(result.p_mean, 3, ""),
      "Mean β": mean(result.beta_polar_mean_deg, 1, "°", tellsBeta),
      Asteroids: [element("b", {}, result.asteroids), ` of ${result.asteroids_selected}, from ${result.sources.join(", ")}`],
    }),
    element("p", { className: "soft" }, about),
    warnings(result.warnings),
    element("div", { className: "figures" }, figures),
    saves("The numbers:", "solve", [["result.json", pairs, "result.json"], ...["marginals", "solutions", "cdfs"].map(asCsv)]),
    folded("Its asteroids", members),
    folded("What its sample lost at each step", async () => [table(result.sample_steps, 1, steps)]),
  ];
}

export async function comparison(pairs, signal) {
  const result = await json("compare", pairs, signal);
  const [pair] = result.pairs;
  const axes = [["p", pair.p], ["β", pair.beta]].filter(([, found]) => found);
  const columns = {
    Axis: ([axis]) => axis,
    Verdict: ([, found]) => element("span", { className: `key ${found.verdict}` }, VERDICTS[found.verdict]),
    D2: ([, found]) => fixed(found.d_matched.l2, 3),
    "Corrected p-value": ([, found]) => fixed(found.p_corrected.l2, 3),
  };
  return [
    element("h2", {}, "Do they differ?"),
    table(axes, 2, columns),
    warnings([...result.warnings, ...pair.warnings]),
    element("div", { className: "figures" }, await figure("figures/compare", pairs, "compare", signal)),
    saves("The numbers:", "compare", [["comparison.json", pairs, "comparison.json"], ["comparisons.csv", [...pairs, ["format", "csv"]], "comparisons.csv"]]),
  ];
}

export async function asteroid(id, signal) {
  const found = await json("asteroid", [["id", id]], signal);
  const { windows } = found;
  const curves = element("div", { className: "figures" });
  const curve = (at) => figure("lightcurve", [["id", id], ["window", at]], "lightcurve", signal, ["svg", "png", "csv"]);
  const drawMore = async () => {
    const places = [...windows.keys()].slice(curves.children.length).slice(0, CURVES_AT_ONCE);
    more.hidden = true;
    curves.append(...(await Promise.all(places.map(curve))));
    more.hidden = curves.children.length === windows.length;
  };
  const more = element("p", {}, link(`Draw more of its ${windows.length} windows`, drawMore));
  await drawMore();
  const channel = { Source: (row) => row.source, Band: (row) => row.band };
  return [
    element("h2", {}, found.name && found.name !== found.object_id ? `(${found.object_id}) ${found.name}` : found.object_id),
    facts({
      Family: found.family,
      "Diameter, km": found.diameter_km && `${fixed(found.diameter_km, 1)} (${found.diameter_measured ? "measured" : "estimated"})`,
      "Period, h": found.period_h,
      "H, mag": found.h_mag,
      "a, au": found.a_au?.toFixed(3),
    }),
    element("h3", {}, "Lightcurves"),
    windows.length ? [curves, more] : element("p", {}, "It has no window."),
    element("h3", {}, "Windows"),
    table(windows, 2, {
      ...channel,
      "Start, JD": (row) => fixed(row.jd_start, 3),
      Points: (row) => row.n,
      "Phase angle": (row) => `${fixed(row.phase_deg, 1)}°`,
      η: (row) => fixed(row.eta, 3),
      "η of noise": (row) => fixed(row.eta_noise, 3),
      Amplitude: (row) => fixed(row.amplitude, 3),
    }),
    element("h3", {}, "Where its points went"),
    table(found.cuts, 3, { ...channel, Cut: (row) => row.cut ?? "passed every cut", Points: (row) => row.points }),
  ];
}
