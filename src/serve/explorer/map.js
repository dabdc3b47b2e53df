// The belt: each family at its semi-major axis and inclination, coloured by its mean p or β.

import { json } from "./client.js";
import { element, fixed, link, note, table } from "./parts.js";

/** Five stops of the colour map viridis, from the least value to the greatest. */
const COLOURS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const WITHOUT_VALUE = "#c4ccd4";
/** The map ends here, so that the Trojans do not squeeze the belt. */
const GREATEST_AU = 4.2;
const MARGIN = { left: 48, right: 16, top: 62, bottom: 44 };
const HEIGHT = 520;
/** At most this many families are named on the map: those with the most asteroids. */
const NAMED = 20;
const QUANTITIES = {
  p: { title: "Mean p", digits: 2, ends: ["elongated", "round"], value: (row) => row.p_mean },
  beta: { title: "Mean β, °", digits: 0, ends: ["upright", "tilted"], value: (row) => (row.beta_constrained === false ? null : row.beta_polar_mean_deg) },
};

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat());
  return node;
}

/** `share` is from 0 to 1. */
function colourAt(share) {
  const place = share * (COLOURS.length - 1);
  const at = Math.min(Math.floor(place), COLOURS.length - 2);
  const mixed = COLOURS[at].map((low, part) => Math.round(low + (place - at) * (COLOURS[at + 1][part] - low)));
  return `rgb(${mixed})`;
}

/** Returns ticks, `step` apart, that reach beyond some values, and the pixel of any value. */
function scale(values, step, [firstPixel, lastPixel]) {
  const first = Math.floor(Math.min(...values) / step);
  const last = Math.floor(Math.max(...values) / step) + 1;
  const ticks = Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step);
  return { ticks, pixel: (value) => firstPixel + ((value / step - first) / (last - first)) * (lastPixel - firstPixel) };
}

const pInWords = (row) => `${fixed(row.p_mean, 3)} (${fixed(row.p_mean_low95, 3)} to ${fixed(row.p_mean_high95, 3)})`;
const betaInWords = (row) =>
  `${row.beta_constrained === false ? "unknown" : `${fixed(row.beta_polar_mean_deg, 1)}°`} ` +
  `(${fixed(row.beta_polar_mean_low95_deg, 0)}° to ${fixed(row.beta_polar_mean_high95_deg, 0)}°)`;

export async function belt({ method, colour, width }, openFamily, signal) {
  const all = await json("belt", [["method", method]], signal);
  const placed = all.filter((row) => row.a_au !== null && row.i_deg !== null && row.a_au < GREATEST_AU);
  const solved = all.filter((row) => row.p_mean !== null);
  const columns = {
    Family: [(row) => link(row.population, () => openFamily(row)), (row) => row.population],
    "Mean p": [pInWords, QUANTITIES.p.value],
    "Mean β": [betaInWords, QUANTITIES.beta.value],
    Asteroids: [(row) => row.asteroids, (row) => row.asteroids],
    "a, au": [(row) => fixed(row.a_au, 2), (row) => row.a_au],
    "i, °": [(row) => fixed(row.i_deg, 1), (row) => row.i_deg],
  };
  return [
    placed.length
      ? chart(placed, QUANTITIES[colour] ?? QUANTITIES.p, width, openFamily)
      : element("p", {}, "No observed family has orbits. Ingest a list of families, and MPCORB, astorb or SBDB."),
    note(
      "Each family lies at its members' median orbit. Click one to open it. The colours are those of the newest run, and a larger dot has more asteroids. ",
      "Grey means that the data cannot tell, or that the run did not solve it: with the setting populations.all_families = true, a run solves every family that has enough data. ",
      all.length > placed.length && `${all.length - placed.length} families lie beyond ${GREATEST_AU} au or have no orbits, and are not drawn.`,
    ),
    solved.length > 0 && table(solved, 1, columns),
  ];
}

