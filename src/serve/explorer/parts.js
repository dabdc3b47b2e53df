// The parts that every view is made of. Text from the server only ever becomes text nodes, and figures only images.

import { Refusal, ask, download } from "./client.js";

/** A table shows this many rows at first, and as many more on request. */
const LISTED = 100;

const present = (children) => children.flat(Infinity).filter((child) => child !== null && child !== undefined && child !== false);

export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...present(children));
  return node;
}

export const fixed = (value, digits) => value?.toFixed(digits) ?? "-";
export const note = (...text) => element("p", { className: "soft" }, ...text);
export const warnings = (all) => all.map((of) => element("p", { className: "warning soft" }, `Warning: ${of.message}`));

/** Shows an error. Unless the server refused the request, it offers to `retry`. */
export function failure(error, retry) {
  const button = element("button", { type: "button", className: "retry", onclick: retry }, "Try again");
  const message = error.message.replace(/^\w+ /, (word) => (word.includes("_") ? word : word[0].toUpperCase() + word.slice(1)));
  return element("div", { className: "error", role: "alert" }, message, error.details ?? null, !(error instanceof Refusal) && button);
}

export function link(text, action) {
  const button = element("button", { className: "link", type: "button" }, text);
  button.onclick = async () => {
    button.failure?.remove();
    try {
      await action();
    } catch (error) {
      button.parentNode.after((button.failure = failure(error, button.onclick)));
    }
  };
  return button;
}

/** Replaces what `place` holds with what `build` gives. A later call drops the earlier one, and so cancels its query. */
export async function fill(place, build) {
  place.pending?.abort();
  const { signal } = (place.pending = new AbortController());
  place.ariaBusy = "true";
  const children = await build(signal).catch((error) => [failure(error, () => fill(place, build))]);
  if (signal.aborted) return;
  place.replaceChildren(...present(children));
  place.ariaBusy = "false";
}

/** A list that is fetched when it is opened. */
export function folded(title, build) {
  const place = element("div", {});
  const details = element("details", {}, element("summary", {}, title), place);
  details.addEventListener("toggle", () => fill(place, build), { once: true });
  return details;
}

/**
 * `columns` map each heading to a row's cell, or to [cell, value]. A column with a value is sorted by a click on its heading.
 * The first `words` of them are not numbers.
 */
export function table(rows, words, columns) {
  const entries = Object.entries(columns).map(([heading, column]) => [heading, ...[column].flat()]);
  const cellOf = (tag, at, content) => element(tag, { className: at < words ? "" : "number" }, content);
  const body = element("tbody", {});
  let [ordered, shown] = [rows, LISTED];
  const draw = () => {
    const line = (row) => element("tr", {}, entries.map(([, cell], at) => cellOf("td", at, cell(row) ?? "-")));
    body.replaceChildren(...ordered.slice(0, shown).map(line));
    more.hidden = shown >= rows.length;
  };
  const more = element("p", {}, link(`Show more of the ${rows.length}`, () => draw((shown += LISTED))));
  const sortBy = (value, at) => {
    const isRising = headings[at].ariaSort !== "ascending";
    for (const heading of headings) heading.ariaSort = null;
    headings[at].ariaSort = isRising ? "ascending" : "descending";
    ordered = sorted(rows, value, isRising);
    draw();
  };
  const headings = entries.map(([heading, , value], at) => cellOf("th", at, value ? link(heading, () => sortBy(value, at)) : heading));
  draw();
  return [element("div", { className: "scroll" }, element("table", {}, element("thead", {}, element("tr", {}, headings)), body)), more];
}

/** Rows without a value come last either way. */
function sorted(rows, value, isRising) {
  const { compare } = new Intl.Collator("en", { numeric: true });
  const order = (a, b) => (typeof a === "string" ? compare(a, b) : a - b) * (isRising ? 1 : -1);
  const known = rows.filter((row) => value(row) !== null).sort((a, b) => order(value(a), value(b)));
  return [...known, ...rows.filter((row) => value(row) === null)];
}

/** Returns the first words of a text, as they may stand in a file's name. */
export const slug = (text) => (text.toLowerCase().match(/[\p{L}\p{N}]+(\.\d+)?/gu) ?? []).slice(0, 14).join("-");

/** Names a file after what it is of, as in `eos-under-40-km-likelihood-marginals.svg`. */
export const fileName = (of, what) => `${of}-${what}`;

/** `files` are [text, pairs, name]. */
export function saves(title, path, files) {
  const links = files.map(([text, pairs, name]) => link(text, () => download(path, pairs, name)));
  return element("div", { className: "saves" }, title, links);
}

/** `kind` says which figure it is, and `of` what it shows. */
export async function figure(path, pairs, [of, kind], signal, formats = ["svg", "png", "pdf"]) {
  const url = URL.createObjectURL(await ask(path, pairs, signal));
  const image = element("img", { alt: kind, src: url });
  await image.decode().finally(() => URL.revokeObjectURL(url));
  const files = formats.map((format) => [format.toUpperCase(), [...pairs, ["format", format]], fileName(of, `${kind}.${format}`)]);
  return element("figure", { className: kind }, element("div", { className: "scroll" }, image), saves("Save as", path, files));
}

export function facts(entries) {
  const known = Object.entries(entries).filter(([, value]) => value !== null && value !== undefined);
  const fact = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
  return element("dl", { className: "means" }, known.map(fact));
}
