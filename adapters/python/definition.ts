import { z } from "../../deps/zod.ts";
import { names, text } from "../../src/config/fields.ts";
import type { AdapterDefinition } from "../../src/definition.ts";

export interface PythonOptions {
  runtime?: "cpython" | "pyodide";
  python?: string;
  functions?: string[];
}

export const definition: AdapterDefinition<PythonOptions> = {
  module: import.meta.resolve("./mod.ts"),
  source: "a .py file, or a package's folder",
  options: { runtime: z.enum(["cpython", "pyodide"]), python: text, functions: names },
  keepOption: "functions",
  mayGuess: true,
  detector: import.meta.resolve("./detect.ts"),
};
