// Requests to the server. All are for one version of the data, so that the page never mixes two.

let dataVersion = null;

/** `changed` fires when a refresh has replaced that version, and `unauthorized` when the password is wanted. */
export const events = new EventTarget();

export function usePassword(password) {
  sessionStorage.setItem("password", password);
}

/** `pairs` are [name, value], and a name may come twice. Throws the server's own message. */
export async function ask(path, pairs = [], signal = null) {
  const asked = dataVersion;
  const query = new URLSearchParams(asked === null ? pairs : [...pairs, ["data_version", asked]]);
  const password = sessionStorage.getItem("password");
  const headers = password ? { Authorization: `Bearer ${encodeHeader(password)}` } : {};
  const reply = await fetch(`api/${path}?${query}`, { headers, signal });
  if (reply.ok) return reply;
  const refusal = await reply.json().catch(() => ({ message: `The server answered ${reply.status}.` }));
  if (refusal.error === "unauthorized" || (refusal.error === "changed" && asked === dataVersion)) {
    dataVersion = null;
    events.dispatchEvent(new Event(refusal.error));
  }
  throw new Error(refusal.message);
}

// A password that no header can hold is simply a wrong one.
const encodeHeader = (text) => text.replace(/[^!-~]/g, "?");

export const json = async (...request) => (await ask(...request)).json();

/** The server's status. Later requests keep to its data version. */
export async function connect() {
  dataVersion = null;
  const status = await json("status");
  dataVersion = status.data_version;
  return status;
}

export async function download(path, pairs, name) {
  const url = URL.createObjectURL(await (await ask(path, pairs)).blob());
  Object.assign(document.createElement("a"), { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
