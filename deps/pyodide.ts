export { loadPyodide } from "npm:pyodide@314.0.8";
export const PYODIDE_PACKAGE: string = import.meta.resolve("npm:pyodide@314.0.8/package.json");
