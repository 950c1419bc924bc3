import { defineConfig } from "vite";

/** Every browser that runs the viewer reads the .woff2 of each font. */
const withoutWoff = {
  name: "without-woff",
  enforce: "pre",
  transform: {
    filter: { id: /@fontsource.*\.css$/ },
    handler: (css) => css.replaceAll(/, url\([^)]*\.woff\) format\('woff'\)/g, ""),
  },
};

export default defineConfig({
  // Relative, so that the site works under any path.
  base: "./",
  build: {
    // The fonts are in the style sheet, so that a page can be saved once its host is gone.
    assetsInlineLimit: (file) => file.endsWith(".woff2"),
    license: { fileName: "licenses.txt" },
  },
  plugins: [withoutWoff],
  worker: { format: "es" },
});
