// Requests to the server. All are for one version of the data, so that the page never mixes two.

/** The statuses of a server, or of a proxy before it, that may answer the same request later. */
const PASSING_FAULTS = [500, 502, 503, 504];

let dataVersion = null;

/** `changed` fires when a refresh has replaced that version, and `unauthorized` when the password is wanted. */
export const events = new EventTarget();

/** A request that the server understood and refused. Asking again would not help. */
export class Refusal extends Error {}

export function usePassword(password) {
  sessionStorage.setItem("password", password);
}

// The link that `serve` prints has the password after a #, which a browser sends nowhere. It must not stay in the
// address bar, from where it would be shared.
function takePasswordFromLink() {
  const password = new URLSearchParams(location.hash.slice(1)).get("password");
  if (password === null) return false;
  usePassword(password);
  history.replaceState(null, "", location.pathname + location.search);
  return true;
}
takePasswordFromLink();
window.addEventListener("hashchange", () => takePasswordFromLink() && events.dispatchEvent(new Event("changed")));

/** A header holds bytes, so each byte of the password's UTF-8 becomes one character. */
const asHeader = (text) => String.fromCharCode(...new TextEncoder().encode(text));

function lostConnection() {
  throw new Error("The server cannot be reached. Check your connection, and that spinshape serve is running.");
}

/** Returns the reply's body. `pairs` are [name, value], and a name may come twice. Throws the server's own message. */
export async function ask(path, pairs = [], signal = null) {
  const asked = dataVersion;
  const query = new URLSearchParams(asked === null ? pairs : [...pairs, ["data_version", asked]]);
  const password = sessionStorage.getItem("password");
  const headers = password ? { Authorization: `Bearer ${asHeader(password)}` } : {};
  const reply = await fetch(`api/${path}?${query}`, { headers, signal }).catch(lostConnection);
  if (reply.ok) return reply.blob().catch(lostConnection);
  const refusal = await reply.json().catch(() => ({ message: `The server answered ${reply.status}.` }));
  if (refusal.error === "unauthorized" || (refusal.error === "changed" && asked === dataVersion)) {
    dataVersion = null;
    events.dispatchEvent(new Event(refusal.error));
  }
  throw PASSING_FAULTS.includes(reply.status) ? new Error(refusal.message) : new Refusal(refusal.message);
}

export const json = async (...request) => JSON.parse(await (await ask(...request)).text());

/** The server's status. Later requests keep to its data version. */
export async function connect() {
  dataVersion = null;
  const status = await json("status");
  dataVersion = status.data_version;
  return status;
}

export async function download(path, pairs, name) {
  const url = URL.createObjectURL(await ask(path, pairs));
  Object.assign(document.createElement("a"), { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
