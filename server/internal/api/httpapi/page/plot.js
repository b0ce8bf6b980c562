// The plots of the last two minutes.

import { byId, el, fill } from "./dom.js";
import { millis, rate } from "./format.js";

export const plotSeconds = 120;

export const conflictsOf = (stats) => stats.version_mismatch + stats.key_not_found + (stats.condition_not_met ?? 0);

const perSecond = (pick) => (interval) => pick(interval) / Math.max(interval.seconds, 1);
const percentile = (name) => ({ requests }) => (requests.total ? requests.latency_ms[name] : null);

// Each series is a name, a tone, and its value in an interval, or null if it has none.
const plots = {
  throughput: {
    title: "Throughput",
    format: (n) => `${rate(n)}/s`,
    figure: (recent) => [rate(perSecond((v) => v.requests.total)(recent)), "requests a second"],
    series: [
      ["all", "blue", perSecond((v) => v.requests.total)],
      ["CAS", "violet", perSecond((v) => v.cas.total)],
      ["errors", "red", perSecond((v) => v.requests.error)],
    ],
  },
  latency: {
    title: "Latency",
    format: millis,
    figure: ({ requests }) => (requests.total ? [millis(requests.latency_ms.p99), "at the 99th percentile"] : ["–", "no requests"]),
    series: [
      ["p99", "violet", percentile("p99")],
      ["p95", "blue", percentile("p95")],
      ["p50", "green", percentile("p50")],
    ],
  },
  conflicts: {
    title: "CAS conflicts",
    format: (n) => `${rate(n)}/s`,
    figure: ({ cas }) => (cas.total ? [`${rate((100 * conflictsOf(cas)) / cas.total)}%`, "of CAS requests"] : ["–", "no CAS requests"]),
    series: [
      ["conflicts", "amber", perSecond((v) => conflictsOf(v.cas))],
      ["successes", "green", perSecond((v) => v.cas.success)],
    ],
  },
};

export function showPlots({ timeline = [], recent }) {
  for (const [id, { title, format, figure, series }] of Object.entries(plots)) {
    const [number, unit] = figure(recent);
    const legend = series.map(([name, tone, valueOf]) => {
      const value = valueOf(recent);
      return el(`li.dot.${tone}`, `${name} `, el("span.quiet", value === null ? "" : format(value)));
    });
    fill(byId(id),
      el("h2", title, el("small", "last 10 s")),
      el("div.figure", number, el("small", unit)),
      plot(series.map(([, tone, valueOf]) => ({ tone, values: timeline.map(valueOf) })), format),
      el("ul.legend", ...legend));
  }
}

function plot(lines, format) {
  const top = roundUp(Math.max(0, ...lines.flatMap(({ values }) => values)));
  const canvas = svg("svg", { viewBox: `0 0 ${plotSeconds - 1} 100`, preserveAspectRatio: "none", "aria-hidden": true });
  canvas.append(svg("path", { class: "grid", d: [0, 50, 100].map((y) => `M0 ${y}H${plotSeconds - 1}`).join("") }));
  lines.forEach(({ tone, values }, i) => {
    if (!values.some(Boolean)) return; // a flat line would hide the others
    const runs = runsOf(values, top);
    if (i === 0) {
      const d = runs.map((run) => `M${run[0][0]} 100L${run.join("L")}V100Z`).join("");
      canvas.append(svg("path", { class: `area ${tone}`, d }));
    }
    canvas.append(svg("path", { class: tone, d: runs.map((run) => `M${run.join("L")}h0`).join("") }));
  });
  return el("div.plot", el("small", format(top)), canvas, el("small.axis", el("span", "2 min ago"), el("span", "now")));
}

// runsOf turns values into runs of points, which break where a value is null and end at the right edge.
function runsOf(values, top) {
  const runs = [[]];
  values.forEach((value, i) => {
    if (value === null) runs.push([]);
    else runs.at(-1).push([plotSeconds - values.length + i, (100 - (100 * value) / top).toFixed(1)]);
  });
  return runs.filter((run) => run.length);
}

// roundUp returns a round number for the top of a plot.
function roundUp(highest) {
  if (highest === 0) return 1;
  const magnitude = 10 ** Math.floor(Math.log10(highest));
  return magnitude * [1, 2, 3, 4, 6, 8, 10].find((step) => step * magnitude >= highest);
}

function svg(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}
