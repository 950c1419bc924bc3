/** The run page as one file, for the night's log. It is a copy of what is on the screen. */

import { signal } from "@preact/signals";
import { save } from "./download";

const PNG_SCALE = 2;
/** A saved page runs nothing and fetches nothing, whatever text it holds. */
const POLICY = "default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'";

/** While the page is copied, whatever plays stands at its most telling picture. */
export const isSaving = signal(false);

export async function saveHtml(page: HTMLElement, name: string): Promise<void> {
  const saved = document.implementation.createHTMLDocument(name);
  saved.documentElement.dataset.theme = document.documentElement.dataset.theme;
  const policy = `<meta http-equiv="Content-Security-Policy" content="${POLICY}">`;
  saved.head.insertAdjacentHTML("afterbegin", `<meta charset="utf-8">${policy}`);
  saved.head.append(styles());
  saved.body.append(await withoutControls(page));
  const text = `<!doctype html>\n${saved.documentElement.outerHTML}`;
  save(`${name}.html`, new Blob([text], { type: "text/html" }));
}

export async function savePng(page: HTMLElement, name: string): Promise<void> {
  const copy = await withoutControls(page);
  copy.style.position = "fixed";
  copy.style.visibility = "hidden";
  document.body.append(copy);
  const { offsetWidth: width, offsetHeight: height } = copy;
  copy.remove();
  copy.style.position = copy.style.visibility = "";
  const body = document.createElement("body");
  body.append(styles(), copy);
  const { theme } = document.documentElement.dataset;
  const drawing = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" data-theme="${theme}">
    <foreignObject width="100%" height="100%">${new XMLSerializer().serializeToString(body)}</foreignObject></svg>`;
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(drawing)}`;
  await image.decode();
  const canvas = new OffscreenCanvas(PNG_SCALE * width, PNG_SCALE * height);
  canvas.getContext("2d")?.drawImage(image, 0, 0, canvas.width, canvas.height);
  save(`${name}.png`, await canvas.convertToBlob());
}

async function withoutControls(page: HTMLElement): Promise<HTMLElement> {
  isSaving.value = true;
  await new Promise((drawn) => setTimeout(drawn));
  const copy = page.cloneNode(true) as HTMLElement;
  isSaving.value = false;
  for (const control of copy.querySelectorAll(".unsaved")) control.remove();
  copy.classList.add("saved");
  copy.style.width = `${page.offsetWidth}px`;
  return copy;
}

/** The page's own, which have its fonts in them. */
function styles(): HTMLStyleElement {
  const rules = [...document.styleSheets].flatMap((sheet) => [...sheet.cssRules]);
  const textContent = rules.map(({ cssText }) => cssText).join("\n");
  return Object.assign(document.createElement("style"), { textContent });
}
