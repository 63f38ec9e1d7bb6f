import { isObject, type JsonObject, omit } from "../../lib/json.ts";
import type { Source, Tool } from "../adapter.ts";
import type { DomainConfig } from "../config/types.ts";
import type { AdapterDefinition } from "../definition.ts";
import { type Inferred, inferSchema, mergeInferred } from "../schema/infer.ts";
import { OPTIONAL_GROUP, type Schema, shapeOf, VARIES } from "../schema/shape.ts";
import { validateArguments } from "../schema/validate.ts";

/** What a method knows of its domain. */
export interface Owner {
  readonly name: string;
  readonly config: DomainConfig;
  readonly definition: AdapterDefinition;
  readonly writable: boolean;
  /** Parameters that the host fills, with the environment variable for each. */
  readonly filledParameters: Record<string, string>;
  readonly source: Source | undefined;
}

/** Results looked at to learn a shape. More would cost time on every call and teach little. */
const MAX_OBSERVATIONS = 20;
const MAX_OBSERVED_CHARS = 4_000_000;
const SENTENCE_END = /(?<=[.!?])\s+(?=[A-Z])|(?<=。)|\n\s*\n/;

/** The schema without these properties, at its top level and in each alternative. */
function without(schema: unknown, names: string[], root: unknown, depth = 0): Schema {
  const { properties, required, extra, unions, facts } = shapeOf(schema, root);
  const trim = (member: unknown): unknown => depth < 3 ? without(member, names, root, depth + 1) : member;
  return {
    type: "object",
    properties: omit(Object.fromEntries(properties), names),
    required: [...required].filter((name) => !names.includes(name)),
    additionalProperties: extra,
    [OPTIONAL_GROUP]: facts[OPTIONAL_GROUP],
    allOf: unions.map((members) => ({ anyOf: members.map(trim) })),
  };
}

/** Whether the schema says no more than "an object" or "a list of objects". */
function isVague(schema: unknown, root: unknown): boolean {
  const declared = shapeOf(schema, root);
  const { types = [], properties, unions, items, values, extra } = declared.items
    ? shapeOf(declared.items, root)
    : declared;
  const detailed = properties.size || unions.length || items || values || isObject(extra);
  return !detailed && types.every((type) => type === "object" || type === "array");
}

/** A tool as the model sees it: named, judged a read or a write, and without the parameters the host fills. */
export class Method {
  /** `domain.method` */
  readonly id: string;
  /** The shape of real results, where the source declares none. */
  observed: Inferred | undefined;
  #observations = 0;
  #input: Schema | undefined;

  constructor(
    readonly domain: Owner,
    readonly name: string,
    readonly tool: Tool,
    readonly write: boolean,
    readonly guessed: boolean,
  ) {
    this.id = `${domain.name}.${name}`;
  }

  get forbidden(): boolean {
    return this.write && !this.domain.writable;
  }

  get summary(): string {
    const { listing, description } = this.tool;
    return listing?.summary || description.trim().slice(0, 400).split(SENTENCE_END, 1)[0];
  }

  /** Whether it hands its arguments to model-written code. */
  get runsScript(): boolean {
    return this.domain.source?.scripting?.runsScript?.(this.tool) ?? false;
  }

  /** Whether this call writes. A write may have calls that only read. */
  writesWith(args: JsonObject): boolean {
    const { readOnly } = this.tool;
    return this.write && !(typeof readOnly === "function" && readOnly(args));
  }

  /** Where `$ref` pointers in the parameters start from. */
  get inputRoot(): JsonObject {
    return this.tool.root ?? this.tool.input;
  }

  get input(): Schema {
    const filled = Object.keys(this.domain.filledParameters);
    return this.#input ??= filled.length ? without(this.tool.input, filled, this.inputRoot) : this.tool.input;
  }

  /** What is wrong with these arguments. */
  check(args: unknown): string[] {
    const { extras } = this.tool;
    const extended = extras && Object.keys(extras).some((name) => Object.hasOwn(Object(args), name));
    return validateArguments(
      args,
      extended ? { allOf: [this.input], properties: extras } : this.input,
      this.inputRoot,
    );
  }

  /** Learns from a result, given as the JSON text that the script gets. */
  observe(args: JsonObject, json: string): void {
    const { output, root, extras = {} } = this.tool;
    if (json.length > MAX_OBSERVED_CHARS || ++this.#observations > MAX_OBSERVATIONS) return;
    if (Object.keys(extras).some((name) => name in args)) return;
    if (output?.[VARIES] || !isVague(output, root ?? output)) return;
    const seen = inferSchema(JSON.parse(json));
    this.observed = this.observed ? mergeInferred(this.observed, seen) : seen;
  }
}
