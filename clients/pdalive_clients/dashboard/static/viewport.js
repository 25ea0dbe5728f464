// The stretch of time that the traces and the map share, and the cursor in it: by mouse and by keyboard.
import { el } from "./dom.js";

export const MARGIN = { l: 64, r: 12 };
// A double click means the whole run, which plotly cannot know.
export const OWN_ZOOM = { doubleClick: false };
const NARROWEST_MIN = 0.001;

export class Viewport extends EventTarget {
  /** [from, to] in min, or null for the whole run. */
  zoom = null;
  /** The ranges of the lanes that were zoomed upwards too, by trace. */
  heights = new Map();
  whole = [0, 1];
  cursor = null;
  /** A plot that is redrawn under a drag loses the drag. */
  dragging = false;
  #key = "";
  #line = el("div", { class: "cursor", hidden: true });

  /** Fires "zoom" and "cursor". `area` holds the plots. */
  constructor(area, signal) {
    super();
    this.area = area;
    area.append(this.#line);
    area.addEventListener("pointerdown", (event) => (this.dragging = event.button === 0), { capture: true });
    const letGo = () => {
      if (this.dragging) setTimeout(() => this.dispatchEvent(new Event("release")));
      setTimeout(() => (this.dragging = false));
    };
    for (const type of ["pointerup", "pointercancel", "blur"]) addEventListener(type, letGo, { signal });
    area.addEventListener("pointermove", (event) => this.#point(event));
    area.addEventListener("pointerleave", () => this.dragging || this.setCursor(null));
    area.addEventListener("keydown", (event) => event.target === area && this.#press(event));
  }

  get range() {
    return this.zoom ?? this.whole;
  }

  get query() {
    return { from_min: this.zoom?.[0], to_min: this.zoom?.[1] };
  }

  /** Starts on other runs. A reload finds its zoom again. */
  open(key) {
    const saved = JSON.parse(sessionStorage.getItem("zoom"));
    [this.#key, this.zoom] = [key, saved?.key === key ? saved.zoom : null];
    this.heights = new Map(saved?.key === key ? saved.heights : []);
  }

  setZoom(zoom) {
    if (zoom && zoom[1] - zoom[0] < NARROWEST_MIN) return;
    this.zoom = zoom;
    if (!zoom) this.heights.clear();
    sessionStorage.setItem("zoom", JSON.stringify({ key: this.#key, zoom, heights: [...this.heights] }));
    this.placeCursor();
    this.dispatchEvent(new Event("zoom"));
  }

  setCursor(time_min) {
    this.cursor = time_min;
    this.placeCursor();
    this.dispatchEvent(new Event("cursor"));
  }

  placeCursor() {
    const [from, to] = this.range;
    const share = (this.cursor - from) / (to - from);
    this.#line.hidden = this.cursor == null || share < 0 || share > 1;
    this.#line.style.left = `${MARGIN.l + share * this.width_px}px`;
  }

  get width_px() {
    return Math.max(this.area.clientWidth - MARGIN.l - MARGIN.r, 100);
  }

  /** Takes over the zooms that are dragged in a plot. `lanes()` names the traces of its y axes, in order. */
  follow(plot, lanes = () => []) {
    plot.on("plotly_doubleclick", () => this.setZoom(null));
    plot.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.includes(".range["))) return;
      lanes().forEach((name, at) => {
        const key = `yaxis${at ? at + 1 : ""}`;
        if (`${key}.range[0]` in change) this.heights.set(name, [...plot.layout[key].range]);
      });
      this.setZoom([...plot.layout.xaxis.range]);
    });
  }

  scale(factor) {
    const [from, to] = this.range;
    const middle = this.cursor ?? (from + to) / 2;
    const zoom = [middle + (from - middle) * factor, middle + (to - middle) * factor];
    this.setZoom(zoom[1] - zoom[0] >= this.whole[1] - this.whole[0] ? null : zoom);
  }

  #point(event) {
    const share = (event.clientX - this.area.getBoundingClientRect().left - MARGIN.l) / this.width_px;
    const [from, to] = this.range;
    if (!this.dragging) this.setCursor(share < 0 || share > 1 ? null : from + share * (to - from));
  }

  #press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [from, to] = this.range;
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key] * (to - from);
    if (step && event.shiftKey) this.setZoom([from + step / 5, to + step / 5]);
    else if (step)
      this.setCursor(Math.min(Math.max((this.cursor ?? (from + to) / 2) + step / 100, from), to));
    else if (event.key === "+" || event.key === "=") this.scale(0.5);
    else if (event.key === "-") this.scale(2);
    else if (event.key === "0" || event.key === "Escape") this.setZoom(null);
    else return;
    event.preventDefault();
  }
}
