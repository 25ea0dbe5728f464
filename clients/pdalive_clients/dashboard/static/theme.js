const root = document.documentElement;
const system = matchMedia("(prefers-color-scheme: dark)");

/** Follows the system until the button is used. Each change fires "themechange" on the window. */
export function startTheme(button) {
  const apply = () => {
    root.dataset.theme = localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");
    button.textContent = isDark() ? "Light" : "Dark";
    button.setAttribute("aria-label", `${button.textContent} theme`);
    dispatchEvent(new Event("themechange"));
  };
  button.addEventListener("click", () => {
    localStorage.setItem("theme", isDark() ? "light" : "dark");
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}

export const isDark = () => root.dataset.theme === "dark";

/** A variable of style.css, such as "text", "muted", "accent" or "warn". */
export const colour = (name) => getComputedStyle(root).getPropertyValue(`--${name}`).trim();

export const seriesColour = (index) => colour(`series-${index % 7}`);
