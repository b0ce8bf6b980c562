// The tables that come from the statistics.

import { bar, byId, el, fill, table } from "./dom.js";
import { bytesOf, count, duration, millis, plural, size } from "./format.js";
import { keyLink } from "./keys.js";
import { conflictsOf } from "./plot.js";

export function showTables(stats) {
  const { usage, caches, leases = [] } = stats;
  fill(byId("hot-keys"), hotKeyTable(stats.hot_keys));
  fill(byId("requests"), requestTable(stats.operations));
  fill(byId("leases"), leaseTable(leases));
  byId("leases-note").textContent = leases.length < usage.leases ? `the oldest ${leases.length} of ${count(usage.leases)}` : "";
  byId("usage").textContent = `${plural(usage.keys, "key")} · ${size(usage.bytes)} of ${size(usage.quota_bytes)} · version ${usage.version}`;
  byId("caches").textContent = caches.open || caches.invalidations
    ? `${plural(caches.open, "coherent cache")} · ${plural(caches.invalidations, "invalidation")} · ${plural(caches.waits, "write")} waited ${millis(caches.waited_ms)} in all`
    : "";
}

function hotKeyTable(keys) {
  const rows = keys.map((k) => [keyLink(bytesOf(k, "key")), bar("amber", k.heat / keys[0].heat), count(k.failures), count(k.retries)]);
  return table({ Key: "wide", Heat: "", Failures: "number", Retries: "number" }, rows, "No conflicts of late.");
}

function requestTable(operations) {
  const rows = Object.entries(operations)
    .sort(([, a], [, b]) => b.total - a.total)
    .map(([name, op]) => [name, ...[op.total, conflictsOf(op), op.error].map(count), ...Object.values(op.latency_ms).map(millis)]);
  const columns = { Kind: "", Total: "number", Conflicts: "number", Errors: "number", p50: "number", p95: "number.optional", p99: "number" };
  return table(columns, rows, "No requests yet.");
}

function leaseTable(leases) {
  const rows = leases.map((lease) => [
    String(lease.lease),
    lease.keys ? keyLink(bytesOf(lease.keys[0], "key")) : el("small", "none"),
    count(lease.key_count),
    el("span", `${duration(lease.ttl_left_ms)} of ${duration(lease.ttl_ms)} `, bar("green", lease.ttl_left_ms / lease.ttl_ms)),
  ]);
  return table({ Lease: "", "First key": "wide", Keys: "number.optional", "Time left": "number" }, rows, "No leases.");
}
