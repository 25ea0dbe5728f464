// The shell. The address is #VIEW?instrument=N&..., and a view is a module with `mount(root, context)`.
import { ask, url } from "./api.js";
import * as builder from "./builder.js";
import * as calibrations from "./calibrations.js";
import * as chooser from "./chooser.js";
import { el, fill } from "./dom.js";
import * as home from "./home.js";
import * as live from "./live.js";
import * as method from "./method.js";
import { release } from "./plot.js";
import * as review from "./review.js";
import * as runs from "./runs.js";
import { showStatus } from "./status.js";
import { startTheme } from "./theme.js";
import { learnWording } from "./words.js";

/** @type {Map<string, [string | null, { mount: Function }]>} */
const VIEWS = new Map([
  ["sequence", ["Sequence", home]],
  ["live", ["Live", live]],
  ["review", ["Review", review]],
  ["method", ["Method", method]],
  ["calibrations", ["Calibrations", calibrations]],
  ["runs", ["Runs", runs]],
  ["builder", ["Method builder", builder]],
  ["folder", [null, chooser]],
]);
// The page asks and is never sent to, so a slow one only asks less often.
const ASK_EVERY_MS = 200;

const main = document.querySelector("main");
let state = null;
let view = "live";
let instrument = 0;
let leaving = new AbortController();

const link = (name, query = {}) => url(`#${name}`, { instrument: instrument || null, ...query });

/** What a view is given. Its listeners end, and `signal` aborts, when the view is left. */
function contextOf(params, signal) {
  const number = instrument;
  const address = (path, query) => url(`/api/${number}/${path}`, query);
  const onState = (listener) => {
    const notify = () =>
      state?.instruments[number] && listener({ ...state.instruments[number], simulated: state.simulated });
    addEventListener("pdalivestate", notify, { signal });
    queueMicrotask(notify);
  };
  return {
    params,
    signal,
    link,
    /** Null in a dashboard, which cannot edit. */
    workbench: () => state?.workbench,
    url: address,
    get: (path, query) => ask(address(path, query)),
    post: (path, body) => ask(address(path), { body }),
    onTheme: (listener) => addEventListener("themechange", listener, { signal }),
    /** Calls `listener` with the instrument's state, several times a second. */
    onState,
    /** Calls `listener` now, and when a run starts or ends or the daemon comes or goes. */
    onChange(listener) {
      let seen;
      onState(({ changes }) => {
        if (changes !== seen) listener();
        seen = changes;
      });
    },
  };
}

function navigate() {
  const [name, query] = location.hash.slice(1).split("?");
  const params = new URLSearchParams(query);
  const unopened = state?.workbench && !state.workbench.folder;
  view = VIEWS.has(name) ? name : state?.workbench ? "sequence" : "live";
  if (unopened) view = "folder";
  instrument = Number(params.get("instrument")) || 0;
  const tab = ([key, entry]) =>
    el("a", { href: link(key), "aria-current": key === view && "page" }, entry[0]);
  const nav = document.querySelector("nav");
  const focused = nav.contains(document.activeElement);
  fill(nav, [...VIEWS].filter(([, [title]]) => title && !unopened).map(tab));
  if (focused) [...nav.querySelectorAll("a")].find((each) => each.ariaCurrent)?.focus();
  leaving.abort();
  leaving = new AbortController();
  release(main);
  const root = el("div", { class: `view ${view}` });
  main.replaceChildren(root);
  VIEWS.get(view)[1].mount(root, contextOf(params, leaving.signal));
}

function choose(number) {
  location.hash = link(view, { instrument: number || null });
}

async function follow() {
  let fault = null;
  try {
    state = await ask("/api/state", { timeout_s: 8 });
    if (!main.firstChild) {
      learnWording(await ask("/api/wording"));
      navigate();
    }
    if (instrument && !state.instruments[instrument]) choose(0);
  } catch (error) {
    fault = error.message;
  }
  setTimeout(follow, fault ? 1000 : ASK_EVERY_MS);
  showStatus(state, instrument, fault, choose);
  if (!fault) dispatchEvent(new Event("pdalivestate"));
}

startTheme(document.querySelector("#theme"));
addEventListener("hashchange", () => main.firstChild && navigate());
follow();
