/** From /proc, because a small Linux system may have no `ps`. */
function linuxRows() {
  return [...Deno.readDirSync("/proc")].filter(({ name }) => /^\d+$/.test(name)).flatMap(({ name }) => {
    try {
      const status = Deno.readTextFileSync(`/proc/${name}/status`);
      const fields = ["PPid", "State", "VmRSS"].map((key) =>
        new RegExp(`^${key}:\\s+(\\S+)`, "m").exec(status)?.[1] ?? 0
      );
      return [name, ...fields, Deno.readTextFileSync(`/proc/${name}/cmdline`).replace(/[\0\n]/g, " ").trim()]
        .join(" ");
    } catch {
      return [];
    }
  });
}

function psRows() {
  const { stdout } = new Deno.Command("ps", { args: ["-A", "-ww", "-o", "pid=,ppid=,stat=,rss=,args="] })
    .outputSync();
  return new TextDecoder().decode(stdout).trim().split("\n");
}

function processTable() {
  return (Deno.build.os === "linux" ? linuxRows() : psRows()).map((line) => {
    const [, pid, parent, state, rss, command] = /^\s*(\d+)\s+(\d+)\s+(\S+)\s+(\d+)\s+(.*)$/.exec(line) ?? [];
    return { pid: Number(pid), parent: Number(parent), state, rssKb: Number(rss), command };
  }).filter(({ pid, state }) => pid && !state.startsWith("Z"));
}

/** The process and everything below it. */
export function processTree(root) {
  const table = processTable();
  const found = table.filter(({ pid }) => pid === root);
  for (const { pid } of found) found.push(...table.filter(({ parent }) => parent === pid));
  return found;
}

export const sandboxesOf = (root) =>
  processTree(root).filter(({ command }) => /--deny-import|__child sandbox/.test(command));
export const anyAlive = (pids) => processTable().some(({ pid }) => pids.includes(pid));
