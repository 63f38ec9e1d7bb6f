/** Sends a GraphQL document through the HTTP caller, and reads the reply. */
import { CodedError } from "../../lib/errors.ts";
import { arrayOf, isObject, type JsonObject, objectOf, omit } from "../../lib/json.ts";
import { plural } from "../../lib/text.ts";
import type { DomainConfig, Limits } from "../../src/adapter.ts";
import { type Context, HttpCaller } from "../http/caller.ts";
import type { HttpOptions } from "../http/options.ts";
import type { Incoming } from "../http/reply/response.ts";

export interface Operation {
  query: string;
  variables?: JsonObject;
}

const HEADERS = {
  "content-type": "application/json",
  accept: "application/graphql-response+json, application/json;q=0.9",
};

export class Endpoint {
  readonly #caller: HttpCaller;

  constructor(readonly url: string | undefined, domain: DomainConfig<HttpOptions>, limits: Limits) {
    this.#caller = new HttpCaller(domain, limits);
  }

  /** `advice` is for a reply that has errors. */
  async send(
    operation: Operation,
    context: Context,
    advice?: string,
  ): Promise<Incoming & { data: JsonObject }> {
    if (!this.url) {
      throw new CodedError("UNAVAILABLE", "the schema is a file, and the domain has no baseUrl", {
        hint: "The user must set baseUrl to the GraphQL endpoint.",
      });
    }
    const url = new URL(this.url);
    const request = {
      method: "POST",
      url,
      headers: new Headers(HEADERS),
      body: JSON.stringify(operation),
      shown: `POST ${url.pathname}`,
    };
    const reply = await this.#caller.send(request, context);
    const { status, headers } = reply;
    const { data, errors } = objectOf(reply.body);
    // A place in a document that the script never saw is of no use to it.
    const problems = (isObject(errors) ? [errors] : arrayOf(errors)).map((each) =>
      isObject(each) ? omit(each, ["locations"]) : each
    );
    if (problems.length) {
      const hasSome = Object.values(objectOf(data)).some((value) => value !== null);
      const hint = [hasSome && "The rest of the result is in the error's body.data.", hasSome && advice]
        .filter(Boolean).join(" ");
      // With no `data` at all, the server did not begin to run it.
      const details = { status, headers, body: { errors: problems, data }, unsure: data !== undefined, hint };
      throw new CodedError("UPSTREAM_ERROR", plural(problems.length, "GraphQL error"), details);
    }
    if (isObject(data)) return { ...reply, data };
    throw new CodedError("UPSTREAM_ERROR", "the reply is not GraphQL's", {
      status,
      headers,
      body: reply.body,
      unsure: true,
      hint: "The user should check the endpoint's URL and the domain's auth.",
    });
  }
}
