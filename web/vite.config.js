import { defineConfig } from "vite";

export default defineConfig({
  // Relative, so that the site works under any path.
  base: "./",
  build: { assetsInlineLimit: 0, license: { fileName: "licenses.txt" } },
  worker: { format: "es" },
});
