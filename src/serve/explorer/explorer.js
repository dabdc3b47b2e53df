// The controls. The URL's query holds all that they choose, so a link shows what its sender saw.

import { connect, events, json, usePassword } from "./client.js";
import * as views from "./views.js";

/** The stops of the sliders, in km. The first and the last are no limit. */
const SIZES = [0, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 70, 100, 150, 200, 300, Infinity];
const KEYS = ["family", "population", "source", "min_km", "max_km", "sql"];
const DRAG_PAUSE_MS = 150;

const $ = (id) => document.getElementById(id);
const state = new URLSearchParams(location.search);
const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
let columns = [];

function remember(changes) {
  for (const [key, value] of Object.entries(changes)) {
    if (value === null || value === "") state.delete(key);
    else state.set(key, value);
  }
  history.replaceState(null, "", `?${state}`);
}

/** One population: its form, and its result. `side` is "a" or "b". */
class Column {
  constructor(side, status, families) {
    this.side = side;
    this.node = $("column").content.firstElementChild.cloneNode(true);
    this.node.id = side;
    const form = this.node.querySelector("form");
    const { choice, source, low, high, sql } = (this.fields = form.elements);
    const group = (label, options) => views.element("optgroup", { label }, options);
    const isFamily = (name) => families.some((of) => of.family === name);
    choice.append(
      new Option("All asteroids", "family:"),
      group("Families, with their observed members", families.map((of) => new Option(`${of.family} (${of.asteroids})`, `family:${of.family}`))),
      group("Configured", status.populations.filter((name) => !isFamily(name)).map((name) => new Option(name, `population:${name}`))),
      views.element("option", { value: "sql:", disabled: true }, "As typed below"),
    );
    source.append(...status.photometry.map((of) => new Option(of.source, of.source)));
    for (const slider of [low, high]) {
      slider.max = SIZES.length - 1;
      slider.oninput = () => {
        slider.value = slider === low ? Math.min(low.value, high.value - 1) : Math.max(high.value, +low.value + 1);
        this.pick(DRAG_PAUSE_MS);
      };
    }
    choice.onchange = source.onchange = () => this.pick(0);
    sql.onkeydown = (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
    };
    form.onsubmit = (event) => {
      event.preventDefault();
      if (sql.value.trim() !== this.sql) this.choose({ sql: sql.value.trim() });
      solve([this]);
    };
    this.showChoice();
  }

  get(key) {
    return state.get(`${this.side}.${key}`);
  }

  choose(values) {
    remember(Object.fromEntries(KEYS.map((key) => [`${this.side}.${key}`, values[key] ?? null])));
    this.showChoice();
  }

  /** Takes the choice from the pickers and sliders. */
  pick(pauseMs) {
    const { choice, source, low, high } = this.fields;
    const [, kind, name] = choice.value.match(/^(\w+):(.*)$/s);
    const limit = (slider) => (SIZES[slider.value] > 0 && SIZES[slider.value] < Infinity ? SIZES[slider.value] : null);
    this.choose(kind === "population" ? { population: name } : { family: name, source: source.value, min_km: limit(low), max_km: limit(high) });
    clearTimeout(this.timer);
    this.node.lastElementChild.ariaBusy = "true";
    this.timer = setTimeout(() => solve([this]), pauseMs);
  }

  get sizes() {
    return [Number(this.get("min_km")) || 0, Number(this.get("max_km")) || Infinity];
  }

  get sql() {
    if (this.get("population") || this.get("sql")) return this.get("sql") ?? "";
    const [least, most] = this.sizes;
    const texts = ["family", "source"].filter((key) => this.get(key)).map((key) => `${key} = ${quoted(this.get(key))}`);
    return [...texts, least > 0 && `diameter_km >= ${least}`, most < Infinity && `diameter_km < ${most}`].filter(Boolean).join(" AND ");
  }

