// The key browser. Its place is in the URL's fragment, so links and the back button work.

import { explain, get, list } from "./api.js";
import { byId, el, link, notice, table } from "./dom.js";
import { bytesOf, count, duration, percentDecode, percentEncode, readable, size, toBytes } from "./format.js";

const keysPerPage = 100;
const versionsPerPage = 10;
const shownChanges = 20;
const shownValueBytes = 16 << 10;

export const folderHref = (prefix) => `#prefix=${percentEncode(prefix)}`;

const keyHref = (key, prefix) => `${folderHref(prefix)}&key=${percentEncode(key)}`;
const folderOf = (key) => key.slice(0, key.lastIndexOf("/") + 1);

export const keyLink = (key) => link(keyHref(key, folderOf(key)), readable(key));

export function startBrowser() {
  addEventListener("hashchange", () => {
    showPlace();
    byId("browser").scrollIntoView({ block: "nearest" });
  });
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    history.pushState(null, "", folderHref(toBytes(byId("prefix").value)));
    showPlace();
  });
  showPlace();
}

// showPlace gives each read new elements, so that a late answer lands in ones that are off the page.
function showPlace() {
  const [, prefix = "", key = ""] = (location.hash.match(/^#prefix=([^&]*)(?:&key=(.*))?$/) ?? []).map((part) => part && percentDecode(part));
  const isListed = key && [...byId("keys").querySelectorAll("a")].some((a) => a.hash === location.hash);
  if (!isListed) {
    const keys = el("div");
    byId("prefix").value = readable(prefix);
    byId("crumbs").replaceChildren(...crumbs(prefix));
    byId("keys").replaceChildren(keys);
    showKeys(keys, prefix, []);
  }
  if (!key) return byId("history").replaceChildren(notice("Choose a key to see its value and history."));
  const versions = el("ol");
  const changes = el("div");
  byId("history").replaceChildren(el("h3", el("code", readable(key))), changes, versions);
  showChanges(changes, key);
  showVersions(versions, key);
}

// showChanges says when a key changed and by whom, newest first. Deletes show only here.
async function showChanges(into, key) {
  try {
    let latest = [];
    let cursor;
    do {
      const page = await get("history", { key, cursor, consistency: "eventual" });
      latest = [...latest, ...page.changes].slice(-shownChanges);
      cursor = page.cursor;
    } while (cursor && into.isConnected);
    const rows = latest.reverse().map((c) => [String(c.version), c.type, new Date(c.time).toLocaleString(), c.by ?? ""]);
    if (rows.length) into.replaceChildren(table({ Version: "number", Change: "", When: "wide", By: "" }, rows, ""));
  } catch (error) {
    into.append(notice(explain(error)));
  }
}

function crumbs(prefix) {
  const folders = [...prefix.matchAll(/[^/]*\//g)];
  return [link(folderHref(""), "all"), ...folders.map((m) => link(folderHref(prefix.slice(0, m.index) + m[0]), readable(m[0])))];
}

// button returns a button that goes away as it is pressed.
function button(label, action) {
  const node = el("button", label);
  node.addEventListener("click", () => {
    node.remove();
    action();
  });
  return node;
}

async function showKeys(into, prefix, rows, cursor) {
  try {
    const page = await list({ prefix, delimiter: "/", keys_only: true, limit: keysPerPage, cursor });
    rows.push(...page.items.map((item) => keyRow(item, prefix)));
    into.replaceChildren(table({ Key: "wide", Version: "number", "Ends in": "number" }, rows, "No keys here."));
    if (page.cursor) into.append(button("More keys", () => showKeys(into, prefix, rows, page.cursor)));
  } catch (error) {
    into.append(notice(explain(error)));
  }
}

function keyRow(item, prefix) {
  const key = bytesOf(item, "key");
  const name = readable(key.slice(folderOf(prefix).length) || key);
  if (item.folder) return [link(folderHref(key), name), "", ""];
  return [link(keyHref(key, prefix), name), String(item.version), item.ttl_ms || item.lease ? duration(item.ttl_left_ms ?? 0) : ""];
}

// showVersions walks back from a version, or from now: each read is just before the last write found.
async function showVersions(into, key, at) {
  try {
    for (let shown = 0; shown < versionsPerPage; shown++) {
      const [entry] = (await list({ start: key, end: `${key}\0`, at })).items;
      if (!entry) return into.after(notice("There is no such key."));
      into.append(version(entry, at === undefined));
      if (entry.version === entry.create_version) return;
      at = entry.version - 1;
    }
    into.after(button("Older versions", () => showVersions(into, key, at)));
  } catch (error) {
    into.after(notice(error.code === "COMPACTED" ? "Older versions have left history." : explain(error)));
  }
}

function version(entry, current) {
  const value = bytesOf(entry, "value");
  const facts = [
    current && "current",
    entry.version === entry.create_version ? "created" : `write ${count(entry.writes)}`,
    new Date(entry.modified).toLocaleString(),
    size(value.length),
    entry.ttl_ms && `TTL ${duration(entry.ttl_ms)}`,
    entry.lease && `lease ${entry.lease}`,
    entry.flags && `flags ${entry.flags}`,
    entry.meta && `meta ${entry.meta.join(", ")}`,
    value.length > shownValueBytes && `only the first ${size(shownValueBytes)} are shown`,
  ];
  const item = el("li", el("strong", `Version ${entry.version}`), el("small", facts.filter(Boolean).join(" · ")));
  if (value) item.append(el("pre", readable(head(value), "\t\n\r")));
  return item;
}

// head cuts a value short, but not inside a character.
const head = (value) => (value.length > shownValueBytes ? value.slice(0, shownValueBytes).replace(/[\xc0-\xff][\x80-\xbf]{0,3}$/, "") : value);
