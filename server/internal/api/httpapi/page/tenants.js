// The tenants' use against their limits, and who is being slowed.

import { bar, byId, el, fill, link, table } from "./dom.js";
import { count, duration, millis, rate, size } from "./format.js";

const shareWorthNoting = 0.9;
// A caller counts as being slowed for as long as the recent figures reach back.
const recentSeconds = 10;

export function showTenants({ tenant, tenants = [], tenant_count: total, throttled = [], recent }) {
  byId("tenant").textContent = tenants.length ? `tenant ${tenant ?? "default"}` : "";
  byId("tenants-section").hidden = !tenants.length;
  byId("throttled-section").hidden = !throttled.length;
  byId("tenants-note").textContent = tenants.length < total ? `the ${tenants.length} of ${count(total)} that are nearest to a limit` : "";
  fill(byId("tenants"), tenantTable(tenants, tenant, recent.seconds || 1));
  fill(byId("throttled"), throttleTable(throttled));
}

// Only a reader who is in no tenant can go into one.
function tenantTable(tenants, inside, seconds) {
  const rows = tenants.map(({ name, usage, ...t }) => [
    inside || name === "default" ? el("code", name) : link(new URL(`tenants/${encodeURIComponent(name)}/`, root()), name),
    count(usage.keys),
    count(t.watches),
    against(size, usage.bytes, usage.quota_bytes),
    against(rate, t.recent_requests / seconds, t.rate),
  ]);
  return table({ Tenant: "wide", Keys: "number.optional", Watches: "number.optional", Data: "number", "Requests/s": "number" }, rows, "");
}

const root = () => location.origin + location.pathname.replace(/tenants\/default\/$/, "");

function against(format, used, limit) {
  if (!limit) return format(used);
  return el("span", `${format(used)} of ${format(limit)} `, bar(used >= shareWorthNoting * limit ? "amber" : "green", used / limit));
}

function throttleTable(throttled) {
  const rows = throttled.map((t) => [
    el("span", el("code", t.tenant), " · ", t.token ? el("code", t.token) : el("small", "no token")),
    count(t.delayed),
    millis(t.delayed ? t.delay_ms / t.delayed : 0),
    count(t.refused),
    t.quiet_seconds < recentSeconds ? el("span.badge.amber", "now") : `${duration(1000 * t.quiet_seconds)} ago`,
  ]);
  return table({ "Tenant and token": "wide", Delayed: "number", "Mean delay": "number.optional", Refused: "number", Last: "number" }, rows, "");
}
