// Keeps the page up to date while it is visible.

import { get } from "./api.js";
import { showCluster, showFailure } from "./cluster.js";
import { startBrowser } from "./keys.js";
import { refreshLocks } from "./locks.js";
import { plotSeconds, showPlots } from "./plot.js";
import { showTables } from "./tables.js";
import { showTenants } from "./tenants.js";
import { refreshWork } from "./work.js";

const listedLeases = 100;

async function refreshOverview() {
  let status, stats;
  try {
    [status, stats] = await Promise.all([get("status"), get("stats", { timeline_seconds: plotSeconds, leases: listedLeases })]);
  } catch (error) {
    return showFailure(error);
  }
  showCluster(status, stats);
  showPlots(stats);
  showTables(stats);
  showTenants(stats);
}

// poll never has two refreshes under way, so a slow node is asked less often.
async function poll(refresh, pauseMillis) {
  try {
    if (!document.hidden) await refresh();
  } finally {
    setTimeout(poll, pauseMillis, refresh, pauseMillis);
  }
}

poll(refreshOverview, 1000);
poll(refreshLocks, 2000);
poll(refreshWork, 2000);
startBrowser();
