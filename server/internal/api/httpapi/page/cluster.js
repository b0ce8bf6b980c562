// The cluster's health, and its members.

import { Refusal } from "./api.js";
import { byId, el, fill } from "./dom.js";
import { count, duration, plural } from "./format.js";

// A busy follower is always a few entries behind.
const lagWorthNoting = 100;
const quotaWorthNoting = 0.9;

let lastAnswer;

export function showCluster(status, stats) {
  lastAnswer = new Date();
  document.querySelector("main").classList.remove("stale");
  byId("cluster").textContent = `cluster ${status.cluster_id}, as seen from ${location.host}`;
  announce(...healthOf(status, stats.usage));
  fill(byId("members"), ...status.members.map((member) => card(member, stats.nodes.find(({ name }) => name === member.name))));
}

export function showFailure(error) {
  document.querySelector("main").classList.add("stale");
  const since = lastAnswer ? ` What follows is from ${lastAnswer.toLocaleTimeString()}.` : "";
  if (error instanceof Refusal) announce("amber", "No status", `The node says: ${error.message}.${since}`);
  else announce("red", "Node unreachable", `${location.host} is not answering; other members may be.${since}`);
}

function announce(tone, headline, detail) {
  document.title = `${headline} · Quorate`;
  byId("health").className = tone;
  fill(byId("health"), el("strong", headline), el("span", ` ${detail}`));
}

// The node's verdict is a word or two, a colon, and the reason.
function healthOf({ leader, members, healthy, spare_voters: spareVoters, verdict }, usage) {
  const reason = `${verdict.slice(verdict.indexOf(": ") + 2)}.`;
  if (members.some((member) => member.diverged)) return ["red", "Diverged", reason];
  if (verdict.startsWith("DATA DIRECTORY GONE")) return ["red", "Data directory gone", reason];
  if (verdict.startsWith("stalled")) return ["red", "Stalled", reason];
  if (spareVoters < 0) return ["red", "No quorum", `${reason} What follows may be stale.`];
  if (!leader || verdict.startsWith("no leader")) return ["amber", "No leader", reason];
  if (!healthy) return ["amber", "Degraded", `${leader} leads; ${reason}`];
  if (usage.bytes >= quotaWorthNoting * usage.quota_bytes) {
    return ["amber", "Nearly full", `Live data takes ${Math.floor((100 * usage.bytes) / usage.quota_bytes)}% of the quota. Past it, writes are refused.`];
  }
  if (verdict.includes("; slow: ")) return ["amber", "Slow", `${leader} leads, and ${reason.replace(/^it/, "the cluster")}`];
  return ["green", "Healthy", `${leader} leads, and ${reason.replace(/^it/, "the cluster")}`];
}

function card(member, node) {
  const tone = !member.reachable || member.diverged ? "red" : member.problem || member.lag > lagWorthNoting ? "amber" : "green";
  const badge = !member.reachable ? el("span.badge", "unreachable")
    : member.diverged ? el("span.badge", "diverged")
    : member.role === "leader" ? el("span.badge.blue", "leader") : el("small", member.role);
  const facts = [member.problem ?? `lag ${count(member.lag)}`];
  if (member.release) facts.push(member.release);
  if (member.reachable && node?.problem) facts.push(`missing from the statistics: ${node.problem}`);
  else if (member.reachable && node) facts.push(plural(node.requests, "request"), `${count(node.watches)} watching`, `up ${duration(node.uptime_ms)}`);
  return el(`li.${tone}`, el("h2", el("span.dot", member.name), badge, el("code", member.address)), el("div.quiet", facts.join(" · ")));
}
