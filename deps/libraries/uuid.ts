import "npm:uuid@14.0.3/package.json" with { type: "json" };
export const MANIFEST: string = import.meta.resolve("npm:uuid@14.0.3/package.json");
