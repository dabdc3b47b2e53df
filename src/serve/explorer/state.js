// The URL's query holds every choice. So a link shows what its sender saw, and Back shows the view before.

/** `changed` fires whenever the query has changed, by a control or by Back and Forward. */
export const events = new EventTarget();

const query = () => new URLSearchParams(location.search);

export const get = (key) => query().get(key);
export const getAll = (key) => query().getAll(key);

/** Each value is text, a list, or null to remove its key. Unless it `amends` the last change, it is a new step for Back. */
export function change(values, { amends = false } = {}) {
  const next = query();
  for (const [key, value] of Object.entries(values)) {
    next.delete(key);
    for (const item of [value].flat()) {
      if (item !== null && item !== "") next.append(key, item);
    }
  }
  const before = query();
  for (const each of [before, next]) each.sort();
  if (`${before}` !== `${next}`) history[amends ? "replaceState" : "pushState"](null, "", `?${next}`);
  events.dispatchEvent(new Event("changed"));
}

window.addEventListener("popstate", () => events.dispatchEvent(new Event("changed")));

/** "one", "pair", "trend" or "map". */
export function view() {
  return ["pair", "trend", "map"].includes(get("view")) ? get("view") : "one";
}

export function method() {
  return get("method") === "paper" && view() !== "trend" ? "paper" : "likelihood";
}
