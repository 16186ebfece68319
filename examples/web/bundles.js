// Where the app's bundle comes from, and the copy that it keeps for when there is no network.

import { readBundle } from "./estanet/index.js";

/** @import {BundleFiles} from "./estanet/types.js" */
/** @typedef {{name: string, files: BundleFiles, key?: string}} Found with no key, it is kept already */

const BESIDE_THE_APP = "model.estanet";
const CHOSEN = "chosen";
const PATIENCE = 4000; // milliseconds for the server to answer, before the kept copy is used

/**
 * The bundle that `?bundle=` names, or the one beside the app, or the one last chosen.
 * @returns {Promise<Found | undefined>}
 */
export async function findBundle() {
  const named = new URLSearchParams(location.search).get("bundle");
  const folder = new URL((named || BESIDE_THE_APP).replace(/\/*$/, "/"), location.href);
  if (folder.origin !== location.origin)
    throw new Error(`${named} is on another site; put the bundle on the same server as this app`);
  const key = folder.pathname;
  const answer = await fetch(new URL("model.json", folder), {
    cache: "no-store",
    signal: AbortSignal.timeout(PATIENCE),
  }).catch(() => null);
  const isAway = !answer || answer.status >= 500;
  const copy = isAway ? await kept(key) : undefined;
  if (copy) return copy;
  if (!named && !answer?.ok) {
    const chosen = await kept(CHOSEN);
    if (chosen || !isAway) return chosen;
  }
  const name = decodeURIComponent(key.split("/").at(-2) ?? "");
  return { name, key, files: await readBundle(folder) };
}

/**
 * @param {File[]} chosen
 * @returns {Promise<Found>}
 */
export async function chosenBundle(chosen) {
  const name = chosen[0].webkitRelativePath.split("/")[0];
  return { name, key: CHOSEN, files: await readBundle(chosen) };
}

/** @param {string} key */
const addressOf = (key) => `kept?${new URLSearchParams({ key })}`;

/**
 * The files are one entry, so that a copy is never half old and half new.
 * @param {Found} bundle
 */
export async function keep({ name, key, files }) {
  if (!key) return;
  const form = new FormData();
  form.set("name", name);
  for (const file in files) form.append("files", new File([files[file]], file));
  await (await caches.open("estanet-bundles")).put(addressOf(key), new Response(form));
}

/**
 * @param {string} key
 * @returns {Promise<Found | undefined>}
 */
async function kept(key) {
  const form = await (await globalThis.caches?.match(addressOf(key)))?.formData();
  if (!form) return;
  const files = await readBundle(/** @type {File[]} */ (form.getAll("files")));
  return { name: String(form.get("name")), files };
}
