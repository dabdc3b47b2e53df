// The page. Controls change the URL, and `render` makes everything that is shown follow from it.

import { asteroid } from "./asteroid.js";
import { Choice, changesFor, isUnset } from "./choice.js";
import { Chooser } from "./chooser.js";
import * as client from "./client.js";
import { belt } from "./map.js";
import { element, failure, fill, note, slug } from "./parts.js";
import * as state from "./state.js";
import * as views from "./views.js";

const DRAG_PAUSE_MS = 200;
/** What a comparison can be matched on, and a trend fitted to. The URL may hold any other expression. */
const COVARIATES = {
  size: "log10(diameter_km)",
  albedo: "log10(albedo)",
  "semimajor axis": "a_au",
  inclination: "i_deg",
  "offset from the family's centre": "family_offset_au",
  "catalog period": "log10(period_h)",
  "dynamical class": "dynamical_class",
  "taxonomic class": "left(taxonomy_class, 1)",
};

const $ = (id) => document.getElementById(id);
const dialog = $("asteroid");
/** The sides "a" and "b", each with its `node`, its `chooser`, and the place of its `result`. */
let columns = [];
/** The server's `status` and its `families`. */
let served = null;

/** Fills a place, unless it already shows the answer to the same `question`. Returns once it does. */
function show(place, question, build) {
  const key = JSON.stringify(question);
  if (place.question !== key) {
    const pauseMs = columns.some((column) => column.chooser.isDragging) ? DRAG_PAUSE_MS : 0;
    place.question = key;
    place.shown = fill(place, async (signal) => {
      await new Promise((resolve) => setTimeout(resolve, pauseMs));
      try {
        return await build(signal);
      } catch (error) {
        // The same question must be sent again, since the server may answer it next time.
        if (!signal.aborted && !(error instanceof client.Refusal)) place.question = null;
        throw error;
      }
    });
  }
  return place.shown;
}

const showNote = (place, text) => show(place, text, async () => [note(text)]);

/** Returns the name of a question about some populations, that of its files, and its parameters for the API. */
function asking(choices, ...others) {
  const isAmbiguous = choices.length === 2 && choices[0].name === choices[1].name;
  const names = choices.map((choice) => (isAmbiguous ? `${choice.side.toUpperCase()}: ${choice.name}` : choice.name));
  const pairs = choices.flatMap((choice, at) => [choice.pair, ["name", names[at]]]);
  const file = [choices.map((choice) => choice.fileName).join(" and "), ...others.map(([, value]) => value)].map(slug).join("-");
  return { name: names.join(" and "), file, pairs: [...pairs, ...others] };
}

/** If an error names a place in the typed SQL, this adds that line with a mark under the place. */
function withPlace(error, choice, chooser) {
  const [, line, column] = error.message.match(/\(line (\d+), column (\d+)\)$/)?.map(Number) ?? [];
  const text = choice.typed?.split("\n")[line - 1];
  if (text !== undefined) {
    error.details = element("pre", {}, `${text}\n${text.slice(0, column - 1).replace(/\S/g, " ")}^`);
    chooser.pointAt(line, column);
  }
  throw error;
}

function showColumn({ chooser, result }) {
  if (chooser.isEdited) return showNote(result, "Press Solve, or Ctrl+Enter, for the result of this SQL.");
  const choice = new Choice(chooser.side);
  const isTrend = state.view() === "trend";
  const asked = asking([choice], isTrend ? ["by", $("by").value] : ["method", state.method()]);
  const openAsteroid = (id) => state.change({ asteroid: id });
  const build = (signal) => (isTrend ? views.trend(asked, signal) : views.population(asked, openAsteroid, signal));
  return show(result, asked, (signal) => build(signal).catch((error) => withPlace(error, choice, chooser)));
}

function showComparison() {
  const choices = columns.map((column) => new Choice(column.chooser.side));
  if (columns.some((column) => column.chooser.isEdited)) return showNote($("comparison"), "The comparison follows once the SQL is solved.");
  if (`${choices[0].pair}` === `${choices[1].pair}`) return showNote($("comparison"), "These two are the same. Change one to compare them.");
  const asked = asking(choices, ["method", state.method()], ...(state.get("match") ? [["match", state.get("match")]] : []));
  return show($("comparison"), asked, (signal) => views.comparison(asked, signal));
}

function showMap() {
  const asked = { method: state.method(), colour: $("colour").value, width: Math.min($("map").clientWidth, 960) };
  // A run may join several of a catalog's families under one name.
  const choiceOf = (row) => (row.population && row.population !== row.family ? { population: row.population } : { family: row.family });
  const openFamily = (row) => state.change({ view: null, ...changesFor("a", choiceOf(row)) });
  show($("map"), asked, (signal) => belt(asked, openFamily, signal));
}

function showAsteroid() {
  const id = state.get("asteroid");
  const place = dialog.lastElementChild;
  if (!id) return dialog.close();
  if (!dialog.open) {
    place.replaceChildren();
    place.question = null;
    dialog.showModal();
  }
  const sides = state.view() === "pair" ? ["a", "b"] : ["a"];
  const populations = sides.map((side) => asking([new Choice(side)], ["method", state.method()]));
  show(place, [id, populations], (signal) => asteroid(id, populations, signal));
}

