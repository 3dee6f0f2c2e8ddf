// The public API. Paths are relative, so that the pages also work under a proxy's prefix.

const KEY_ITEM = "tieline.key";
const SILENCE_MS = 12_000;

export class ApiError extends Error {
  /** `status` is 0 when nothing answered. `faults` lists every fault of the input. */
  constructor(status, message, faults = []) {
    super(message);
    Object.assign(this, { status, faults });
  }
}

export const storedKey = () => sessionStorage.getItem(KEY_ITEM) ?? localStorage.getItem(KEY_ITEM);

/** Keep a key for this tab, or with `keep` for this browser. Null forgets it. */
export function storeKey(key, keep = false) {
  sessionStorage.removeItem(KEY_ITEM);
  localStorage.removeItem(KEY_ITEM);
  if (key) (keep ? localStorage : sessionStorage).setItem(KEY_ITEM, key);
}

export const bearer = (key) => (key ? { Authorization: `Bearer ${key}` } : {});

export const networkPath = (name, rest = "") => `api/v1/networks/${encodeURIComponent(name)}${rest}`;

/** The body of a successful reply. A read that stays silent for too long counts as a lost connection. */
export async function fetchBlob(path, { method = "GET", query, body } = {}) {
  const abort = new AbortController();
  let timer;
  const heard = () => {
    clearTimeout(timer);
    if (method === "GET") timer = setTimeout(() => abort.abort(), SILENCE_MS);
  };
  const chunks = [];
  let reply;
  try {
    heard();
    const url = query ? `${path}?${new URLSearchParams(query)}` : path;
    reply = await fetch(url, { method, body, headers: bearer(storedKey()), signal: abort.signal });
    for await (const chunk of chunksOf(reply)) {
      chunks.push(chunk);
      heard();
    }
  } catch {
    throw new ApiError(0, "the service does not answer");
  } finally {
    clearTimeout(timer);
  }
  const blob = new Blob(chunks, { type: reply.headers.get("content-type") ?? "" });
  if (reply.ok) return blob;
  const problem = blob.type.includes("problem+json") ? JSON.parse(await blob.text()) : {};
  throw new ApiError(
    reply.status,
    problem.detail ?? `the reply was ${reply.status} ${reply.statusText}`,
    problem.errors,
  );
}

export async function* chunksOf(reply) {
  const reader = reply.body?.getReader();
  while (reader) {
    const { done, value } = await reader.read();
    if (done) return;
    yield value;
  }
}

export async function call(path, options) {
  const text = await (await fetchBlob(path, options)).text();
  return text ? JSON.parse(text) : null;
}

export async function allPages(path, query) {
  let page = await call(path, { query });
  const items = page.items;
  while (page.next) {
    page = await call(`.${page.next}`);
    items.push(...page.items);
  }
  return items;
}