  /** As the API takes it. */
  get pair() {
    if (this.get("population")) return ["population", this.get("population")];
    return /^(\s|\(|--.*\n)*(select|with)\b/i.test(this.sql) ? ["sql", this.sql] : ["where", this.sql || "true"];
  }

  showChoice() {
    const { choice, source, low, high, sizes, sql } = this.fields;
    const [name, [least, most]] = [this.get("population"), this.sizes];
    choice.value = name ? `population:${name}` : this.get("sql") ? "sql:" : `family:${this.get("family") ?? ""}`;
    source.value = this.get("source") ?? "";
    [low.value, high.value] = [least, most].map((size) => SIZES.findIndex((stop) => stop >= size));
    source.disabled = low.disabled = high.disabled = Boolean(name || this.get("sql"));
    sizes.value = most < Infinity ? `${least} to ${most} km` : least > 0 ? `${least} km or more` : "any";
    sql.value = this.sql;
    sql.placeholder = "a_au > 2.8 AND diameter_measured";
  }
}

function solve(changed) {
  const method = ["method", $("method").value];
  for (const column of changed) {
    views.fill(column.node.lastElementChild, (signal) => views.population([column.pair, method], openAsteroid, signal));
  }
  $("comparison").hidden = columns.length < 2;
  const pairs = [...columns.map((column) => column.pair), method];
  views.fill($("comparison"), async (signal) => (columns.length < 2 ? [] : views.comparison(pairs, signal)));
}

function openAsteroid(id) {
  remember({ asteroid: id });
  $("asteroid").lastElementChild.replaceChildren();
  views.fill($("asteroid").lastElementChild, (signal) => views.asteroid(id, signal));
  if (!$("asteroid").open) $("asteroid").showModal();
}

function complain(message) {
  Object.assign($("trouble"), { textContent: message, hidden: !message });
}

async function start() {
  const status = await connect();
  const families = await json("families");
  const layOut = () => {
    const sides = state.has("pair") ? ["a", "b"] : ["a"];
    columns.forEach((column) => column.node.lastElementChild.pending?.abort());
    columns = sides.map((side) => new Column(side, status, families));
    $("columns").replaceChildren(...columns.map((column) => column.node));
    $("second").textContent = state.has("pair") ? "Show one population" : "Compare with another";
    solve(columns);
  };
  $("second").onclick = () => {
    const other = families.find((of) => of.family !== state.get("a.family"));
    const isNew = KEYS.every((key) => !state.has(`b.${key}`));
    remember({ pair: state.has("pair") ? null : "1", ...(isNew && other ? { "b.family": other.family } : {}) });
    layOut();
  };
  $("method").value = state.get("method") === "likelihood" ? "likelihood" : "paper";
  $("version").textContent = `Data version ${status.data_version}, of ${status.committed_utc}. spinshape ${status.spinshape_version}.`;
  const isOlder = state.has("data") && state.get("data") !== status.data_version;
  complain(isOlder ? `The data have been refreshed since version ${state.get("data")}. These results are of the new ones.` : "");
  remember({ data: status.data_version });
  $("login").hidden = true;
  document.querySelector("main").hidden = false;
  layOut();
  if (state.has("asteroid")) openAsteroid(state.get("asteroid"));
}

const restart = () => start().catch((error) => $("login").hidden && complain(error.message));

$("method").onchange = () => {
  remember({ method: $("method").value });
  solve(columns);
};
$("share").onclick = async () => {
  // Without TLS a browser offers the clipboard only to localhost.
  const isCopied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
  $("share").textContent = isCopied ? "Copied" : "Copy the address bar";
  setTimeout(() => ($("share").textContent = "Copy the link"), 2000);
};
$("find").onsubmit = (event) => {
  event.preventDefault();
  openAsteroid(event.target.elements.asteroid.value);
};
$("asteroid").onclose = () => remember({ asteroid: null });
$("login").onsubmit = (event) => {
  event.preventDefault();
  usePassword(event.target.elements.password.value.trim());
  restart();
};
events.addEventListener("changed", restart);
events.addEventListener("unauthorized", () => {
  complain($("login").hidden ? "" : "That is not the password.");
  $("login").hidden = false;
  document.querySelector("main").hidden = true;
});
restart();
