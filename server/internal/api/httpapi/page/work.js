// Work queues and groups. Each has a folder of keys, ROOT/ESCAPED-NAME/.

import { explain, list } from "./api.js";
import { byId, el, fill, link, notice, table } from "./dom.js";
import { bytesOf, count, percentDecode, readable } from "./format.js";
import { folderHref } from "./keys.js";

const maxRows = 12;
const maxMembers = 100;

export async function refreshWork() {
  const number = "number";
  await Promise.all([
    refresh("queues", "quorate/work/", { Name: "wide", Ready: number, Delayed: number, Claimed: number, Dead: number }, queueCells),
    refresh("groups", "quorate/group/", { Name: "wide", Members: "wide", Partitions: number, Owned: number }, groupCells),
  ]);
}

// refresh shows a section only while there is something in it.
async function refresh(id, root, columns, cells) {
  try {
    const page = await list({ prefix: root, delimiter: "/", limit: maxRows, keys_only: true });
    const folders = page.items.filter((item) => item.folder).map((item) => bytesOf(item, "key"));
    const name = (folder) => link(folderHref(folder), readable(percentDecode(folder.slice(root.length, -1))));
    const rows = await Promise.all(folders.map(async (folder) => [name(folder), ...(await cells(folder))]));
    fill(byId(id), table(columns, rows, ""));
    byId(`${id}-note`).textContent = page.cursor ? `the first ${count(rows.length)}` : "";
    byId(`${id}-section`).hidden = rows.length === 0;
  } catch (error) {
    fill(byId(id), notice(explain(error)));
  }
}

const countKeys = async (prefix, at) => (await list({ prefix, at, count_only: true })).count;

// An item whose timer or claim has gone is ready, although it stays in its folder until the next claim.
async function queueCells(folder) {
  const { count: all, version } = await list({ prefix: folder, count_only: true });
  const [delayed, claimed, dead] = await Promise.all(["timer/", "claim/", "dead/"].map((part) => countKeys(folder + part, version)));
  return [Math.max(all - 2 * delayed - 2 * claimed - dead, 0), delayed, claimed, dead].map(count);
}

async function groupCells(folder) {
  const [members, owned] = await Promise.all([list({ prefix: `${folder}member/`, limit: maxMembers }), countKeys(`${folder}owner/`)]);
  const names = members.items.map((item) => readable(bytesOf(item, "value").slice(0, 200))).join("; ");
  const size = `${count(members.items.length)}${members.cursor ? "+" : ""}`;
  return [Object.assign(el("code", `${size}: ${names}`), { title: names }), count(members.items[0]?.meta?.[0] ?? 0), count(owned)];
}
