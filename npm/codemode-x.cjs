#!/usr/bin/env node
// The npm package's command: runs main.ts with the Deno that npm installed beside it.
const { spawn } = require("node:child_process");
const { constants } = require("node:os");
const { join } = require("node:path");
const process = require("node:process");

/**
 * The binary itself and not its package's wrapper, which would not pass signals on.
 * @returns {string}
 */
function findDeno() {
  const libc = process.platform === "linux" ? "-glibc" : "";
  const file = `@deno/${process.platform}-${process.arch}${libc}/deno${
    process.platform === "win32" ? ".exe" : ""
  }`;
  try {
    return require.resolve(file, { paths: [join(require.resolve("deno/package.json"), "..")] });
  } catch {
    return "deno";
  }
}

const root = join(__dirname, "..");
// No lockfile: the package's folder may be read-only, and a config's own imports would be added to it.
const flags = [
  "run",
  "-A",
  "--quiet",
  "--no-lock",
  "--config",
  join(root, "deno.json"),
  join(root, "main.ts"),
];
const child = spawn(findDeno(), [...flags, ...process.argv.slice(2)], {
  stdio: "inherit",
  // `init` registers the command that started it.
  env: {
    ...process.env,
    DENO_NO_UPDATE_CHECK: "1",
    CMX_LAUNCHER: JSON.stringify([process.execPath, __filename]),
  },
});

for (const signal of /** @type {const} */ (["SIGINT", "SIGTERM", "SIGHUP"])) {
  process.on(signal, () => child.kill(signal));
}
child.on("error", (error) => {
  console.error(
    `Cannot start Deno (${error.message}); reinstall without --omit=optional, or put Deno 2.9 on the PATH`,
  );
  process.exit(1);
});
child.on("exit", (code, signal) => process.exit(signal ? 128 + constants.signals[signal] : code));
