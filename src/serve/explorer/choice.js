// One population as the URL describes it: by controls, by a configured name, or by typed SQL.

import * as state from "./state.js";

const KEYS = ["family", "population", "source", "min_km", "max_km", "sql"];

const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
const withoutComments = (sql) => sql.replace(/--.*|\/\*[^]*?\*\//g, " ");
const isQuery = (sql) => /^[\s(]*(select|with)\b/i.test(withoutComments(sql));

/** Returns the changes to the URL that give one side, "a" or "b", these values and no others. */
export function changesFor(side, values) {
  return Object.fromEntries(KEYS.map((key) => [`${side}.${key}`, values[key] ?? null]));
}

export const isUnset = (side) => KEYS.every((key) => state.get(`${side}.${key}`) === null);

export class Choice {
  constructor(side) {
    const get = (key) => state.get(`${side}.${key}`);
    this.side = side;
    this.typed = get("sql");
    this.configured = this.typed ? null : get("population");
    this.isByControls = !this.typed && !this.configured;
    this.family = this.isByControls ? get("family") : null;
    this.sources = this.isByControls ? state.getAll(`${side}.source`) : [];
    this.leastKm = (this.isByControls && Number(get("min_km"))) || 0;
    this.mostKm = (this.isByControls && Number(get("max_km"))) || Infinity;
  }

  /** What the controls hold, for `changesFor`. */
  get values() {
    const [min_km, max_km] = [this.leastKm || null, this.mostKm < Infinity ? this.mostKm : null];
    return { family: this.family, source: this.sources, min_km, max_km };
  }

  get conditionOnSources() {
    const names = this.sources.map(quoted);
    if (names.length === 0) return null;
    return names.length === 1 ? `source = ${names[0]}` : `source IN (${names.join(", ")})`;
  }

  get sql() {
    if (!this.isByControls) return this.typed ?? "";
    const parts = [
      this.family && `family = ${quoted(this.family)}`,
      this.conditionOnSources,
      this.leastKm > 0 && `diameter_km >= ${this.leastKm}`,
      this.mostKm < Infinity && `diameter_km < ${this.mostKm}`,
    ];
    return parts.filter(Boolean).join(" AND ");
  }

  /** The parameter by which the API takes it. */
  get pair() {
    if (this.configured) return ["population", this.configured];
    return isQuery(this.sql) ? ["sql", this.sql] : ["where", this.sql || "true"];
  }

  /** The range of diameters in words, or null if there is no limit. */
  get sizes() {
    if (this.mostKm < Infinity) return this.leastKm > 0 ? `${this.leastKm} to ${this.mostKm} km` : `under ${this.mostKm} km`;
    return this.leastKm > 0 ? `${this.leastKm} km or more` : null;
  }

  /** What its files are named after. For typed SQL that is the SQL itself, from its condition on. */
  get fileName() {
    if (!this.typed) return this.name;
    const condition = withoutComments(this.typed).replace(/^[^]*?\bwhere\b/i, "");
    return condition.replace(/<>|!=/g, " not ").replaceAll("<", " under ").replaceAll(">", " over ");
  }

  /** What figures and sentences call it. */
  get name() {
    if (this.configured) return this.configured;
    if (this.typed) return this.typed.length <= 40 && !this.typed.includes("\n") ? this.typed.trim() : `Your SQL ${this.side.toUpperCase()}`;
    const limits = [this.sizes, this.sources.join(" + ")].filter(Boolean).join(", ");
    return (this.family ?? "All asteroids") + (limits ? ` (${limits})` : "");
  }
}