function chart(rows, quantity, width, openFamily) {
  const [right, bottom] = [width - MARGIN.right, HEIGHT - MARGIN.bottom];
  const x = scale(rows.map((row) => row.a_au), width < 600 ? 0.5 : 0.2, [MARGIN.left, right]);
  const y = scale([0, ...rows.map((row) => row.i_deg)], 5, [bottom, MARGIN.top]);
  const values = rows.map(quantity.value).filter((value) => value !== null);
  const [least, greatest] = [Math.min(...values), Math.max(...values)];
  const colourOf = (value) => (value === null ? WITHOUT_VALUE : colourAt(greatest > least ? (value - least) / (greatest - least) : 0.5));
  const radius = (row) => (row.asteroids ? Math.min(6 + 0.25 * Math.sqrt(row.asteroids), 16) : 4);
  const text = (attributes, words) => shape("text", { "text-anchor": "middle", ...attributes }, words);

  const dot = (row) => {
    const name = row.population ?? row.family;
    const about = row.p_mean === null ? name : `${name}: mean p ${pInWords(row)}, mean β ${betaInWords(row)}`;
    const place = { cx: x.pixel(row.a_au), cy: y.pixel(row.i_deg), r: radius(row) };
    const node = shape("circle", { ...place, fill: colourOf(quantity.value(row)), role: "button", tabindex: 0 }, shape("title", {}, about));
    node.onclick = () => openFamily(row);
    node.onkeydown = (event) => event.key === "Enter" && openFamily(row);
    return node;
  };
  const bySize = rows.toSorted((a, b) => b.asteroids - a.asteroids);
  const [solved, unsolved] = [bySize.filter((row) => row.asteroids), bySize.filter((row) => !row.asteroids)];
  const circles = rows.map((row) => ({ row, x: x.pixel(row.a_au), y: y.pixel(row.i_deg), r: radius(row) }));
  const labelled = solved.slice(0, NAMED).map((row) => circles.find((circle) => circle.row === row));
  const label = ({ row, x, y }) => Object.assign(text({ x, y: y + 4, class: "name" }, row.population), { onclick: () => openFamily(row) });

  return shape(
    "svg",
    { viewBox: `0 0 ${width} ${HEIGHT}`, class: "belt", role: "group", "aria-label": "The families by semi-major axis and inclination" },
    x.ticks.flatMap((tick) => [
      shape("line", { x1: x.pixel(tick), x2: x.pixel(tick), y1: MARGIN.top, y2: bottom }),
      text({ x: x.pixel(tick), y: bottom + 17 }, tick.toFixed(1)),
    ]),
    y.ticks.flatMap((tick) => [
      shape("line", { x1: MARGIN.left, x2: right, y1: y.pixel(tick), y2: y.pixel(tick) }),
      text({ x: MARGIN.left - 6, y: y.pixel(tick) + 4, "text-anchor": "end" }, `${tick}°`),
    ]),
    text({ x: (MARGIN.left + right) / 2, y: HEIGHT - 6 }, "Semi-major axis a, au"),
    text({ transform: `translate(12 ${(MARGIN.top + bottom) / 2}) rotate(-90)` }, "Inclination i"),
    values.length ? colourKey(quantity, least, greatest) : [],
    [...unsolved, ...solved].map(dot),
    labelPlaces(labelled, circles, width).map(label),
  );
}

/** Finds a place beside each of some circles where its name covers no circle and no other name. Those without one get none. */
function labelPlaces(labelled, circles, width) {
  const taken = circles.map(({ x, y, r }) => ({ x, y, halfWidth: r, halfHeight: r }));
  const overlap = (a, b) => Math.abs(a.x - b.x) < a.halfWidth + b.halfWidth && Math.abs(a.y - b.y) < a.halfHeight + b.halfHeight;
  return labelled.flatMap(({ row, x, y, r }) => {
    const [halfWidth, halfHeight] = [4 * row.population.length + 3, 12];
    const sides = [[0, -1], [1, 0], [-1, 0], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
    const places = sides.map(([across, down]) => ({ row, halfWidth, halfHeight, x: x + across * (r + halfWidth + 1), y: y + down * (r + halfHeight + 1) }));
    const free = places.find((place) => place.x > halfWidth && place.x < width - halfWidth && !taken.some((other) => overlap(place, other)));
    if (free) taken.push(free);
    return free ?? [];
  });
}

function colourKey({ title, digits, ends }, least, greatest) {
  const [left, length] = [MARGIN.left + 80, 200];
  const stops = COLOURS.map((colour, at) => shape("stop", { offset: at / (COLOURS.length - 1), "stop-color": `rgb(${colour})` }));
  return [
    shape("linearGradient", { id: "colours" }, stops),
    shape("text", { x: MARGIN.left, y: 22 }, title),
    shape("rect", { x: left, y: 11, width: length, height: 13, fill: "url(#colours)" }),
    shape("text", { x: left, y: 40 }, `${fixed(least, digits)}, ${ends[0]}`),
    shape("text", { x: left + length, y: 40, "text-anchor": "end" }, `${fixed(greatest, digits)}, ${ends[1]}`),
  ];
}
