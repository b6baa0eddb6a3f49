// Writes the files that the binary embeds. With --check, only compares them.
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

// The bundle is a copy of these packages, so it carries their licences.
function licences() {
  const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  return Object.keys(dependencies).map((name) => {
    const folder = `node_modules/${name}`;
    const file = readdirSync(folder).find((file) => file.startsWith("LICENSE"));
    return `/*! ${name}\n${readFileSync(`${folder}/${file}`, "utf8").replaceAll("*/", "* /")}*/`;
  });
}

const { outputFiles } = await build({
  entryPoints: [
    { in: "src/main.tsx", out: "app" },
    { in: "src/style/app.css", out: "app" },
    "src/index.html",
    "src/icon.svg",
  ],
  loader: { ".html": "copy", ".svg": "copy" },
  outdir: "../internal/api/web/built",
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  footer: { js: licences().join("\n") },
  write: false,
});

for (const { path, contents } of outputFiles) {
  if (!process.argv.includes("--check")) {
    writeFileSync(path, contents);
  } else if (!existsSync(path) || !readFileSync(path).equals(contents)) {
    console.error(`${path} is out of date: run make web`);
    process.exitCode = 1;
  }
}
