/** The `login` and `logout` commands. */
import { logFailure } from "../../lib/log/mod.ts";
import { addRedactor } from "../../lib/log/redact.ts";
import { splitLines } from "../../lib/process/lines.ts";
import { didYouMean } from "../../lib/suggest.ts";
import { listSome } from "../../lib/text.ts";
import type { SignInFacts } from "../adapter.ts";
import type { Project } from "../config/types.ts";
import { isOutcome } from "../login/callback.ts";
import { type Prompt, signIn, signOut } from "../login/flow.ts";
import { serversOf, takesSignIn, type Target } from "../login/store.ts";
import { Secrets } from "../privacy/secrets.ts";
import { type Platform, Runtime } from "../runtime.ts";
import { type Invocation, UsageError } from "./arguments.ts";
import { openBrowser, print } from "./terminal.ts";

/** Resolves when the address that a browser ended at is pasted in. At end of input, it never does. */
async function pastedAddress(): Promise<URLSearchParams> {
  const pasted = Promise.withResolvers<URLSearchParams>();
  const push = splitLines((line) => {
    const query = URL.parse(line.trim().replace(/^["'<]|["'>]$/g, ""))?.searchParams;
    if (query && isOutcome(query)) pasted.resolve(query);
    else if (line.trim()) print("That is not it. Paste the whole address, which has ?code= in it.");
  }, 65_536);
  const lines = new WritableStream<Uint8Array>({ write: push, close: () => push(Uint8Array.of(10)) });
  Deno.stdin.readable.pipeTo(lines).catch(logFailure("login", "Cannot read a pasted address from stdin"));
  return await pasted.promise;
}

function promptWith({ opensBrowser }: { opensBrowser: boolean }): Prompt {
  return (url) => {
    print(`To sign in, open this address:\n\n${url}\n`);
    if (opensBrowser) {
      openBrowser(url.href);
      return new Promise(() => {});
    }
    print(
      "If the browser is on another machine, its last page will not load. Paste that page's address here.",
    );
    return pastedAddress();
  };
}

function onlyDomain(project: Project, name: string | undefined): Project {
  const names = project.domains.map((domain) => domain.name);
  if (name === undefined) throw new UsageError(`Name the domain: one of ${listSome(names, 20)}`);
  if (!names.includes(name)) {
    throw new UsageError(`The config has no domain "${name}"${didYouMean(name, names)}`);
  }
  return { ...project, domains: project.domains.filter((domain) => domain.name === name) };
}

/** Gives the domain to sign in to. It is loaded first if its spec may say where it is or how to sign in. */
async function targetOf(project: Project, platform: Platform): Promise<[Target, SignInFacts]> {
  const [config] = project.domains;
  const target = { config, definition: platform.adapters[config.adapter] };
  if (!takesSignIn(target)) {
    const { http } = target.definition;
    const couldTakeOne = http === "api" || http === "endpoint" || config.auth?.type !== undefined;
    const remedy = couldTakeOne
      ? 'set its auth to { type: "login" }'
      : "only HTTP APIs and remote MCP servers take one";
    throw new Error(`"${config.name}" takes no sign-in; ${remedy}`);
  }
  if (target.definition.http !== "api") return [target, {}];
  const runtime = new Runtime(project, platform);
  await runtime.catalog.loaded();
  const [{ source, error }] = runtime.catalog.domains;
  await runtime.close();
  if (serversOf({ ...target, source }).length) return [{ ...target, source }, source?.signIn?.() ?? {}];
  throw new Error(
    runtime.secrets.redactText(`Cannot tell where "${config.name}" is, so set its baseUrl. ${error ?? ""}`)
      .trim(),
  );
}

const SIGNED_OUT = {
  none: "Nobody was signed in to",
  forgotten: "Forgot the sign-in to",
  revoked: "Revoked and forgot the sign-in to",
};

export async function runLogin(
  { command, operands: [name], flags }: Invocation,
  project: Project,
  platform: Platform,
): Promise<number> {
  const secrets = new Secrets(project);
  addRedactor((text) => secrets.redactText(text));
  const [target, described] = await targetOf(onlyDomain(project, name), platform);
  if (command === "logout") {
    const outcome = await signOut(target);
    print(`${SIGNED_OUT[outcome]} "${name}".`);
  } else {
    await signIn(target, described, promptWith({ opensBrowser: !flags["no-browser"] }));
    print(`Signed in to "${name}". A running server uses the sign-in from its next call.`);
  }
  return 0;
}
