import "npm:yaml@2.9.1/package.json" with { type: "json" };
export const MANIFEST: string = import.meta.resolve("npm:yaml@2.9.1/package.json");
