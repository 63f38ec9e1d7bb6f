import "npm:date-fns@4.4.0/package.json" with { type: "json" };
export const MANIFEST: string = import.meta.resolve("npm:date-fns@4.4.0/package.json");
