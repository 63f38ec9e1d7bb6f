import "npm:validator@13.15.35/package.json" with { type: "json" };
export const MANIFEST: string = import.meta.resolve("npm:validator@13.15.35/package.json");
