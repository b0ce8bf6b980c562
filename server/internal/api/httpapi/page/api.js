// Reading from the node. The page never writes.

import { percentEncode } from "./format.js";

// A node waits a second for a silent member, so this is well beyond any answer.
const timeoutMillis = 5000;

// Refusal is an error that the node answered with. Any other means that it did not answer.
export class Refusal extends Error {
  constructor({ code, message }) {
    super(message);
    this.code = code;
  }
}

// keepDigits leaves a number as text if JavaScript would round it.
const keepDigits = (_, value, context) => (value > Number.MAX_SAFE_INTEGER && context?.source) || value;

// get takes parameters as numbers or byte strings, and leaves out those that are undefined.
export async function get(route, params = {}) {
  const query = Object.entries(params)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}=${percentEncode(String(value))}`);
  const response = await fetch(`v1/${route}?${query.join("&")}`, { signal: AbortSignal.timeout(timeoutMillis) });
  const body = JSON.parse(await response.text(), keepDigits);
  if (!response.ok) throw new Refusal(body);
  return body;
}

// list reads the node's own copy, which it has even without a quorum.
export const list = (params) => get("list", { ...params, consistency: "eventual" });

export const explain = (error) => (error instanceof Refusal ? `The node refused: ${error.message}.` : "The node is not answering.");
