import "npm:mathjs@15.3.0/package.json" with { type: "json" };
export const MANIFEST: string = import.meta.resolve("npm:mathjs@15.3.0/package.json");
