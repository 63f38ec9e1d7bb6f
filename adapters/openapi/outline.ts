/** What is known of each operation without reading it. The rest is worked out when a search shows it, or a script calls it. */
import type { JsonObject } from "../../lib/json.ts";
import type { Blanks, CallContext, Listing, Schema, Tool } from "../../src/adapter.ts";
import type { Address } from "./paths.ts";

export interface Outline extends Pick<Tool, "name" | "aliases" | "route"> {
  address: Address;
  method: string;
  readOnly: boolean;
  listing: Listing;
  /** Its own, and its path's. */
  servers?: unknown[];
  security?: JsonObject[];
}

export interface Operations {
  document: JsonObject;
  toolAt(address: Address): Tool;
}

export class OutlinedTool implements Tool {
  readonly name: string;
  readonly aliases: string[] | undefined;
  readonly route: string | undefined;
  readonly readOnly: boolean;
  readonly listing: Listing;
  readonly #address: Address;
  readonly #operations: Operations;
  #known: Tool | undefined;

  constructor(outline: Outline, operations: Operations, whole?: Tool) {
    this.name = outline.name;
    this.aliases = outline.aliases;
    this.route = outline.route;
    this.readOnly = outline.readOnly;
    this.listing = outline.listing;
    this.#address = outline.address;
    this.#operations = operations;
    this.#known = whole;
  }

  get #whole(): Tool {
    this.#known ??= this.#operations.toolAt(this.#address);
    return this.#known;
  }

  get root(): JsonObject {
    return this.#operations.document;
  }

  get description(): string {
    return this.#whole.description;
  }

  get input(): Schema {
    return this.#whole.input;
  }

  get output(): Schema | undefined {
    return this.#whole.output;
  }

  get extras(): Tool["extras"] {
    return this.#whole.extras;
  }

  get blanks(): Blanks | undefined {
    return this.#whole.blanks;
  }

  otherInputs(): Schema[] {
    return this.#whole.otherInputs!();
  }

  call(args: JsonObject, context: CallContext): Promise<unknown> {
    return this.#whole.call(args, context);
  }
}
