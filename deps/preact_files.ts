import "npm:preact@11.3.0/package.json" with { type: "json" };
export const PREACT: string = import.meta.resolve("npm:preact@11.3.0/package.json");
