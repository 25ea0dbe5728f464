import { empty } from "./dom.js";

export function mount(root) {
  root.append(empty("Method builder", "Choose a stored run."));
}
