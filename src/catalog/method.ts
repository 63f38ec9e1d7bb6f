import { isObject, type JsonObject } from "../../lib/json.ts";
import { fold } from "../../lib/suggest.ts";
import type { Language, Source, Tool } from "../adapter.ts";
import type { DomainConfig } from "../config/types.ts";
import type { AdapterDefinition } from "../definition.ts";
import {
  completeArguments,
  type Completed,
  withDefaultsOptional,
  withoutParameters,
  withParameters,
} from "../schema/parameters.ts";
import { alternatives, type Schema, shapeOf, takesOthers, VARIES } from "../schema/shape.ts";
import { validateArguments } from "../schema/validate.ts";
import type { Guess } from "./guess.ts";
import { ObservedShapes } from "./observed.ts";

/** What a method knows of its domain. */
export interface Owner {
  readonly name: string;
  readonly config: DomainConfig;
  readonly definition: AdapterDefinition;
  readonly writable: boolean;
  /** Parameters that the host fills, with the environment variable for each. */
  readonly filledParameters: Record<string, string>;
  readonly source: Source | undefined;
  readonly methods: Method[];
  methodOf(tool: Tool): Method | undefined;
}

export interface Access {
  write: boolean;
  /** What the name and description suggest, where neither the source nor the config says. */
  guess: Guess | undefined;
  /** Whether `options.approve` names it. */
  alwaysAsk: boolean;
}

export interface Checked extends Completed {
  /** What is wrong with the arguments. */
  problems: string[];
}

const SENTENCE_END = /(?<=[.!?])\s+(?=[A-Z])|(?<=。)|\n\s*\n/;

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
  /** The id has the form `domain.method`. */
  readonly id: string;
  readonly write: boolean;
  readonly guess: Access["guess"];
  readonly #alwaysAsk: boolean;
  /** The shape of real results, where the source declares none. */
  observed: ObservedShapes | undefined;
  #input: Schema | undefined;
  #otherInputs: Schema[] | undefined;

  constructor(
    readonly domain: Owner,
    readonly name: string,
    readonly tool: Tool,
    access: Access,
  ) {
    this.id = `${domain.name}.${name}`;
    this.write = access.write;
    this.guess = access.guess;
    this.#alwaysAsk = access.alwaysAsk;
  }

  get guessed(): boolean {
    return this.guess !== undefined;
  }

  get forbidden(): boolean {
    return this.write && !this.domain.writable;
  }

  get summary(): string {
    const { tool } = this;
    return tool.listing?.summary || tool.description.trim().slice(0, 400).split(SENTENCE_END, 1)[0];
  }

  /** Whether it hands its arguments to model-written code. */
  get runsScript(): boolean {
    return this.domain.source?.scripting?.runsScript?.(this.tool) ?? false;
  }

  get savedScript(): { code: string; language: Language } | undefined {
    return this.domain.source?.scripting?.scriptOf?.(this.tool);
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

  /** The parameters as a script must give them. */
  get input(): Schema {
    this.#input ??= withDefaultsOptional(this.#withoutFilled(this.tool.input), this.inputRoot);
    return this.#input;
  }

  needsApproval(write: boolean): boolean {
    const { approval } = this.domain.config;
    return this.#alwaysAsk || approval === "always" || (approval === "writes" && write);
  }

  /** Checks the arguments, and gives them as the tool will get them, by the first of its forms that they fit. */
  check(given: unknown): Checked {
    const usual = this.#checkAgainst(this.#withoutFilled(this.tool.input), given);
    if (!usual.problems.length) return usual;
    this.#otherInputs ??= this.tool.otherInputs?.() ?? [];
    const others = this.#otherInputs.map((input) => this.#checkAgainst(this.#withoutFilled(input), given));
    return others.find(({ problems }) => !problems.length) ?? usual;
  }

  /**
   * Lets Python write `order_by` for `orderBy`. Each name that the method lacks becomes the one that differs from it
   * only in case and separators.
   */
  withCanonicalNames(args: JsonObject): JsonObject {
    const shapes = alternatives(shapeOf(this.input, this.inputRoot), this.inputRoot);
    const known = new Set([
      ...shapes.flatMap(({ properties }) => [...properties.keys()]),
      ...Object.keys(this.tool.extras ?? {}),
    ]);
    const byFoldedName = Map.groupBy(known, fold);
    const spelling = (name: string): string => {
      const alike = known.has(name) ? [] : byFoldedName.get(fold(name)) ?? [];
      // With no separator in it, a name may be one that an open method really takes, such as `response`.
      const isSafe = name.includes("_") || !takesOthers(shapes[0]);
      return alike.length === 1 && isSafe && !Object.hasOwn(args, alike[0]) ? alike[0] : name;
    };
    return Object.fromEntries(Object.entries(args).map(([name, value]) => [spelling(name), value]));
  }

  #checkAgainst(input: Schema, given: unknown): Checked {
    const { extras = {}, blanks } = this.tool;
    const extended = Object.keys(extras).some((name) => Object.hasOwn(Object(given), name));
    const schema = extended ? withParameters(input, extras, this.inputRoot) : input;
    const completed = completeArguments(given, schema, {
      root: this.inputRoot,
      nullIsData: blanks?.nullIsData,
    });
    return { ...completed, problems: validateArguments(completed.args, schema, this.inputRoot) };
  }

  #withoutFilled(input: Schema): Schema {
    const filled = Object.keys(this.domain.filledParameters);
    return filled.length ? withoutParameters(input, filled, this.inputRoot) : input;
  }

  /** Learns from a result, given as the JSON text that the script gets. */
  observe(args: JsonObject, json: string, user: string): void {
    const { output, root, extras = {} } = this.tool;
    if (Object.keys(extras).some((name) => name in args)) return;
    if (output?.[VARIES] || !isVague(output, root ?? output)) return;
    this.observed ??= new ObservedShapes();
    this.observed.learn(json, user);
  }
}
