// The answers: one population, a comparison of two, and a trend. Each `asked` has a `name`, that of its `file`s, and the `pairs` for the API.

import { json } from "./client.js";
import { element, facts, figure, fileName, fixed, folded, link, note, saves, table, warnings } from "./parts.js";

const VERDICTS = {
  differ: ["differ", "The difference is statistically significant."],
  explained: ["differ, but the data can explain it", "Their noise and cadence alone could give this distance."],
  not_shown: ["no difference shown", "The difference is within the errors. That does not prove them alike."],
};

function mean(estimate, digits, unit, isKnown = true) {
  if (!estimate) return null;
  const [value, low, high] = [estimate.value, estimate.low95, estimate.high95].map((of) => fixed(of, digits) + unit);
  return [element("b", {}, isKnown ? value : "unknown"), estimate.low95 === null ? "" : ` (${low} to ${high})`];
}

const leftOut = (of) => `${of.source} ${of.bands.join(" and ")}`.trim() + ` (${of.asteroids} of the asteroids)`;

/** Offers an answer as JSON, and some of its tables as CSV. */
function numbers(path, { file, pairs }, whole, tables) {
  const asCsv = (table) => [`${table}.csv`, [...pairs, ["table", table], ["format", "csv"]], fileName(file, `${table}.csv`)];
  return saves("The numbers:", path, [[whole, pairs, fileName(file, whole)], ...tables.map(asCsv)]);
}

export async function population(asked, openAsteroid, signal) {
  const { name, file, pairs } = asked;
  const result = await json("solve", pairs, signal);
  const tellsBeta = result.beta_constrained !== false;
  const tellsRotation = Boolean(result.pole_lat_bins ?? result.period_bins);
  const kinds = ["marginals", ...(tellsRotation ? ["rotation"] : []), "cdf", ...(tellsBeta && result.beta_polar_mean_deg ? ["joint"] : [])];
  const figures = await Promise.all(kinds.map((kind) => figure(`figures/${kind}`, pairs, [file, kind], signal)));
  const steps = {
    Step: (of) => of.step,
    Asteroids: (of) => of.asteroids,
    Lost: (of) => of.asteroids_lost,
    Points: (of) => of.points,
    Windows: (of) => of.windows,
  };
  const about = result.method === "paper"
    ? "95% bootstrap intervals. They leave out the bias of the paper's method towards low p, so quote the likelihood."
    : "95% credible intervals, which include the forward model's error.";
  return [
    element("h2", {}, name),
    facts({
      "Mean p": mean(result.p_mean, 3, ""),
      "Mean β": mean(result.beta_polar_mean_deg, 1, "°", tellsBeta),
      ...(result.c_over_b_mean && { "Mean c/b": mean(result.c_over_b_mean, 2, "") }),
      "Prograde share": mean(result.prograde_share, 2, ""),
      "Median period": mean(result.period_median_h, 1, " h"),
      "Asteroids used": [element("b", {}, result.asteroids), ` of ${result.asteroids_selected}, from ${result.sources.join(", ")}`],
    }),
    note(about, result.rotation_in_words && ` ${result.rotation_in_words}`),
    result.left_out.length > 0 && note(`Left out by default: ${result.left_out.map(leftOut).join(", ")}.`),
    warnings(result.warnings),
    element("div", { className: "figures" }, figures),
    numbers("solve", asked, "result.json", ["marginals", ...(tellsRotation ? ["spin_marginals"] : []), "solutions", "cdfs"]),
    folded("Its asteroids", (signal) => members(asked, result, openAsteroid, signal)),
    folded("What its sample lost at each step", async () => [table(result.sample_steps, 1, steps)]),
  ];
}

