/**
 * Answers what the page asks for. Everything that reaches a source goes through the same two tools as the model's calls
 * do.
 */
import { resolve } from "node:path";
import { describeError } from "../../lib/errors.ts";
import { type JsonObject, objectOf, stringOf } from "../../lib/json.ts";
import { messageOrInternal } from "../../lib/log/internal_error.ts";
import { debug } from "../../lib/log/mod.ts";
import { clip, oneLine } from "../../lib/text.ts";
import { writeSetting } from "../catalog/access.ts";
import type { Domain } from "../catalog/domain.ts";
import { estimateTokens } from "../catalog/tokens.ts";
import { allWarnings, isSignedIn, missingVariables } from "../health.ts";
import type * as flow from "../login/flow.ts";
import { takesSignIn } from "../login/store.ts";
import type { Caller } from "../privacy/caller.ts";
import type { Reply } from "../run/reply.ts";
import type { Runtime } from "../runtime.ts";
import type * as status from "../schedule/status.ts";
import { auditedRuns } from "./audited_runs.ts";
import { type History, summaryOf } from "./history.ts";
import type { PendingApprovals } from "./pending_approvals.ts";
import type { Answer, DomainDetail, DomainSummary, RunDetail, Saved } from "./protocol.ts";

type Route = (body: JsonObject, signal: AbortSignal) => unknown;

const PLAYGROUND: Caller = { origin: "playground" };

const answerOf = (reply: Reply): Answer => ({ ...reply, tokens: estimateTokens(reply.text) });

export class Routes {
  readonly #signInErrors = new Map<string, string>();

  /** The routes, by the last step of their path. Each takes a POST of JSON. */
  readonly all: Record<string, Route> = {
    run: ({ id }) => this.#run(stringOf(id)),
    older: async () => (await this.#audited()).map(summaryOf),
    domain: ({ name }) => this.#domainDetail(this.#domain(name)),
    saved: () => this.#saved(),
    search: async ({ query, domain }) =>
      answerOf(await this.runtime.search({ query: stringOf(query), domain: stringOf(domain) })),
    execute: async ({ code, language }, signal) =>
      answerOf(
        await this.runtime.execute(stringOf(code), {
          signal,
          language: stringOf(language) || undefined,
          caller: PLAYGROUND,
        }),
      ),
    call: async ({ method, args }, signal) =>
      answerOf(await this.runtime.call(stringOf(method), objectOf(args), { signal, caller: PLAYGROUND })),
    decide: ({ id, decision }) => {
      if (decision !== "accept" && decision !== "always" && decision !== "decline") {
        throw new Error("Accept it or decline it");
      }
      if (!this.approvals.decide(stringOf(id), decision)) throw new Error("That call is no longer waiting");
    },
    "sign-in": ({ name }) => this.#signIn(this.#domain(name)),
  };

  constructor(
    readonly runtime: Runtime,
    readonly history: History,
    readonly approvals: PendingApprovals,
    readonly onChange: () => void,
  ) {}

  summary(domain: Domain): DomainSummary {
    const { name, config: { adapter }, status, error, writable, methods } = domain;
    const signIn = takesSignIn(domain)
      ? { done: isSignedIn(domain), error: this.#signInErrors.get(name) }
      : undefined;
    return {
      name,
      adapter,
      status,
      error,
      writable,
      signIn,
      methods: methods.length,
      missingVariables: missingVariables(domain),
    };
  }

  #domain(name: unknown): Domain {
    const domain = this.runtime.catalog.domain(stringOf(name));
    if (!domain) throw new Error("The config has no such domain now");
    return domain;
  }

  #audited(): Promise<RunDetail[]> {
    const { audit, dir } = this.runtime.project;
    return audit ? auditedRuns(resolve(dir, audit)) : Promise.resolve([]);
  }

  async #run(id: string): Promise<RunDetail> {
    const run = this.history.find(id) ?? (await this.#audited()).find((each) => each.id === id);
    if (!run) throw new Error("That run is no longer in the history");
    return run;
  }

  async #domainDetail(domain: Domain): Promise<DomainDetail> {
    await domain.refresh();
    const methods = domain.methods.map(({ name, summary, tool, write, guessed, forbidden }) => (
      {
        name,
        route: tool.route,
        write,
        guessed,
        forbidden,
        summary: clip(oneLine(this.runtime.secrets.redactText(summary)), 200),
      }
    ));
    return {
      methods,
      warnings: allWarnings(domain),
      writeSetting: methods.some(({ forbidden }) => forbidden) ? writeSetting(domain) : undefined,
    };
  }

  async #saved(): Promise<Saved> {
    const { catalog: { domains }, project } = this.runtime;
    const holders = domains.filter(({ source }) => source?.scripting?.scriptOf);
    await Promise.all(holders.map((domain) => domain.refresh()));
    const scripts = holders.flatMap(({ methods }) => methods).flatMap(({ id, tool, input, savedScript }) =>
      savedScript ? { ...savedScript, id, input, description: tool.description } : []
    );
    if (!project.schedules?.length) return { scripts, schedules: [] };
    const { statuses }: typeof status = await import(import.meta.resolve("../schedule/status.ts"));
    return { scripts, schedules: await statuses(this.runtime) };
  }

  /** Resolves to the address for the person to open. The sign-in goes on after that. */
  async #signIn(domain: Domain): Promise<{ url: string }> {
    if (!takesSignIn(domain)) throw new Error("This domain takes no sign-in");
    const { signIn }: typeof flow = await import(import.meta.resolve("../login/flow.ts"));
    const address = Promise.withResolvers<{ url: string }>();
    const prompt = ({ href }: URL): Promise<never> => {
      address.resolve({ url: href });
      // The page has no way to paste the final address, so only the browser's callback ends the wait.
      return new Promise(() => {});
    };
    const fail = (error: unknown): void => {
      debug?.("login", describeError(error));
      const message = messageOrInternal(error, `signing in to "${domain.name}"`);
      this.#signInErrors.set(domain.name, message);
      address.reject(error);
    };
    this.#signInErrors.delete(domain.name);
    signIn(domain, domain.source?.signIn?.() ?? {}, prompt).then(() => domain.refresh(), fail).finally(
      this.onChange,
    );
    return await address.promise;
  }
}
