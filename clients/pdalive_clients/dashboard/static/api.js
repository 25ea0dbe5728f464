// `pdalive open` puts the key to editing into the address, from which it is taken at once.
if (location.hash.startsWith("#key=")) {
  localStorage.setItem("key", location.hash.slice("#key=".length));
  history.replaceState(null, "", location.pathname);
}

export function url(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

/** The reply's JSON; with a `body` the request is a POST. Throws an Error whose message is for people. */
export async function ask(address, { body = undefined, timeout_s = 120 } = {}) {
  const headers = { "X-Pdalive": "1", "X-Pdalive-Key": localStorage.getItem("key") ?? "" };
  const request = { headers, signal: AbortSignal.timeout(1000 * timeout_s) };
  if (body !== undefined) {
    Object.assign(request, { method: "POST", body: JSON.stringify(body) });
    request.headers["Content-Type"] = "application/json";
  }
  const response = await fetch(address, request).catch(() => {
    throw new Error("The dashboard does not answer.");
  });
  if (!response.ok) throw new Error(await response.text());
  const reply = await response.json();
  if (reply?.error) throw new Error(reply.error);
  return reply;
}

/** Wraps `work` so that calls never overlap: those made meanwhile become one more, after a rest. */
export function oneAtATime(work, rest_ms = 0) {
  let busy = false;
  let again = false;
  return async () => {
    again = true;
    if (busy) return;
    busy = true;
    try {
      while (again) {
        again = false;
        await work();
        if (rest_ms) await new Promise((done) => setTimeout(done, rest_ms));
      }
    } finally {
      busy = false;
    }
  };
}