async function members(asked, result, openAsteroid, signal) {
  const pairs = asked.pairs.filter(([key]) => key !== "name");
  const all = await json("asteroids", pairs, signal);
  const plain = (key, digits) => [(row) => fixed(row[key], digits), (row) => row[key]];
  const ranged = (key, low, high, digits) => [
    (row) => [fixed(row[key], digits), element("span", { className: "soft" }, ` (${fixed(row[low], digits)} to ${fixed(row[high], digits)})`)],
    (row) => row[key],
  ];
  const hasOwn = result.method === "likelihood";
  const columns = {
    Asteroid: [(row) => link(row.object_id, () => openAsteroid(row.object_id)), (row) => row.object_id],
    Name: [(row) => row.name, (row) => row.name],
    ...(hasOwn && {
      p: ranged("p_mean", "p_low95", "p_high95", 2),
      "β, °": ranged("beta_polar_mean_deg", "beta_polar_low95_deg", "beta_polar_high95_deg", 0),
    }),
    "Diameter, km": plain("diameter_km", 1),
    "Catalog period, h": plain("period_h", 2),
    "Windows used": plain("windows", 0),
    "Not used": plain("windows_unused", 0),
    "Mean η": plain("eta_mean", 3),
    ...(all.some((row) => row.single_points > 0) && { "Single points": plain("single_points", 0) }),
  };
  const unused = result.asteroids_with_data - result.asteroids;
  return [
    note(
      `These ${all.length} are used. `,
      unused > 0 && `${unused} more have photometry that is not: the steps below say why. `,
      hasOwn
        ? "Each one's p and β, with its 95% interval, is pulled towards the population's mean. Use Trend to relate them to anything."
        : "The likelihood method gives each its own p and β.",
    ),
    table(all, 2, columns),
    saves("Save as", "asteroids", [["asteroids.csv", [...pairs, ["format", "csv"]], fileName(asked.file, "asteroids.csv")]]),
  ];
}

export async function comparison(asked, signal) {
  const result = await json("compare", asked.pairs, signal);
  const [pair] = result.pairs;
  const axes = [["p", pair.p], ["β", pair.beta]].filter(([, found]) => found);
  const columns = {
    "Distribution of": ([axis]) => axis,
    Verdict: ([, found]) => element("span", { className: `key ${found.verdict}` }, VERDICTS[found.verdict][0]),
    "Which means": ([, found]) => VERDICTS[found.verdict][1],
    "Distance D2": ([, found]) => fixed(found.d_matched.l2, 3),
    "p-value": ([, found]) => fixed(found.verdict_p_value, 3),
  };
  const { matching } = result;
  const asMatched = (of) => of.warnings.map(({ message }) => ({ message: `${of.population}, as matched: ${message}` }));
  const kept = matching?.populations.map((of) => `${of.asteroids_matched} of the ${of.asteroids} asteroids of ${of.population}`);
  return [
    element("h2", {}, "How do they differ?"),
    pair.in_words.map((sentence) => element("p", { className: "finding" }, sentence)),
    note(
      "Each ± is half of a 95% interval. ",
      result.method === "paper" && "It leaves out the bias of the paper's method. ",
      Boolean(matching) && `The samples overlap by ${fixed(100 * matching.overlap_share, 0)}%. This rests on ${kept.join(", and ")}. Each population's own result below is not matched.`,
    ),
    table(axes, 3, columns),
    warnings([...result.warnings, ...pair.warnings, ...(matching ? result.populations.flatMap(asMatched) : [])]),
    element("div", { className: "figures" }, await figure("figures/compare", asked.pairs, [asked.file, "compare"], signal)),
    numbers("compare", asked, "comparison.json", ["comparisons"]),
  ];
}

export async function trend(asked, signal) {
  const result = await json("trend", asked.pairs, signal);
  const lacking = result.asteroids_lacking > 0 ? ` ${result.asteroids_lacking} more lack a value.` : "";
  const kinds = [...(result.slopes[0].by === "family_offset_au" ? ["yarkovsky"] : []), "trend"];
  const families = result.families ? ` Its errors include the scatter between ${result.families} families.` : "";
  return [
    element("h2", {}, asked.name),
    result.slopes.flatMap((slope) => slope.in_words).map((sentence) => element("p", { className: "finding" }, sentence)),
    note(`Each ± is half of a 95% interval. The trend rests on ${result.asteroids} asteroids.${lacking}${families}`),
    warnings(result.warnings),
    element("div", { className: "figures" }, await Promise.all(kinds.map((kind) => figure(`figures/${kind}`, asked.pairs, [asked.file, kind], signal)))),
    numbers("trend", asked, "trend.json", ["trends", "trend_bins"]),
  ];
}