/** Sets a list to a value, which is added if the list lacks it. */
function select(list, value) {
  if (![...list.options].some((option) => option.value === value)) list.add(new Option(value, value));
  list.value = value;
}

function render() {
  if (!served) return;
  const view = state.view();
  for (const button of $("views").children) button.ariaCurrent = button.value === view ? "page" : null;
  for (const node of document.querySelectorAll("[data-views]")) node.hidden = !node.dataset.views.split(" ").includes(view);
  $("columns").classList.toggle("pair", view === "pair");
  $("method").value = state.method();
  $("colour").value = state.get("colour") === "beta" ? "beta" : "p";
  select($("match"), state.get("match") ?? "");
  select($("by"), state.get("by") ?? COVARIATES.size);

  const visible = { map: [], pair: columns }[view] ?? columns.slice(0, 1);
  for (const column of columns) {
    column.node.hidden = !visible.includes(column);
    column.chooser.show();
  }
  // What is out of sight is dropped, which cancels its query.
  for (const column of columns.filter((column) => column.node.hidden)) show(column.result, null, async () => []);
  const comparison = view === "pair" ? showComparison() : show($("comparison"), null, async () => []);
  const answered = Promise.all([comparison, ...visible.map(showColumn)]);
  for (const column of visible) column.chooser.showCounts(answered);
  if (view === "map") showMap();
  showAsteroid();
}

/** Returns the changes that give a first comparison two families, in the same sizes and surveys. */
function firstPair() {
  const first = new Choice("a");
  const others = columns[0].chooser.bestObserved.filter((family) => family !== first.family);
  const isEveryone = first.isByControls && !first.family;
  if (others.length < (isEveryone ? 2 : 1)) return {};
  const ofFirst = isEveryone ? changesFor("a", { ...first.values, family: others.shift() }) : {};
  return { ...ofFirst, ...changesFor("b", { ...first.values, family: others[0] }) };
}

function complain(...content) {
  $("trouble").replaceChildren(...content);
  $("trouble").hidden = content.length === 0;
}

const notice = (text) => element("p", { className: "error", role: "alert" }, text);

function newColumn(side) {
  const node = $("column").content.firstElementChild.cloneNode(true);
  node.id = side;
  return { node, chooser: new Chooser(side, node.firstElementChild, served, render), result: node.lastElementChild };
}

async function start() {
  const status = await client.connect();
  served = { status, families: await client.json("families") };
  const before = columns;
  columns = ["a", "b"].map(newColumn);
  for (const [at, column] of before.entries()) {
    columns[at].chooser.draft = column.chooser.draft;
    column.result.pending?.abort();
    column.node.remove();
  }
  $("columns").append(...columns.map((column) => column.node));
  for (const place of [$("comparison"), $("map"), dialog.lastElementChild]) place.question = null;

  $("version").textContent = `Data version ${status.data_version}, of ${status.committed_utc}. spinshape ${status.spinshape_version}.`;
  const linked = state.get("data");
  const isOlder = linked !== null && linked !== status.data_version;
  complain(...(isOlder ? [notice(`The data have been refreshed since version ${linked}. These results are of the new ones.`)] : []));
  $("login").hidden = true;
  document.querySelector("main").hidden = false;
  state.change({ data: status.data_version }, { amends: true });
}

async function restart() {
  try {
    await start();
  } catch (error) {
    if ($("login").hidden || !(error instanceof client.Refusal)) complain(failure(error, restart));
  }
}

for (const id of ["match", "by"]) {
  for (const [name, expression] of Object.entries(COVARIATES)) $(id).add(new Option(name, expression));
}
for (const id of ["method", "match", "by", "colour"]) $(id).onchange = () => state.change({ [id]: $(id).value });
for (const button of $("views").children) {
  button.onclick = () => {
    const view = button.value;
    const populations = view === "pair" && isUnset("b") ? firstPair() : {};
    state.change({ view: view === "one" ? null : view, ...populations });
  };
}
$("share").onclick = async () => {
  // Without TLS a browser offers the clipboard only to localhost.
  const isCopied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
  $("share").textContent = isCopied ? "Copied" : "Copy the address bar";
  setTimeout(() => ($("share").textContent = "Copy the link"), 2000);
};
$("find").onsubmit = (event) => {
  event.preventDefault();
  state.change({ asteroid: event.target.elements.asteroid.value.trim() });
};
dialog.onclose = () => dialog.open || state.change({ asteroid: null });
$("login").onsubmit = (event) => {
  event.preventDefault();
  client.usePassword(event.target.elements.password.value.trim());
  restart();
};
state.events.addEventListener("changed", render);
client.events.addEventListener("changed", restart);
client.events.addEventListener("unauthorized", () => {
  complain(...($("login").hidden ? [] : [notice("That is not the password.")]));
  $("login").hidden = false;
  document.querySelector("main").hidden = true;
});
window.addEventListener("resize", () => served && state.view() === "map" && showMap());
window.addEventListener("online", () => document.querySelectorAll(".retry").forEach((button) => button.click()));
restart();
