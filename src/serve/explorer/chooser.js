// The form that chooses one population. It shows what the URL says, and changes only the URL.

import { Choice, changesFor } from "./choice.js";
import { json } from "./client.js";
import { element } from "./parts.js";
import * as state from "./state.js";

/** The stops of the sliders, in km. The first and the last are no limit. */
const SIZES = [0, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 70, 100, 150, 200, 300, Infinity];

export class Chooser {
  /** `onEdit` is called when the typed SQL no longer is what was asked. */
  constructor(side, form, { status, families }, onEdit) {
    Object.assign(this, { side, families, fields: form.elements });
    /** The last SQL that was typed, which the list offers again after another choice. */
    this.draft = "";
    this.isDragging = false;
    /** The slider that made the last step for Back, with the address that it left. */
    this.lastSlide = null;
    const { choice, search, surveys, low, high, sql } = this.fields;

    this.familyGroup = element("optgroup", {}, families.map((of) => new Option(of.family, `family:${of.family}`)));
    this.typedOption = new Option("Your SQL", "sql:");
    const configured = status.populations.filter((name) => !families.some((of) => of.family === name));
    choice.append(
      new Option("All asteroids", "family:"),
      this.typedOption,
      this.familyGroup,
      element("optgroup", { label: "Configured" }, configured.map((name) => new Option(name, `population:${name}`))),
    );
    this.boxes = status.photometry.map((of) => element("input", { type: "checkbox", value: of.source }));
    surveys.append(...this.boxes.map((box) => element("label", {}, box, ` ${box.value}`)));

    const columnsOf = ([name, columns]) => element("p", {}, `Of ${name}: `, element("code", {}, columns.join(", ")));
    form.querySelector(".columns").append(...Object.entries(status.columns).map(columnsOf));

    choice.onchange = () => this.pick();
    search.setAttribute("list", `families-${side}`);
    search.after(element("datalist", { id: `families-${side}` }, families.map((of) => new Option(of.family))));
    search.onchange = () => this.search();
    search.onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      this.search();
    };
    surveys.onchange = () => this.adjust({ source: this.boxes.filter((box) => box.checked).map((box) => box.value) });
    for (const slider of [low, high]) {
      slider.max = SIZES.length - 1;
      slider.oninput = () => this.slide(slider);
      slider.onpointerdown = () => Object.assign(this, { isDragging: true, lastSlide: null });
      slider.onpointerup = slider.onpointercancel = () => (this.isDragging = false);
      slider.onblur = () => (this.lastSlide = null);
    }
    sql.oninput = () => {
      this.draft = sql.value;
      this.showControls(null);
      onEdit();
    };
    sql.onkeydown = (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
    };
    form.onsubmit = (event) => {
      event.preventDefault();
      this.isEdited = false;
      const isAsAsked = sql.value === new Choice(side).sql;
      state.change(isAsAsked ? {} : changesFor(side, { sql: sql.value.trim() && sql.value }));
    };
  }

  pick() {
    const [, kind, name] = this.fields.choice.value.match(/^(\w+):(.*)$/s);
    this.isEdited = false;
    if (kind === "family") this.adjust({ family: name });
    else state.change(changesFor(this.side, kind === "sql" ? { sql: this.draft } : { population: name }));
  }

  /** Chooses the family whose name or number is typed, or else the first whose name starts with that, or holds it. */
  search() {
    const { search } = this.fields;
    const typed = search.value.trim().toLowerCase();
    if (!typed) return;
    const tests = [(name, id) => name === typed || `${id}` === typed, (name) => name.startsWith(typed), (name) => name.includes(typed)];
    const found = tests.map((test) => this.families.find((of) => test(of.family.toLowerCase(), of.family_id))).find(Boolean);
    search.setCustomValidity(found ? "" : "No observed family has that name.");
    search.reportValidity();
    search.oninput = search.onblur = () => search.setCustomValidity("");
    if (!found) return;
    search.value = "";
    this.isEdited = false;
    this.adjust({ family: found.family });
  }

  adjust(values, options) {
    state.change(changesFor(this.side, { ...new Choice(this.side).values, ...values }), options);
  }

  /** A whole drag, or a run of keys on one slider, is one step for Back. */
  slide(slider) {
    const { low, high } = this.fields;
    slider.value = slider === low ? Math.min(low.value, high.value - 1) : Math.max(high.value, +low.value + 1);
    const size = SIZES[slider.value];
    const before = location.search;
    const amends = this.lastSlide?.slider === slider && this.lastSlide.address === before;
    this.adjust({ [slider === low ? "min_km" : "max_km"]: size > 0 && size < Infinity ? size : null }, { amends });
    if (location.search !== before) this.lastSlide = { slider, address: location.search };
  }

  /** Shows the URL's choice, unless SQL is being typed over that same choice. */
  show() {
    const choice = new Choice(this.side);
    const asked = JSON.stringify(choice);
    if (this.isEdited && asked === this.asked) return;
    this.asked = asked;
    this.draft = choice.typed ?? this.draft;
    this.fields.sql.value = choice.sql;
    this.showControls(choice);
  }

  /** With no `choice`, it shows that SQL is being typed. Controls that play no part are cleared and switched off. */
  showControls(choice) {
    const { choice: list, surveys, low, high, sizes } = this.fields;
    this.isEdited = choice === null;
    this.typedOption.hidden = this.typedOption.disabled = !this.isEdited && !this.draft.trim();
    const isByControls = choice?.isByControls ?? false;
    if (isByControls) list.value = `family:${choice.family ?? ""}`;
    else list.value = choice?.configured ? `population:${choice.configured}` : "sql:";
    surveys.disabled = low.disabled = high.disabled = !isByControls;
    for (const box of this.boxes) box.checked = isByControls && choice.sources.includes(box.value);
    const limits = isByControls ? [choice.leastKm, choice.mostKm] : [0, Infinity];
    [low.value, high.value] = limits.map((size) => SIZES.findIndex((stop) => stop >= size));
    sizes.value = isByControls ? (choice.sizes ?? "any") : "as the population has it";
  }

  /** Puts the caret at the place that an error names. */
  pointAt(line, column) {
    const { sql } = this.fields;
    const before = sql.value.split("\n").slice(0, line - 1);
    const start = before.reduce((sum, text) => sum + text.length + 1, 0) + column - 1;
    sql.setSelectionRange(start, start);
  }

  /** Gives each family the number of asteroids that it would be solved from, once `ready` has settled. Until then it has none. */
  async showCounts(ready) {
    const choice = new Choice(this.side);
    const { min_km, max_km } = choice.values;
    const asked = { method: state.method(), where: choice.conditionOnSources, min_km, max_km };
    const pairs = Object.entries(asked).filter(([, value]) => value !== null);
    if (this.counted === `${pairs}`) return;
    this.counting?.abort();
    const { signal } = (this.counting = new AbortController());
    this.counted = `${pairs}`;
    this.listFamilies(null);
    await ready;
    const rows = await json("family_counts", pairs, signal).catch(() => null);
    if (signal.aborted) return;
    if (rows) this.listFamilies(new Map(rows.map((row) => [row.family, row.asteroids])));
    else this.counted = null;
  }

  /** The families' names, from the most asteroids to the fewest. */
  get bestObserved() {
    return [...(this.counts?.keys() ?? this.families.map((of) => of.family))];
  }

  listFamilies(counts) {
    this.counts = counts;
    this.familyGroup.label = counts ? "Families, with the asteroids that would be used" : "Families";
    for (const [at, { family }] of this.families.entries()) {
      this.familyGroup.children[at].text = counts ? `${family} (${counts.get(family) ?? 0})` : family;
    }
  }
}
