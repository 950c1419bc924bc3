/** Dark or light: the system's choice until the user makes one. */

import { effect, signal } from "@preact/signals";

type Theme = "dark" | "light";

const KEY = "pano-viewer-theme";
const prefersLight = matchMedia("(prefers-color-scheme: light)");

function preferred(): Theme {
  try {
    const chosen = localStorage.getItem(KEY);
    if (chosen === "dark" || chosen === "light") return chosen;
  } catch {
    // Storage is blocked.
  }
  return prefersLight.matches ? "light" : "dark";
}

export const theme = signal(preferred());

export function toggleTheme(): void {
  theme.value = theme.value === "dark" ? "light" : "dark";
  try {
    localStorage.setItem(KEY, theme.value);
  } catch {
    // Storage is blocked, so the choice lasts as long as the page.
  }
}

prefersLight.addEventListener("change", () => {
  theme.value = preferred();
});

effect(() => {
  document.documentElement.dataset.theme = theme.value;
});
