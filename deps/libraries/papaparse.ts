import "npm:papaparse@5.7.2/package.json" with { type: "json" };
export const MANIFEST: string = import.meta.resolve("npm:papaparse@5.7.2/package.json");
