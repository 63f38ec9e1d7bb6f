import "npm:lodash@4.18.1/package.json" with { type: "json" };
export const MANIFEST: string = import.meta.resolve("npm:lodash@4.18.1/package.json");
