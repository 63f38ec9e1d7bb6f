import "npm:jstat@1.9.6/package.json" with { type: "json" };
export const MANIFEST: string = import.meta.resolve("npm:jstat@1.9.6/package.json");
