/** A schema in the Standard Schema form that zod has. Only its type of output is used here. */
export interface TypedSchema<T> {
  "~standard": { types?: { output: T } };
}

/** What a file of the `module` adapter default-exports, alone or in a list. */
export interface CustomTool<Args = Record<string, unknown>> {
  name: string;
  description: string;
  /** A JSON Schema or a zod schema. If it is left out, the tool takes no arguments. */
  inputSchema?: TypedSchema<Args> | Record<string, unknown>;
  outputSchema?: TypedSchema<unknown> | Record<string, unknown>;
  /** If this is left out, it is guessed from the name. */
  readOnly?: boolean;
  /** The handler runs in the server, with the server's rights. `signal` aborts when the run ends. */
  handler(args: Args, context: { signal: AbortSignal }): unknown;
}
