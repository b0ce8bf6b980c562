// Locks and elections. Each is a queue of keys, ROOT/KIND/ESCAPED-NAME/SEQUENCE, whose
// values name those in line.

import { explain, list } from "./api.js";
import { byId, el, fill, link, notice, table } from "./dom.js";
import { bytesOf, count, percentDecode, readable } from "./format.js";
import { folderHref } from "./keys.js";

const root = "quorate/queue/";
const readerFlag = 1;
const keysPerPage = 500;
const maxPages = 4;

const past = (folder) => `${folder.slice(0, -1)}0`; // "0" follows "/"

export async function refreshLocks() {
  try {
    const { queues, more } = await readQueues();
    const columns = { Name: "wide", Kind: "", "Held by": "wide", Waiting: "number" };
    fill(byId("locks"), table(columns, queues.map(row), "Nothing is held."));
    byId("locks-note").textContent = more ? `the first ${count(queues.length)}` : "";
  } catch (error) {
    fill(byId("locks"), notice(explain(error)));
  }
}

// readQueues leaves the rest of a queue out if it fills a page, so that it cannot hide the others.
async function readQueues() {
  const queues = [];
  let start = root;
  for (let pages = 0; start && pages < maxPages; pages++) {
    const page = await list({ start, end: past(root), limit: keysPerPage });
    const folders = [...Map.groupBy(page.items, (item) => bytesOf(item, "key").replace(/[^/]*$/, ""))];
    const found = folders.map(([folder, line]) => ({ folder, line }));
    if (!page.cursor) {
      start = undefined;
    } else if (found.length > 1) {
      start = bytesOf(found.pop().line[0], "key");
    } else {
      found[0].cut = true;
      start = past(found[0].folder);
    }
    queues.push(...found.filter(({ folder }) => folder.slice(root.length).split("/").length === 3));
  }
  return { queues, more: Boolean(start) };
}

function row({ folder, line, cut }) {
  const [kind, name] = folder.slice(root.length).split("/");
  const writer = line.findIndex((item) => !(item.flags & readerFlag));
  const holders = writer < 0 ? line : line.slice(0, Math.max(writer, 1));
  const names = holders.map((item) => readable(bytesOf(item, "value").slice(0, 200))).join(", ");
  const others = `${count(line.length - holders.length)}${cut ? "+" : ""}`;
  // Only its callers know how many slots a semaphore has, and so who else holds one.
  const unsure = kind === "semaphore" && line.length > 1;
  return [
    link(folderHref(folder), readable(percentDecode(name))),
    el("small", readable(kind), writer === 0 ? "" : " (read)"),
    Object.assign(el("code", names), { title: names }),
    unsure ? `up to ${others}` : others,
  ];
}
