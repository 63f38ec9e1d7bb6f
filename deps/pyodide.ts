export { loadPyodide } from "npm:pyodide@314.0.8";
