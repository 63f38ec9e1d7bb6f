import { equal } from "../../support/assert.ts";
import { READWRITE, run } from "../../support/project.ts";

export const workspace = (name, source) => ({ name, adapter: "workspace", source, auth: READWRITE });

/** Gives a function that runs a shell script in this folder. The script must succeed. */
export function shellIn(cwd) {
  return async (script) => {
    const { code, stdout, stderr } = await run("bash", ["-ec", script], { cwd, env: { LC_ALL: "C.UTF-8" } });
    equal(code, 0, `${script}\n${stdout}${stderr}`);
    return stdout;
  };
}
